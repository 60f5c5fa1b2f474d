"""Making registered images (channels, rows, columns) alike over range frequency, Doppler and the swath, in place."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, fast_size, is_cuda
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.storage.stored import Stored
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.scene import Scene
from gpusar.stages import balancing
from gpusar.stages.balancing import BANDS, Balance

_DOWN, _ACROSS, _TILE = 3, 8, (64, 32)
_OUTLIER = 3.0  # times a tile's mean amplitude, over all channels: a ship, not clutter
_LEAST_COHERENCE, _LEAST_TILES = 0.2, 8
_ROUNDS = 3


class Faults(NamedTuple):
    has_crab: bool  # as the phase across the swath shows
    ragged: int  # gates at each edge. A channel that was moved in range lacks what lay beyond the window.


def balance(scene: Scene, images: Array, gates: int) -> Faults:
    """From the clutter in the first `gates`."""
    geometry, (_, rows, columns), faults = scene.geometry, images.shape, Faults(False, 0)
    height, width = (
        min(most, size // parts // BANDS * BANDS)
        for most, size, parts in zip(_TILE, (rows, gates), (3, 4), strict=True)
    )
    if not (scene.has_speckle and height and width):
        return faults
    first, last = np.searchsorted(
        scene.image.azimuth,
        np.add(scene.image.pulse_span or (0, 0), -geometry.delay(geometry.centroid, scene.image.range.mean())),
    )
    tops = np.linspace(first, last - height, _DOWN + 2)[1:-1].astype(int).clip(0, rows - height)
    lefts = np.linspace(0, gates - width, min(_ACROSS, gates // width)).astype(int)
    places = (2 * lefts + width - 1) / (columns - 1) - 1
    centres = (
        geometry.centroid / geometry.prf,
        2 * (geometry.cosine(geometry.centroid) - 1) / geometry.wavelength * scene.spacing[1],
    )
    for number in range(_ROUNDS + 1):
        found = balancing.measure(_tiles(images, tops, lefts, height, width), None, centres)
        if (is_clutter := found.coherence > _LEAST_COHERENCE).sum() < _LEAST_TILES:
            break
        bends = balancing.across_the_swath(
            found.steps[:, is_clutter], places.repeat(_DOWN)[is_clutter], found.least_error
        )
        if found.by_range is None and found.by_doppler is None and bends is None:
            break
        if number == _ROUNDS:
            warnings.warn(
                "the channels' calibration did not settle, so clutter may hide ships or bias them", stacklevel=3
            )
            break
        delay = 0 if found.by_range is None else min(np.ptp(found.by_range.slope) / (2 * np.pi), 1)
        ragged = min(math.ceil(delay / (2 * found.least_error)), columns // 8)
        faults = Faults(faults.has_crab or bends is not None, max(faults.ragged, ragged))
        _apply(images, found, None if bends is None else balancing.accumulated(bends))
    return faults


def _tiles(images: Array, tops: np.ndarray, lefts: np.ndarray, height: int, width: int) -> Array:
    """(channels, tiles, rows, gates), column by column."""
    samples = len(images) * len(tops) * len(lefts) * height * width
    require_memory("measuring the clutter", (20 if is_cuda(images) else 40) * samples, images)
    rows, columns = (
        np.tile(tops, len(lefts))[:, None] + np.arange(height),
        lefts.repeat(len(tops))[:, None] + np.arange(width),
    )
    if isinstance(images, Stored):
        boxes = [
            images.read((slice(None), slice(top, top + height), slice(left, left + width)))
            for left in lefts
            for top in tops
        ]
        tiles = beside(images, np.stack(boxes, axis=1))
    else:
        tiles = _cut(images, rows, columns)
    return _clutter_only(tiles, _usual(tiles))


@fused()
def _cut(images: Array, rows: Array, columns: Array) -> Array:
    return images[:, rows[:, :, None], columns[:, None]]


@fused(rows=1)
def _usual(tiles: Array) -> Array:
    amplitude = abs(tiles).sum(axis=0)
    usual = amplitude.mean(axis=(1, 2), keepdims=True) + np.float32(1e-30)
    return (amplitude < _OUTLIER * usual) / usual


@fused()
def _clutter_only(tiles: Array, weights: Array) -> Array:
    return tiles * weights


def _apply(images: Array, found: Balance, bends: np.ndarray | None) -> None:
    _, rows, columns = images.shape
    require_memory("balancing the channels", 40 * rows * columns, images)
    sizes = [fast_size(size + BANDS) for size in (rows, columns)]
    profiles = zip((found.by_doppler, found.by_range), sizes, strict=True)
    filters = [None if own is None else 1 / own.at(size) for own, size in profiles]
    turns = np.exp(
        -1j * (np.zeros((len(images), 3)) if bends is None else bends) @ np.vander(np.linspace(-1, 1, columns), 3).T
    )
    for channel in range(len(images)):
        image = images[channel]
        for axis, response in enumerate(filters):
            if response is not None:
                spectrum = fft(image, sizes[axis], axis)
                spectrum *= beside(image, np.expand_dims(response[channel], 1 - axis), np.complex64)
                image = ifft(spectrum, axis=axis, overwrite=True)[:rows, :columns]
        images[channel] = image * beside(image, turns[channel], np.complex64)
