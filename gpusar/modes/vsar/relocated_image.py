"""The pictures of `vsar`: each ship's velocity cube, and one image with every ship at its true place."""

import numpy as np

from gpusar.backend.arrays import namespace, phasor, power
from gpusar.backend.fourier import ifft
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.refocusing.chips import Chips, Frames, oversampled
from gpusar.modes.vsar.matching import Matcher, Speeds, in_gates, range_spectra
from gpusar.stages.imaging.autofocus import OVERSAMPLING, widened, widening
from gpusar.stages.imaging.windows import azimuth_weights

_OVER_SEA = 8.0


def velocity_cubes(matcher: Matcher, planes: Chips, speeds: Speeds, carrier: Array) -> Array:
    """(ships, planes in rising speed, fine rows, gates): the `planes`, each refocused for its ship."""
    spectra = range_spectra(planes.spectra, matcher.spectra.shape[-1], 0.0)
    _refocus(spectra, matcher, speeds)
    return _centred(oversampled(in_gates(spectra, planes.frames.gates)), carrier, planes.scale.astype(np.float32))


@fused()
def _refocus(spectra: Array, matcher: Matcher, speeds: Speeds) -> None:
    spectra *= phasor(matcher.filters(speeds)[0])


@fused()
def _centred(fine: Array, carrier: Array, scale: Array) -> Array:
    images = fine * (carrier * scale[:, None])[:, None]
    images = np.roll(np.roll(images, fine.shape[0] // 2, axis=0), fine.shape[3] // 2, axis=3)
    return images.swapaxes(0, 1).swapaxes(2, 3).copy()


def composed(
    scene: Scene, still: Array, matcher: Matcher, chips: Chips, speeds: Speeds, carrier: Array, moves: np.ndarray
) -> Array:
    """A copy of `still`, the mean of the channels, less each ship's trace and plus the ship, refocused and moved.

    moves: (ships, 2) whole rows and columns; NaN for a chip that held no ship.
    """
    weights = azimuth_weights(scene.geometry, scene.window, chips.doppler - scene.geometry.centroid)
    spectra = in_gates(_parts(matcher, speeds, (weights * chips.scale[:, None]).astype(np.float32)), chips.frames.gates)
    least, reach = (_OVER_SEA * chips.sea).astype(np.float32), widening(2 * scene.resolution[0] + 4)
    changes = _changes(ifft(spectra, scaled=False), carrier, least, reach)
    frames = chips.frames._replace(cells=chips.frames.cells & np.isfinite(moves[:, 0])[:, None, None])
    places = np.nan_to_num([0 * moves, moves]).astype(int)
    result, (flat, values) = still.copy(), _scattered(changes, frames, places, *still.shape)
    namespace(still).add.at(result.reshape(-1).view(np.float32), flat.reshape(-1), values.reshape(-1))
    return result


@fused()
def _parts(matcher: Matcher, speeds: Speeds, weights: Array) -> Array:
    """The ship as it was and refocused; and, weighted as the image is, what takes away its trace and what draws it."""
    focus, step = matcher.filters(speeds)
    total, norm, alike = matcher.summed(step)
    ship, weights = total / norm, weights[..., None]
    trace, sharp = ship * matcher.in_the_mean(step, alike), ship * phasor(focus)
    return np.stack([ship, sharp, -trace * weights, sharp * weights])


@fused()
def _changes(images: Array, carrier: Array, least: Array, reach: int) -> Array:
    """Only where the ship stands out, or the chip's noise would show as a box."""
    is_own = widened(power(images[:2] / images.shape[3]) > least[:, None, None], reach)
    return images[2:] * carrier[:, None, ::OVERSAMPLING] * is_own


@fused()
def _scattered(changes: Array, frames: Frames, moves: Array, rows: int, columns: int) -> tuple[Array, Array]:
    """Places in the image's floats, and what is added there. moves: (changes, ships, 2)."""
    row, column = (place + moves[:, :, axis, None, None] for axis, place in enumerate(frames.places()))
    is_inside = frames.owned() & ((row >= 0) & (row < rows)) & ((column >= 0) & (column < columns))
    flat, values = 2 * (row.clip(0, rows - 1) * columns + column.clip(0, columns - 1)), changes * is_inside
    return np.stack([flat, flat + 1], axis=-1), np.stack([values.real, values.imag], axis=-1)
