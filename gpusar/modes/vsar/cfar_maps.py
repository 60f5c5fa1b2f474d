"""CFAR over an image, reduced on its device to a few small maps with one value per cell."""

import math
from dataclasses import dataclass

import numpy as np

from gpusar.backend.arrays import beside, is_cuda, namespace, power, to_host
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.memory.outputs import pieces
from gpusar.model.errors import Error
from gpusar.model.plans import CfarPlan
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.sensor import LONGEST_SHIP
from gpusar.modes.vsar.cells import CellScene
from gpusar.ops import spikes
from gpusar.ops.cfar import find_hits, plan_cfar, thresholds

_LEAST_COVERAGE = 0.15  # of the best in the image: cells with less are not searched
_DYNAMIC_RANGE = 1e-7  # below the brightest pixel lie the processor's own artefacts
_CENSORED = 4.0  # times the CFAR threshold
_SEA_SPIKE_MARGIN = 3.0  # over the CFAR threshold, which holds for speckle; a real sea has spikes
_OBJECT = 10.0  # times the background: such a cell has no say in how spiky the sea is
_FITTED_PIXELS = 1e6
_STREAK_LOOKS, _STREAK_LOOKS_PER_METRE = 32, 0.64  # of the separation


@dataclass(frozen=True)
class CellMaps:
    """Host arrays (cell rows, cell columns). Powers are in the image's units."""

    mean: np.ndarray
    peak: np.ndarray
    background: np.ndarray  # the mean without the ships
    coverage: np.ndarray  # the share of the energy that was recorded; 0 where too little was to search
    looks: np.ndarray  # independent speckle samples
    hit: np.ndarray
    least_contrast: float  # the refocused peak over the mean sea from which an object is listed


def streak_cells(scene: CellScene) -> int:
    """Cells in azimuth that are averaged to find a smeared ship."""
    looks = min(_STREAK_LOOKS, _STREAK_LOOKS_PER_METRE * scene.separation)
    return max(1, round(min(looks * scene.resolution[0], scene.longest_smear / 2) / scene.cell[0]))


def memory(scene: CellScene, data: Array) -> float:
    """Bytes: maps with a value per column of each cell, and on the host those with one per cell."""
    height, width = scene.cell
    return data.size * (max(4.2 + 17 / height, 34 / height) if is_cuda(data) else 24 / height + 100 / (height * width))


def _background_block(scene: CellScene) -> tuple[int, int]:
    rows, columns = scene.in_cells(LONGEST_SHIP / 3)
    return max(rows, 3), max(columns, 3)


def detect(scene: CellScene, pfa: float, clutter: str, layer: Array | None = None) -> CellMaps:
    """Two CFARs: on single pixels for what is sharp, and on runs of pixels in azimuth for what is smeared.

    layer: what to search in place of the image, on its grid.
    """
    data, (height, width) = scene.image.data if layer is None else layer, scene.cell
    xp = namespace(data)
    require_memory("detection", memory(scene, data), data)
    with np.errstate(over="ignore", invalid="ignore"):
        runs, tops = _runs(data, scene.cell)
        mean, peak = to_host(xp.stack([_across(runs, width).mean(axis=1), _across(tops, width).max(axis=1)]))
    if not np.isfinite(mean).all():
        raise Error("the image holds NaN or infinite pixels, or values too large for single precision")

    coverage, along, across = scene.cell_coverage
    searched = coverage >= _LEAST_COVERAGE * coverage.max()
    least = max(_DYNAMIC_RANGE * float(peak.max()), 1e-35)
    evened = np.where(searched, mean / np.maximum(coverage, 1e-9), np.nan)
    background = np.fmax(_local_median(evened, _background_block(scene)) * coverage, np.where(searched, 0, mean))
    background = np.maximum(background, least)

    shape = (
        _spikiness(scene, data, background, searched & (mean < _OBJECT * background)) if clutter == "k" else math.inf
    )
    level, count = spikes.threshold(pfa, shape), streak_cells(scene)
    runs *= beside(data, np.repeat(1 / background, width, axis=1), np.float32)
    looks = max(count * height / scene.resolution[0], 1)
    smeared = _censored_cfar(_running_mean(runs, count), scene, spikes.threshold(pfa, shape, looks))
    hit = to_host(_across(smeared, width).any(axis=1)) | _sharp_hits(scene, mean / background, peak / background, level)
    cell_looks = np.maximum(along * height, 1) * np.maximum(across * width, 1)
    maps = mean.astype(float), peak.astype(float), background, coverage * searched, cell_looks, hit & searched
    return CellMaps(*maps, max(-_SEA_SPIKE_MARGIN * math.log(pfa), level))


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


