"""CFAR over an image, reduced on its device to a few small maps with one value per cell."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, is_cuda, namespace, power, running_sums, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import halved_to_fit, require_memory
from gpusar.backend.spreading import spread
from gpusar.model.errors import Error
from gpusar.model.plans import CfarPlan
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.sensor import LONGEST_SHIP
from gpusar.modes.vsar.cells import CellScene
from gpusar.ops import spikes
from gpusar.ops.cfar import find_hits, plan_cfar
from gpusar.ops.looks import looks

_LEAST_COVERAGE = 0.15  # of the best in the image: cells with less are not searched
_DYNAMIC_RANGE = 1e-7  # below the brightest pixel lie the processor's own artefacts
_CENSORED = 4.0  # times the CFAR threshold
_SEA_SPIKE_MARGIN = 3.0  # over the CFAR threshold, which holds for speckle; a real sea has spikes
_OBJECT = 10.0  # times the background: such a cell has no say in how spiky the sea is
_FITTED_PIXELS = 1e6
_STREAK_LOOKS, _STREAK_LOOKS_PER_METRE = 32, 0.64  # of the separation


class CellMaps(NamedTuple):
    """Host arrays (planes, cell rows, cell columns). Powers are in the image's units."""

    mean: np.ndarray
    peak: np.ndarray
    background: np.ndarray  # the mean without the ships
    hit: np.ndarray
    least_contrast: np.ndarray  # (planes,): the refocused peak over the mean sea from which an object is listed


def streak_cells(scene: CellScene) -> int:
    """Cells in azimuth that are averaged to find a smeared ship."""
    looks = min(_STREAK_LOOKS, _STREAK_LOOKS_PER_METRE * scene.separation)
    return max(1, round(min(looks * scene.resolution[0], scene.longest_smear / 2) / scene.cell[0]))


def memory(scene: CellScene, cube: Array) -> float:
    """Bytes for one plane: maps with a value per column of each cell, and those with one per cell."""
    height, width = scene.cell
    return scene.image.data.size * ((13.5 if is_cuda(cube) else 24) / height + 50 / (height * width))


def _background_block(scene: CellScene) -> tuple[int, int]:
    rows, columns = scene.in_cells(LONGEST_SHIP / 3)
    return max(rows, 3), max(columns, 3)


def detect(scene: CellScene, cube: Array, pfa: float, clutter: str) -> CellMaps:
    """Two CFARs in each plane: on pixels for what is sharp, and on runs of them in azimuth for what is smeared."""
    each, coverage = memory(scene, cube), scene.cell_coverage
    count = halved_to_fit(len(cube), each, cube) if is_cuda(cube) else 1
    require_memory("detection", count * each, cube)
    coverage = beside(cube, np.where(coverage >= _LEAST_COVERAGE * coverage.max(), coverage, np.nan), np.float32)
    batches = (range(len(cube))[first : first + count] for first in range(0, len(cube), count))
    with np.errstate(over="ignore", invalid="ignore"):
        parts = spread(lambda planes: _detected(scene, cube, planes, coverage, pfa, clutter), batches, cube, each)
    return CellMaps(*map(np.concatenate, zip(*parts, strict=True)))


def _detected(scene: CellScene, cube: Array, planes: range, coverage: Array, pfa: float, clutter: str) -> CellMaps:
    xp, (height, width), (rows, columns) = namespace(cube), scene.cell, coverage.shape
    runs = xp.empty((len(planes), 2, rows, cube.shape[2]), np.float32)
    for plane, own in zip(planes, runs, strict=True):
        looks(cube[plane], (height, 1), own)
    _last_runs(cube[planes.start : planes.stop, -height:], into=runs[:, :, -1])
    mean, peak = _of_cells(runs, width)
    block = _background_block(scene)
    background = _background(_block_medians(mean, coverage, *block), mean, peak, coverage, *block)
    maps = [to_host(values).astype(float) for values in (mean, peak, background)]
    if not np.isfinite(maps[0]).all():
        raise Error("the image holds infinite pixels, or values too large for single precision")
    shapes = [math.inf] * len(planes)
    if clutter == "k":
        is_sea = (to_host(coverage) > 0) & (maps[0] < _OBJECT * maps[2])
        shapes = [_spikiness(scene, cube[plane], *own) for plane, *own in zip(planes, maps[2], is_sea, strict=True)]
    count = streak_cells(scene)
    levels, streak_levels = (
        np.array([_threshold(pfa, shape, number) for shape in shapes])
        for number in (1.0, max(count * height / scene.resolution[0], 1.0))
    )
    relative, is_strong = _censored(runs, background, count, width, streak_levels.astype(np.float32))
    del runs, own
    smeared = xp.empty(relative.shape, bool)
    for plane, level, hits in zip(relative, streak_levels.tolist(), smeared, strict=True):
        find_hits(plane, _ring(scene, plane.shape, (height, 1), level), hits)
    rings = [_ring(scene, (rows, columns), scene.cell, level / (height * width)) for level in levels.tolist()]
    factors = (
        height * width * np.array([ring.factor for ring in rings])[:, rings[0].row_class][..., rings[0].column_class]
    )
    columns_sums = _ring_columns(mean, peak, background, levels, rings[0].guard[0], rings[0].window[0])
    sharp = columns_sums, peak, background, levels, factors, rings[0].guard[1], rings[0].window[1]
    hit = _hits(smeared, is_strong, width, coverage, *sharp)
    return CellMaps._make([*maps, to_host(hit), np.maximum(-_SEA_SPIKE_MARGIN * math.log(pfa), levels)])


_threshold = lru_cache(64)(spikes.threshold)


