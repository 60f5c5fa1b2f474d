"""A scene at three levels of detail: all of it at once, finer tiles, and its own pixels round each ship."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.arrays import power
from gpusar.backend.threads import each_of
from gpusar.ops.looks import looks
from gpusar.report import pictures
from gpusar.report.pictures import SCENE_PIXELS, SCENE_RANGE_DB, Picture

_TILED_PIXELS, _TILE = 16e6, 512
_PATCHED_PIXELS, _WIDEST_PATCH, _NARROWEST_PATCH = 8e6, 256, 32
_BAND = 1 << 19  # pixels that are read at once
_FILL_DB = -150  # what is darker is no data
_QUALITY = 65


class Part(NamedTuple):
    """In the scene's pixels."""

    top: float
    left: float
    height: float
    width: float
    address: str


class Pyramid(NamedTuple):
    whole: Picture
    tiles: list[Part]
    patches: list[Part]


def build(data: Any, centres: np.ndarray, *, dim: bool = False) -> Pyramid:
    """In one pass over pixels that may be in a file. Levels are relative to the brightest. `centres` is (ships, 2).

    dim: show the background dark, so that what is in it stands out.
    """
    shape = np.array(data.shape)
    coarse = np.ceil(shape / SCENE_PIXELS).astype(int)
    coarse[0] = max(coarse[0], 2 if shape[0] > 600 and coarse[1] == 1 else 1)  # two looks calm the speckle
    fine = np.minimum(coarse, math.ceil(math.sqrt(shape.prod() / _TILED_PIXELS)))
    fine[0] = max(fine[0], math.ceil(shape.prod() / fine[1] / _TILED_PIXELS))
    side = np.minimum(
        np.clip(math.isqrt(int(_PATCHED_PIXELS / max(len(centres), 1))), _NARROWEST_PATCH, _WIDEST_PATCH), shape
    )
    corners = (centres[: int(_PATCHED_PIXELS / side.prod()) * bool(fine.max() > 1)] - side // 2).clip(0, shape - side)
    means, patches, peak = _gathered(data, fine, corners, side)

    floor, steps = np.float32(10 * math.log10(peak or 1)), np.ceil(coarse / fine).astype(int)
    level = pictures.decibels(pictures.shrunk(means, steps[0], steps[1], np.add)) - floor
    sample = level[:: 1 + len(level) // 200, :: 1 + level.shape[1] // 200]
    low, high = pictures.stretch(*np.percentile(sample[sample >= min(_FILL_DB, sample.max())], [15, 99.8]))
    if dim:
        low, high = min(low + 8, -SCENE_RANGE_DB[0]), min(high + 10, 0)

    def part(values: np.ndarray, corner: Any, step: Any) -> Part:
        picture = pictures.grey(pictures.decibels(values) - floor, low, high)
        sizes = np.minimum(np.multiply(values.shape, step), shape - corner)
        return Part(*map(int, (*corner, *sizes)), pictures.encoded(picture, "jpeg", _QUALITY))  # type: ignore[call-arg, arg-type]

    def tile(corner: tuple[int, int]) -> Part:
        return part(means[corner[0] :, corner[1] :][:_TILE, :_TILE], corner * fine, fine)

    def patch(number: int) -> Part:
        return part(patches[number], corners[number], 1)

    grid = [(top, left) for top in range(0, len(means), _TILE) for left in range(0, means.shape[1], _TILE)]
    whole = Picture(pictures.encoded(pictures.grey(level, low, high), "jpeg"), float(low), float(high))
    return Pyramid(whole, each_of(tile, grid * bool(steps.max() > 1)), each_of(patch, range(len(corners))))


def _gathered(
    data: Any, fine: np.ndarray, corners: np.ndarray, side: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Power in blocks of `fine` pixels; that of the patches (patches, *side); and the highest."""
    (rows, columns), step = data.shape, fine[0] * math.ceil(_BAND / data.shape[1] / fine[0])
    means = np.empty((-(-rows // fine[0]), -(-columns // fine[1])), np.float32)
    patches = np.zeros((len(corners), *side), np.float32)

    def take(start: int) -> float:
        band = np.ascontiguousarray(data[start : start + step])
        cells = np.empty((2, -(-len(band) // fine[0]), means.shape[1]), np.float32)
        looks(band, (int(fine[0]), int(fine[1])), cells)
        mean, peak = np.fmax(cells, 0)
        means[start // fine[0] :][: len(mean)] = mean
        for number in np.flatnonzero((corners[:, 0] < start + step) & (corners[:, 0] + side[0] > start)):
            top, left = corners[number]
            own = band[max(top - start, 0) : top + side[0] - start, left : left + side[1]]
            patches[number, max(start - top, 0) :][: len(own)] = np.fmax(power(own), 0)
        return float(peak.max())

    return means, patches, max(each_of(take, range(0, rows, step)))