def _across(rows: Array, width: int) -> Array:
    """(rows, width, cells): a short last axis is slow to reduce."""
    return namespace(rows).ascontiguousarray(rows.reshape(len(rows), -1, width).swapaxes(1, 2))


def _runs(data: Array, cell: tuple[int, int]) -> Array:
    """(2, cell rows, columns): the mean and the most power down each cell. The image is mirrored out to whole cells."""
    xp, (height, width), (rows, columns) = namespace(data), cell, data.shape
    both = xp.empty((2, -(-rows // height), columns + -columns % width), np.float32)

    def reduce(pixels: Array, cells: slice) -> None:
        bands = power(pixels).reshape(-1, height, columns)
        both[0, cells, :columns], both[1, cells, :columns] = bands.sum(axis=1) / np.float32(height), bands.max(axis=1)

    for piece in pieces(both, 48 * height * columns, axis=1, whole_on_gpu=True):
        whole = slice(piece.start, min(piece.stop, rows // height))
        reduce(data[height * whole.start : height * whole.stop], whole)
    if missing := -rows % height:
        reduce(xp.concatenate([data[rows + missing - height :], data[rows - missing :][::-1]]), slice(-1, None))
    both[..., columns:] = both[..., 2 * columns - both.shape[2] : columns][..., ::-1]
    return both


def _running_mean(rows: Array, count: int) -> Array:
    padded = namespace(rows).pad(rows, ((count // 2, (count - 1) // 2), (0, 0)), constant_values=1)
    return sum(padded[shift : shift + len(rows)] for shift in range(count)) / np.float32(count)


def _sharp_hits(scene: CellScene, mean: np.ndarray, peak: np.ndarray, threshold: float) -> np.ndarray:
    """The cells whose brightest pixel stands out from the ring of cells round them. Both are over the background.

    What is far over the threshold is a hit outright and is left out of the averages, so it masks no weaker neighbour.
    """
    strong, pixels = peak > _CENSORED * threshold, math.prod(scene.cell)
    plan = _ring(scene, mean.shape, scene.cell, threshold / pixels)
    return strong | (peak > pixels * thresholds(np.where(strong, 1, mean), plan))


def _censored_cfar(relative: Array, scene: CellScene, threshold: float) -> Array:
    """The same for runs of pixels (cell rows, columns), which are used up."""
    strong = relative > _CENSORED * threshold
    namespace(relative).copyto(relative, np.float32(1), where=strong)
    hits = namespace(relative).empty(relative.shape, bool)
    find_hits(relative, _ring(scene, relative.shape, (scene.cell[0], 1), threshold), hits)
    strong |= hits
    return strong


def _ring(scene: CellScene, shape: tuple[int, ...], pixels: tuple[int, int], threshold: float) -> CfarPlan:
    """The guard holds a ship of a third of the longest length; a longer one is either censored or thin in the ring."""
    halves = [LONGEST_SHIP / 6 / (step * count) for step, count in zip(scene.spacing, pixels, strict=True)]
    rows, columns = (min(math.ceil(half), size // 4) for half, size in zip(halves, shape, strict=True))
    return plan_cfar(shape, (rows, columns), (3 * rows + 2, 3 * columns + 2), threshold)


def _local_median(cells: np.ndarray, block: tuple[int, int]) -> np.ndarray:
    """The median of each block of cells, then of each 3 x 3 of those. NaN cells do not count."""
    height, width = block
    padded = np.pad(cells, ((0, -len(cells) % height), (0, -cells.shape[1] % width)), constant_values=np.nan)
    blocks = padded.reshape(len(padded) // height, height, -1, width).swapaxes(1, 2)
    neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(_median(blocks), 1, constant_values=np.nan), (3, 3))
    return _median(neighbours).repeat(height, axis=0).repeat(width, axis=1)[: len(cells), : cells.shape[1]]


def _median(windows: np.ndarray) -> np.ndarray:
    """Over the last two axes. np.nanmedian is many times slower on such short lists."""
    ordered = np.sort(windows.reshape(*windows.shape[:2], -1))
    middle = (np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1) // 2
    return np.take_along_axis(ordered, middle, axis=-1)[..., 0]
