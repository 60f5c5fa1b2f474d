"""The pictures of `vsar`: each ship's velocity cube, and one image with every ship at its true place."""

import numpy as np

from gpusar.backend.arrays import beside, contiguous, ifft, namespace, phasor, power
from gpusar.model.samples import Array
from gpusar.modes.ships.refocusing.chips import Chips, to_images
from gpusar.modes.vsar.velocity_estimation import Matcher, Speeds
from gpusar.stages.imaging.autofocus import OVERSAMPLING, widened
from gpusar.stages.imaging.windows import azimuth_weights

_OVER_SEA = 8.0


def velocity_cubes(matcher: Matcher, planes: Chips, speeds: Speeds) -> Array:
    """(ships, planes in rising speed, fine rows, gates): the `planes`, each refocused for its ship."""
    xp, scene = namespace(planes.spectra), matcher.scene
    spectra = Matcher.of(scene, planes, matcher.spacing, cancels=False).spectra * phasor(matcher.filters(speeds)[0])
    images = to_images(matcher.in_gates(spectra), planes, scene.geometry.prf)
    images *= beside(images, planes.scale[:, None, None], np.float32)
    return contiguous(xp.fft.fftshift(images, axes=(0, 3)).transpose(1, 0, 3, 2), np.complex64)


def composed(still: Array, matcher: Matcher, chips: Chips, speeds: Speeds, moves: np.ndarray) -> Array:
    """A copy of `still`, the mean of the channels, less each ship's trace and plus the ship, refocused and moved.

    moves: (ships, 2) whole rows and columns; NaN for a chip that held no ship.
    """
    xp, scene, (focus, step) = namespace(still), matcher.scene, matcher.filters(speeds)
    total, norm, alike = matcher.summed(step)
    ship = total / norm
    trace = ship * alike * phasor((step - xp.rint(step)) * (len(matcher.spectra) - 1) / 2)
    weights = azimuth_weights(scene.geometry, scene.window, chips.doppler - scene.geometry.centroid)
    weights = beside(still, (weights * chips.scale[:, None])[:, None], np.float32)
    least = beside(still, _OVER_SEA * chips.sea[:, None, None], np.float32)

    def pixels(spectra: Array, shape: Array) -> Array:
        """Only where `shape` stands out, or the chip's noise would show as a box."""
        own = widened(power(ifft(matcher.in_gates(shape.copy()))) > least, 2 * scene.resolution[0] + 4)
        return to_images(matcher.in_gates(spectra) * weights, chips, scene.geometry.prf)[..., ::OVERSAMPLING] * own

    sharp = ship * phasor(focus)
    result, listed = still.copy(), np.isfinite(moves[:, 0])[:, None, None]
    number, gate, line = np.nonzero(chips.owned & listed)
    places = np.stack([chips.middle[number] + chips.fine_rows[OVERSAMPLING * line], chips.boxes[number, 2] + gate])
    for values, move in (-pixels(trace, ship), 0), (pixels(sharp.copy(), sharp), moves[number].T):
        row, column = (places + move).astype(int)
        inside = (row >= 0) & (row < len(still)) & (column >= 0) & (column < still.shape[1])
        chosen = contiguous(values[tuple(beside(still, np.stack([number, gate, line])[:, inside]))], np.complex64)
        flat = beside(still, 2 * (row * still.shape[1] + column)[inside, None] + [0, 1]).reshape(-1)
        xp.add.at(result.reshape(-1).view(np.float32), flat, chosen.view(np.float32))
    return result
