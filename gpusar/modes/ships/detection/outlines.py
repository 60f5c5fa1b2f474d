"""CFAR on the water, and outlines round its hits at several blurs and levels, so that one of them fits each ship."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, namespace
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.looks import TILE, Looks, block_means, by_blocks, over_cells
from gpusar.modes.ships.detection.sensor import BLOCK, Sensor
from gpusar.modes.ships.detection.water import Water, enlarged, filled
from gpusar.ops.outlines import outlines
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
    xp = namespace(water.sea)
    white = xp.maximum(sensor.white - water.sea, sensor.white / 4) if sensor.white else (WHITE - 1) * water.sea
    rise = by_blocks(looks.amplitude) - over_cells(water.sea)
    rise *= over_cells(xp.where(water.is_glare, np.nan, 1 / white))
    over = xp.maximum(rise, 1)
    xp.log(over, out=over)
    over *= _OVER_WHITE
    over += xp.minimum(rise, 1, out=rise)
    rise = smooth(over.reshape(looks.amplitude.shape), _BLUR)
    by_blocks(rise)[...] += np.float32(0) * over

    squares = xp.where(water.is_water & ~water.is_bright, block_means(rise * rise), np.nan)
    variance = smooth(squares, (1.0,) * 5 * TILE, stride=(TILE, TILE))
    least = xp.where(looks.is_cast, np.inf, threshold * sensor.speckle * water.sea**2 * looks.coverage)
    is_sharp = by_blocks(looks.cell_peak) > over_cells(least)
    return Relief(rise, is_sharp, enlarged(xp.maximum(xp.sqrt(filled(variance, 0.01)), _STILLEST), TILE), white)


def draw_outlines(relief: Relief, water: Water, sensor: Sensor, pfa: float, separation: float) -> Outlines:
    """All layers lie on one sheet, so that one call outlines them. None blurs over more than the `separation`."""
    xp, (rows, columns) = namespace(relief.rise), relief.rise.shape
    wet = smooth(water.is_water, (1.0,) * 3 * TILE, stride=(TILE, TILE))
    # Inland nothing is outlined, and only what is on or beside water is a hit.
    floor = xp.where(enlarged(wet > 0, TILE), -NormalDist().inv_cdf(pfa) * relief.deviation, np.inf)
    threshold = xp.where(smooth(water.is_water, (1.0,) * _INLAND) > 0, floor, np.inf)

    layers, strides, calming = [relief.rise], [(1, 1)], [1.0]
    for spread, calm in _WIDER_BLURS:
        if not sensor.spacing or 2 * spread * sensor.metres.mean() <= separation:
            layers.append(smooth(layers[-1], _HALVING, stride=(2, 2)))
            strides.append((2 * strides[-1][0],) * 2)
            calming.append(calm)
    if streak := streak_cells(sensor, separation):
        layers.append(smooth(relief.rise, (1.0,) * streak, (1.0,), (BLOCK, 1)))
        strides.append((BLOCK, 1))
        calming.append(math.sqrt(4 / streak))
    tops = np.cumsum([0, *(len(layer) + 1 for layer in layers)])
    heights, seeds = (xp.zeros((tops[-1], columns), dtype) for dtype in (np.uint8, bool))
    for layer, calm, top, stride in zip(layers, calming, tops, strides, strict=False):
        place = slice(top, top + len(layer)), slice(layer.shape[1])
        low, high = (
            v.repeat(BLOCK // stride[1], axis=1)[:, None] for v in (floor * (calm * _OUTLINED), threshold * calm)
        )
        values = layer.reshape(len(floor), -1, layer.shape[1])
        steps = xp.fmin(xp.fmax(values * np.float32(1 / _STEP) + 1, 1), _LEVELS).astype(np.uint8)
        heights[place] = (steps * (values > low)).reshape(layer.shape)
        seeds[place] = (values > high).reshape(layer.shape)
    seeds[:rows] |= (relief.is_sharp & over_cells(threshold < np.inf)).reshape(rows, columns)
    table = outlines(heights, seeds)
    order = xp.argsort((table[:, 2] * 1_000_003 + table[:, 3]) * (_LEVELS + 1) + table[:, 0])  # alike on every run
    return _shapes(table[order].T.astype(np.float64), tops[:-1], np.array(strides))


def streak_cells(sensor: Sensor, separation: float) -> int:
    """How many are averaged in azimuth to find a smeared ship: an even number, or 0 if none can be smeared far."""
    looks = min(_STREAK_LOOKS, _STREAK_LOOKS_PER_METRE * separation)
    cells = min(looks * sensor.resolution[0], sensor.smear / 2) / sensor.cell[0]
    return 2 * round(cells / 2) if cells >= 6 else 0


def _shapes(table: Array, tops: np.ndarray, strides: np.ndarray) -> Outlines:
    xp, (level, area), places = namespace(table), table[:2], table[2:4] / table[1]
    layer = (places[0, :, None] >= beside(table, tops[1:])).sum(axis=1)
    corner, stride = beside(table, np.vstack([tops, 0 * tops, strides.T]))[:, layer].reshape(2, 2, -1)
    down, across = (table[4:6] / area - places**2 + 1 / 12) * stride**2
    mixed = 2 * (table[6] / area - places[0] * places[1]) * stride[0] * stride[1]
    split, (row, column) = xp.hypot(down - across, mixed), (places - corner + 0.5) * stride
    length, width = xp.sqrt(6 * (down + across + split)), xp.sqrt(6 * (down + across - split))
    (top, left), (bottom, right) = (table[7::2] - corner) * stride, (table[8::2] - corner + 1) * stride
    shape = row, column, length, width, xp.arctan2(mixed, down - across) / 2, area * stride[0] * stride[1]
    return Outlines(*shape, top, bottom, left, right, (level - 1) * _STEP, xp.log2(stride[1]), stride[0] > stride[1])
