"""Putting refocused chips back into their scene."""

from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import beside, phasor, power
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import require_memory
from gpusar.model.image import Image
from gpusar.model.samples import Array
from gpusar.model.ships import Ship
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.geolocation import reskewed
from gpusar.modes.ships.refocusing.chips import Chips, signed
from gpusar.modes.ships.refocusing.refocus import Refocused
from gpusar.stages.imaging.autofocus import OVERSAMPLING, corrected
from gpusar.stages.imaging.windows import azimuth_weights

Edit = tuple[np.ndarray, np.ndarray, Array]  # rows, columns and their new pixels
_HARMONICS = 1.5  # of the frame, that the smoothing keeps


def edited(image: Image, edits: list[Edit]) -> Image:
    """A copy, unless there is nothing to change."""
    if not edits:
        return image
    require_memory("pasting the chips", image.data.nbytes + 24 * max(len(rows) for rows, _, _ in edits), image.data)
    data = image.data.copy()
    for rows, columns, values in edits:
        data.reshape(-1)[beside(data, rows * data.shape[1] + columns)] = values
    return replace(image, data=data)


def pastings(scene: Scene, chips: Chips, sharp: Refocused, relocated: list[Ship] | None) -> list[Edit]:
    """The chips get its azimuth window back; where two overlap, the brighter ship's is on top.

    Given `relocated`, each goes to the time at which the radar was really abeam, and changes places with the sea there.
    """
    offset, (rows, columns) = chips.doppler - chips.doppler.mean(axis=1, keepdims=True), scene.image.data.shape
    weights = (azimuth_weights(scene.geometry, scene.window, offset) * chips.scale[:, None]).astype(np.float32)
    spectra = _put_back(sharp.spectra, weights, offset / (OVERSAMPLING * scene.geometry.prf), _matches(sharp))
    carrier = chips.carrier(scene.geometry.prf)[:, ::OVERSAMPLING]
    pixels = corrected(ifft(spectra, overwrite=True, scaled=False), carrier)
    ship, gate, line = np.nonzero(chips.frames.owned())
    row, column = chips.middle[ship] + chips.fine_rows[OVERSAMPLING * line].astype(int), chips.boxes[ship, 2] + gate
    data, changes = scene.image.data, []
    if relocated:
        moves = np.array(
            [(s.azimuth if s.relocated_azimuth is None else s.relocated_azimuth) - s.azimuth for s in relocated]
        )
        move = np.rint(moves * scene.geometry.prf).astype(int)[ship]
        # What a chip leaves is filled with the rows that it comes to cover.
        filling = row + np.sign(move) * np.maximum(np.abs(move), chips.boxes[ship, 1])
        left, first = np.unique(row * columns + column, return_index=True)
        sea = data.reshape(-1)[beside(data, filling[first].clip(0, rows - 1) * columns + column[first])]
        changes.append((left, sea * beside(data, (filling[first] >= 0) & (filling[first] < rows))))
        row = row + move
    inside = np.flatnonzero((row >= 0) & (row < rows))
    places, first = np.unique(row[inside] * columns + column[inside], return_index=True)
    chosen = np.stack([ship, gate, line])[:, inside[first]]
    changes.append((places, pixels_at(pixels, chosen)))
    edits = [(flat // columns, flat % columns, values) for flat, values in changes]
    return [(row, column, reskewed(scene.image, row, column, values)) for row, column, values in edits]


@fused()
def pixels_at(pixels: Array, places: Array) -> Array:
    """places: (axes, count)."""
    return pixels[tuple(places[axis] for axis in range(pixels.ndim))]


def _matches(sharp: Refocused) -> Array:
    """(ships, fine rows): the correlation of each chip with itself before autofocus, which cannot see a shift.

    Both are smoothed, or the sharp chip would snap to the brightest ripple of the blurred one.
    """
    return ifft(_smooth_cross(fft(_powers(sharp.after, sharp.before), overwrite=True)), overwrite=True, scaled=False)


@fused()
def _powers(after: Array, before: Array) -> Array:
    return np.stack([power(after), power(before)]).astype(np.complex64)


@fused()
def _smooth_cross(spectra: Array) -> Array:
    smoothing = np.exp(-0.5 * (signed(spectra.shape[3], spectra) / _HARMONICS) ** 2).astype(np.float32)
    return (spectra[0] * spectra[1].conj()).sum(axis=1) * smoothing


@fused(rows=1)
def _put_back(spectra: Array, weights: Array, cycles_per_row: Array, matches: Array) -> Array:
    drift = signed(matches.shape[1], matches)[matches.real.argmax(axis=1)]
    return spectra * (weights * phasor(cycles_per_row * drift[:, None]))[:, None]
