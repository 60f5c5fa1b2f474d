"""CFAR over an image, reduced on its device to a few small maps with one value per cell."""

import math
from dataclasses import dataclass

import numpy as np

from gpusar.backend.arrays import beside, namespace, power, to_host
from gpusar.backend.memory import require_memory
from gpusar.model.errors import Error
from gpusar.model.samples import Array
from gpusar.ops import spikes
from gpusar.ops.cfar import find_hits, plan_cfar
from gpusar.stages.scene import LONGEST_SHIP, Scene

_LEAST_COVERAGE = 0.15  # of the best in the image: cells with less are not searched
_DYNAMIC_RANGE = 1e-7  # below the brightest pixel lie the processor's own artefacts
_CENSORED = 4.0  # times the CFAR threshold
_SEA_SPIKE_MARGIN = 3.0  # over the CFAR threshold, which holds for speckle; a real sea has spikes
_OBJECT = 10.0  # times the background: such a cell has no say in how spiky the sea is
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


def streak_cells(scene: Scene) -> int:
    """Cells in azimuth that are averaged to find a smeared ship."""
    looks = min(_STREAK_LOOKS, _STREAK_LOOKS_PER_METRE * scene.separation)
    return max(1, round(min(looks * scene.resolution[0], scene.longest_smear / 2) / scene.cell[0]))


def detect(scene: Scene, pfa: float, clutter: str, layer: Array | None = None) -> CellMaps:
    """Two CFARs: on single pixels for what is sharp, and on runs of pixels in azimuth for what is smeared.

    layer: what to search in place of the image, on its grid.
    """
    data, (height, width) = scene.image.data if layer is None else layer, scene.cell
    xp = namespace(data)
    require_memory("detection", 14 * data.size, data)
    with np.errstate(over="ignore", invalid="ignore"):
        pixels = xp.pad(power(data), ((0, -len(data) % height), (0, -data.shape[1] % width)), mode="symmetric")
        bands = pixels.reshape(-1, height, pixels.shape[1])
        runs = bands.mean(axis=1)
        mean, peak = to_host(
            xp.stack([_across(runs, width).mean(axis=2), _across(bands.max(axis=1), width).max(axis=2)])
        )
    if not np.isfinite(mean).all():
        raise Error("the image holds NaN or infinite pixels, or values too large for single precision")

    coverage, along, across = scene.cell_coverage
    searched = coverage >= _LEAST_COVERAGE * coverage.max()
    least = max(_DYNAMIC_RANGE * float(peak.max()), 1e-35)
    evened = np.where(searched, mean / np.maximum(coverage, 1e-9), np.nan)
    background = np.fmax(
        _local_median(evened, scene.in_cells(LONGEST_SHIP / 3)) * coverage, np.where(searched, 0, mean)
    )
    background = np.maximum(background, least)

    weights = beside(data, np.repeat(1 / background, width, axis=1), np.float32)
    bands *= weights[:, None]
    shape = _spikiness(bands, searched & (mean < _OBJECT * background)) if clutter == "k" else math.inf
    level = spikes.threshold(pfa, shape)
    sharp = _censored_cfar(bands.reshape(pixels.shape), scene, (1, 1), level).reshape(bands.shape).any(axis=1)
    count = streak_cells(scene)
    looks = max(count * height / scene.resolution[0], 1)
    smeared = _censored_cfar(
        _running_mean(runs * weights, count), scene, (height, 1), spikes.threshold(pfa, shape, looks)
    )
    hit = to_host(_across(sharp | smeared, width).any(axis=2))
    cell_looks = np.maximum(along * height, 1) * np.maximum(across * width, 1)
    maps = mean.astype(float), peak.astype(float), background, coverage * searched, cell_looks, hit & searched
    return CellMaps(*maps, max(-_SEA_SPIKE_MARGIN * math.log(pfa), level))


def _spikiness(relative: Array, is_sea: np.ndarray) -> float:
    """The K distribution's shape, from power over the background (cell rows, rows in a cell, columns)."""
    over = (relative > np.float32(spikes.PROBE)).sum(axis=1, dtype=np.int32)
    counts = to_host(over.reshape(*is_sea.shape, -1).sum(axis=2))[is_sea]
    return spikes.fitted_shape(counts.sum() / max(counts.size, 1) * is_sea.size / relative.size)


def _across(rows: Array, width: int) -> Array:
    return rows.reshape(len(rows), -1, width)


def _running_mean(rows: Array, count: int) -> Array:
    padded = namespace(rows).pad(rows, ((count // 2, (count - 1) // 2), (0, 0)), constant_values=1)
    return sum(padded[shift : shift + len(rows)] for shift in range(count)) / np.float32(count)


def _censored_cfar(relative: Array, scene: Scene, pixels: tuple[int, int], threshold: float) -> Array:
    """Hits in power over the background, which is used up. Each value stands for `pixels`.

    What is far over the threshold is a hit outright and is left out of the averages, so it masks no weaker neighbour.
    """
    strong = relative > _CENSORED * threshold
    namespace(relative).copyto(relative, np.float32(1), where=strong)
    # The guard holds a ship of a third of the longest length; a longer one is either censored or thin in the ring.
    halves = [LONGEST_SHIP / 6 / (step * count) for step, count in zip(scene.spacing, pixels, strict=True)]
    rows, columns = (min(math.ceil(half), size // 4) for half, size in zip(halves, relative.shape, strict=True))
    plan = plan_cfar(relative.shape, (rows, columns), (3 * rows + 2, 3 * columns + 2), threshold)
    hits = namespace(relative).empty(relative.shape, bool)
    find_hits(relative, plan, hits)
    strong |= hits
    return strong


def _local_median(cells: np.ndarray, block: tuple[int, int]) -> np.ndarray:
    """The median of each block of cells, then of each 3 x 3 of those. NaN cells do not count."""
    height, width = (max(size, 3) for size in block)
    padded = np.pad(cells, ((0, -len(cells) % height), (0, -cells.shape[1] % width)), constant_values=np.nan)
    blocks = padded.reshape(len(padded) // height, height, -1, width).swapaxes(1, 2)
    neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(_median(blocks), 1, constant_values=np.nan), (3, 3))
    return _median(neighbours).repeat(height, axis=0).repeat(width, axis=1)[: len(cells), : cells.shape[1]]


def _median(windows: np.ndarray) -> np.ndarray:
    """Over the last two axes. np.nanmedian is many times slower on such short lists."""
    ordered = np.sort(windows.reshape(*windows.shape[:2], -1))
    middle = (np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1) // 2
    return np.take_along_axis(ordered, middle, axis=-1)[..., 0]