@fused()
def _last_runs(pixels: Array) -> Array:
    """They reach back as far as the others do: a shorter run would be noisier, and give false hits."""
    return np.stack([power(pixels).mean(axis=1), power(pixels).max(axis=1)], axis=1)


def _in_cells(runs: Array, width: int) -> Array:
    """(planes, rows, width, cells), mirrored out to whole cells. A short last axis is slow to reduce."""
    columns = runs.shape[2]
    column = width * np.arange(-(-columns // width), like=runs) + np.arange(width, like=runs)[:, None]
    return runs[:, :, np.minimum(column, 2 * columns - 1 - column)]


@fused()
def _of_cells(runs: Array, width: int) -> tuple[Array, Array]:
    """The mean and the peak."""
    return _in_cells(np.fmax(runs[:, 0], 0), width).mean(axis=2), _in_cells(np.fmax(runs[:, 1], 0), width).max(axis=2)


@fused(rows=3)
def _block_medians(mean: Array, coverage: Array, height: int, width: int) -> Array:
    planes, rows, columns = mean.shape
    padded = np.pad(mean / coverage, ((0, 0), (0, -rows % height), (0, -columns % width)), constant_values=np.nan)
    down, across = padded.shape[1] // height, padded.shape[2] // width
    return _median(padded.reshape(planes, down, height, across, width).swapaxes(2, 3).reshape(planes, down, across, -1))


@fused(rows=1)
def _background(medians: Array, mean: Array, peak: Array, coverage: Array, height: int, width: int) -> Array:
    """The median of each 3 x 3 of the blocks' own. Where nothing is searched, it is the mean."""
    padded, side = np.pad(medians, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan), np.arange(3, like=mean)
    rows, columns = (np.arange(size, like=mean)[:, None] + side for size in medians.shape[1:])
    local = _median(padded[:, rows[:, None, :, None], columns[:, None]].reshape(*medians.shape, 9))
    local = local.repeat(height, axis=1).repeat(width, axis=2)[:, : mean.shape[1], : mean.shape[2]]
    least = np.maximum(_DYNAMIC_RANGE * peak.max(axis=(1, 2), keepdims=True), 1e-35)
    return np.maximum(np.where(coverage > 0, np.fmax(local * coverage, 0), mean), least)


def _median(lists: Array) -> Array:
    middle = np.maximum((lists == lists).sum(axis=-1, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(np.sort(lists), middle, axis=-1)[..., 0]


@fused()
def _censored(runs: Array, background: Array, count: int, width: int, levels: Array) -> tuple[Array, Array]:
    """The running means of `count` runs over the background, and those that are far over the threshold.

    Those are hits outright, and are left out of the averages so that they mask no weaker neighbour.
    """
    relative = np.fmax(runs[:, 0], 0) * (1 / background).repeat(width, axis=2)[..., : runs.shape[3]]
    padded = np.pad(relative, ((0, 0), (count // 2, (count - 1) // 2), (0, 0)), constant_values=1)
    means = running_sums(padded, count, 1) / count
    is_strong = means > _CENSORED * levels[:, None, None]
    return np.where(is_strong, 1, means), is_strong


@fused()
def _ring_columns(mean: Array, peak: Array, background: Array, levels: Array, guard: int, window: int) -> Array:
    """(2, planes, rows, columns): the censored sums of the cells down the guard's rows, and down the window's."""
    censored = np.where(peak / background > _CENSORED * levels[:, None, None], 1, (mean / background).astype(float))
    return np.stack([running_sums(np.pad(censored, ((0, 0), (n, n), (0, 0))), 2 * n + 1, 1) for n in (guard, window)])


@fused()
def _hits(
    smeared: Array, is_strong: Array, width: int, coverage: Array,
    sums: Array, peak: Array, background: Array, levels: Array, factors: Array, guard: int, window: int,
) -> Array:  # fmt: skip
    """The cells that hold a smeared hit, or whose brightest pixel stands out from the ring of cells round them."""
    inner, outer = (
        running_sums(np.pad(sums[k], ((0, 0), (0, 0), (n, n))), 2 * n + 1, 2) for k, n in enumerate((guard, window))
    )
    least = np.fmin(factors * np.maximum(outer - inner, 0), _CENSORED * levels[:, None, None])
    return (_in_cells(smeared | is_strong, width).any(axis=2) | (peak / background > least)) & (coverage > 0)


def _spikiness(scene: CellScene, data: Array, background: np.ndarray, is_sea: np.ndarray) -> float:
    """The K distribution's shape, from a sample of the pixels."""
    step = math.ceil(math.sqrt(data.size / _FITTED_PIXELS))
    require_memory("fitting the sea's spikes", 13 * data.size / step**2 + 8 * background.size, data)
    rows, columns = (
        beside(data, np.arange(0, size, step) // cell) for size, cell in zip(data.shape, scene.cell, strict=True)
    )
    probe = beside(data, np.where(is_sea, spikes.PROBE * background, np.inf), np.float32)[rows[:, None], columns]
    over, used = to_host(namespace(data).stack([(power(data[::step, ::step]) > probe).sum(), (probe < np.inf).sum()]))
    return spikes.fitted_shape(over / max(used, 1))


def _ring(scene: CellScene, shape: tuple[int, ...], pixels: tuple[int, int], threshold: float) -> CfarPlan:
    """The guard holds a ship of a third of the longest length; a longer one is either censored or thin in the ring."""
    halves = [LONGEST_SHIP / 6 / (step * count) for step, count in zip(scene.spacing, pixels, strict=True)]
    rows, columns = (min(math.ceil(half), size // 4) for half, size in zip(halves, shape, strict=True))
    return plan_cfar(shape, (rows, columns), (3 * rows + 2, 3 * columns + 2), threshold)
