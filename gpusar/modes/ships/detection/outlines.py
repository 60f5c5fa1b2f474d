"""CFAR on the water, and outlines round its hits at several blurs and levels, so that one of them fits each ship."""

import math
from itertools import accumulate
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import namespace
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import banded
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.looks import TILE, Looks, block_means, by_blocks, over_cells
from gpusar.modes.ships.detection.maps import Filling, enlarged, filling
from gpusar.modes.ships.detection.sensor import BLOCK, Sensor
from gpusar.modes.ships.detection.water import Water
from gpusar.ops.outlines import COLUMNS, outlines
from gpusar.ops.smooth import smooth

WHITE = 4.5  # times the sea's amplitude, where the image is not clipped

_BLUR, _HALVING = (1.0, 4.0, 6.0, 4.0, 1.0), (1.0, 5.0, 10.0, 10.0, 5.0, 1.0)
_STEP, _LEVELS = 0.13, 15  # in rise
_OVER_WHITE = 0.25  # rise per neper, so that a bright ship does not swell as it is blurred
_OUTLINED = 0.5  # of the threshold
# Their deviations in cells, and the share of the sea's deviation that each leaves. Speckle would halve, but not waves.
_WIDER_BLURS = (1.5, 0.6), (2.7, 0.45)
_STREAK_LOOKS, _STREAK_LOOKS_PER_METRE = 40, 0.8  # of the separation
_STILLEST = 0.008  # in rise
_INLAND = 5  # tiles of the window in which there must be some water


class Relief(NamedTuple):
    rise: Array  # per cell, slightly blurred: 0 at the sea's level and 1 at white; NaN where it cannot be seen
    is_sharp: Array  # per cell: one of its pixels passes the CFAR on its own
    deviation: Array  # per block: of the rise on the sea
    has_water: Array  # per tile: in it or in the next
    white: Array  # per block: the amplitude from the sea to white


class Outlines(NamedTuple):
    """Each is (outlines,), in cells. The axis is in rad from down the rows towards rising columns."""

    row: Array
    column: Array
    length: Array  # of the rectangle that has the same moments
    width: Array
    axis: Array
    area: Array
    top: Array  # the outer edges
    bottom: Array
    left: Array
    right: Array
    level: Array  # in rise
    blur: Array  # 0 is the finest; each next one is twice as wide
    is_streak: Array  # blurred in azimuth only


def relief_of(looks: Looks, water: Water, sensor: Sensor, threshold: float) -> Relief:
    """`threshold` is for the power of one pixel, over the sea's."""
    unblurred, white = _rise(looks.amplitude, water.sea, water.is_glare, sensor.white)
    rise, is_sharp = _blurred(
        unblurred, looks.cell_peak, looks.is_cast, looks.coverage, water.sea, threshold * sensor.speckle
    )
    del unblurred
    variance = smooth(_bare_squares(rise, water.is_water, water.is_bright), (1.0,) * 5 * TILE, stride=(TILE, TILE))
    deviation, has_water = _deviation(filling(variance), water.is_water)
    return Relief(rise, is_sharp, deviation, has_water, white)


@banded(3)
@fused()
def _rise(amplitude: Array, sea: Array, is_glare: Array, clipped_at: float | None) -> tuple[Array, Array]:
    white = (WHITE - 1) * sea if clipped_at is None else np.maximum(clipped_at - sea, clipped_at / 4)
    rise = by_blocks(amplitude) - over_cells(sea)
    rise *= over_cells(np.where(is_glare, np.nan, 1 / white))
    over = np.maximum(rise, 1)
    np.log(over, out=over)
    over *= _OVER_WHITE
    over += np.minimum(rise, 1, out=rise)
    return over.reshape(*amplitude.shape), white


@banded(5, margin=1)
@fused()
def _blurred(rise: Array, peak: Array, is_cast: Array, coverage: Array, sea: Array, over: float) -> tuple[Array, Array]:
    blurred, least = smooth(rise, _BLUR), np.where(is_cast, np.inf, over * sea**2 * coverage)
    blurred += np.float32(0) * rise
    return blurred, by_blocks(peak) > over_cells(least)


@banded(3)
@fused()
def _bare_squares(rise: Array, is_water: Array, is_bright: Array) -> Array:
    return np.where(is_water & ~is_bright, block_means(rise * rise), np.nan)


@fused()
def _deviation(variance: Filling, is_water: Array) -> tuple[Array, Array]:
    has_water = smooth(is_water, (1.0,) * 3 * TILE, stride=(TILE, TILE)) > 0
    return enlarged(np.maximum(np.sqrt(variance.filled(0.01)), _STILLEST), TILE), has_water


def draw_outlines(relief: Relief, water: Water, sensor: Sensor, pfa: float, separation: float) -> tuple[Array, Array]:
    """`Outlines` as one array, in no order; and keys that would put them in the same on every run.

    All layers lie on one sheet, so that one call outlines them. None blurs over more than the `separation`.
    """
    limits = _limits(relief.deviation, relief.has_water, water.is_water, -NormalDist().inv_cdf(pfa))
    layers, strides, calming = [relief.rise], [(1, 1)], [1.0]
    for spread, calm in _WIDER_BLURS:
        if not sensor.spacing or spread * sensor.metres.sum() <= separation:
            layers.append(smooth(layers[-1], _HALVING, stride=(2, 2)))
            strides.append((2 * strides[-1][0],) * 2)
            calming.append(calm)
    if streak := streak_cells(sensor, separation):
        layers.append(smooth(relief.rise, (1.0,) * streak, (1.0,), (BLOCK, 1)))
        strides.append((BLOCK, 1))
        calming.append(math.sqrt(4 / streak))
    *tops, rows = accumulate((len(layer) + 1 for layer in layers), initial=0)
    sheets = [namespace(relief.rise).zeros((rows, relief.rise.shape[1]), dtype) for dtype in (np.uint8, bool)]
    for layer, calm, top, stride in zip(layers, calming, tops, strides, strict=True):
        places = tuple(sheet[top : top + len(layer), : layer.shape[1]] for sheet in sheets)
        _steps(layer, None if top else relief.is_sharp, *limits, calm, BLOCK // stride[1], into=places)
    return _shapes(outlines(*sheets), np.column_stack([tops, strides]))


@fused()
def _limits(deviation: Array, has_water: Array, is_water: Array, deviations: float) -> tuple[Array, Array]:
    """Inland nothing is outlined, and only what is on or beside water is a hit."""
    floor = np.where(enlarged(has_water, TILE), deviations * deviation, np.inf)
    return floor, np.where(smooth(is_water, (1.0,) * _INLAND) > 0, floor, np.inf)


@banded(4)
@fused()
def _steps(
    layer: Array, is_sharp: Array | None, floor: Array, threshold: Array, calm: float, across: int
) -> tuple[Array, Array]:
    """The heights and the seeds. A block is `across` of the layer's values wide."""
    low, high = (limit.repeat(across, axis=1)[:, None] for limit in (floor * (calm * _OUTLINED), threshold * calm))
    values = layer.reshape(floor.shape[0], -1, layer.shape[1])
    steps, seeds = np.fmin(np.fmax(values * np.float32(1 / _STEP) + 1, 1), _LEVELS).astype(np.uint8), values > high
    if is_sharp is not None:
        seeds |= is_sharp & (high < np.inf)
    return (steps * (values > low)).reshape(*layer.shape), seeds.reshape(*layer.shape)


def streak_cells(sensor: Sensor, separation: float) -> int:
    """How many are averaged in azimuth to find a smeared ship: an even number, or 0 if none can be smeared far."""
    looks = min(_STREAK_LOOKS, _STREAK_LOOKS_PER_METRE * separation)
    cells = min(looks * sensor.resolution[0], sensor.smear / 2) / sensor.cell[0]
    return 2 * round(cells / 2) if cells >= 6 else 0


@fused()
def _shapes(table: Array, layers: Array) -> tuple[Array, Array]:
    """layers: (layers, 3), the first row of each on the sheet and its strides."""
    level, area, *sums, top, bottom, left, right = (table[:, column].astype(float) for column in range(len(COLUMNS)))
    row, column = sums[0] / area, sums[1] / area
    layer = (row[:, None] >= layers[:, 0]).sum(axis=1) - 1
    first, high, wide = (layers[:, column][layer] for column in range(3))
    down, across = (sums[2] / area - row**2 + 1 / 12) * high**2, (sums[3] / area - column**2 + 1 / 12) * wide**2
    mixed = 2 * (sums[4] / area - row * column) * high * wide
    split, middle = np.hypot(down - across, mixed), ((row - first + 0.5) * high, (column + 0.5) * wide)
    sides = np.sqrt(6 * (down + across + split)), np.sqrt(6 * (down + across - split))
    edges = (top - first) * high, (bottom - first + 1) * high, left * wide, (right + 1) * wide
    shape = *middle, *sides, np.arctan2(mixed, down - across) / 2, area * high * wide, *edges
    found = Outlines(*shape, (level - 1) * _STEP, np.log2(wide), high > wide)
    keys = (table[:, 2] * 1_000_003 + table[:, 3]) * (_LEVELS + 1) + table[:, 0]
    return np.stack([values.astype(np.float32) for values in found]), keys
