"""From pixels to maps of cells and blocks, on the image's device. NaN marks what cannot be seen."""

import math
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, convolved, fast_size, namespace
from gpusar.model.errors import Error
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.sensor import BLOCK, Sensor
from gpusar.ops.looks import looks
from gpusar.ops.smooth import smooth

TILE = 4  # blocks along a side. Every map is padded to whole tiles.

_LEAST_COVERAGE = 0.15  # of the best in the image: blocks with less are not searched
_DYNAMIC_RANGE = 1e-7  # below the brightest pixel lie the processor's own artefacts
_DARKEST_GREY = 4 / 255  # of white: rounding and compression hide what is darker
_SIDELOBE_REACH = 64  # blocks
_SIDELOBE_MARGIN = 4.0


class Looks(NamedTuple):
    amplitude: Array  # per cell, as if it had been fully recorded
    cell_peak: Array  # per cell: the brightest pixel's power
    peak: Array  # per block: the same
    power: Array  # per block: the mean
    coverage: Array  # per block: the share of the energy that was recorded; NaN where there is no data
    is_cast: Array  # per block: the sidelobes of brighter objects may be all that it holds
    floor: Array  # one power, that was added to every cell's in `amplitude`


def take_looks(pixels: Array, sensor: Sensor) -> Looks:
    xp = namespace(pixels)
    blocks = [TILE * math.ceil(size / side / TILE) for size, side in zip(pixels.shape, sensor.block, strict=True)]
    cells = xp.empty((2, BLOCK * blocks[0], BLOCK * blocks[1]), np.float32)
    looks(pixels, sensor.cell, cells)
    amplitude, power, peak = cells[0], block_means(cells[0]), _block_maxima(xp.fmax(cells[1], 0, out=cells[1]))
    if bool(xp.isinf(power).any()):
        raise Error("the image holds infinite pixels, or values too large for single precision")
    coverage = beside(pixels, _coverage(sensor, blocks), np.float32) + 0 * power
    power, peak = (xp.where(xp.isnan(coverage), 0, values) for values in (power, peak))

    floor = (
        beside(pixels, (_DARKEST_GREY * sensor.white) ** 2, np.float32) if sensor.white else _DYNAMIC_RANGE * peak.max()
    )
    amplitude += floor
    by_blocks(amplitude)[...] *= over_cells(1 / coverage)
    # In a clipped picture the power of the sources is unknown.
    is_cast = xp.zeros(power.shape, bool) if sensor.white else power < 2 * _sidelobes(power, sensor)
    return Looks(xp.sqrt(amplitude, out=amplitude), cells[1], peak, power, coverage, is_cast, floor)


def block_means(cells: Array) -> Array:
    return smooth(cells, (1.0,) * BLOCK, stride=(BLOCK, BLOCK))


def by_blocks(cells: Array) -> Array:
    """A view that `over_cells` broadcasts against."""
    return cells.reshape(-1, BLOCK, cells.shape[1])


def over_cells(blocks: Array) -> Array:
    return blocks.repeat(BLOCK, axis=1)[:, None]


def _block_maxima(cells: Array) -> Array:
    """A short last axis is slow to reduce."""
    down = by_blocks(cells).max(axis=1)
    return namespace(cells).ascontiguousarray(down.reshape(len(down), -1, BLOCK).swapaxes(1, 2)).max(axis=1)


def _coverage(sensor: Sensor, blocks: list[int]) -> np.ndarray:
    if sensor.coverage is None:
        return np.ones((1, 1))
    rows, columns = (
        np.minimum((np.arange(count) + 0.5) * side, size - 1)
        for count, side, size in zip(blocks, sensor.block, sensor.shape, strict=True)
    )
    share = sensor.coverage(rows[:, None], columns)
    return np.where(share > _LEAST_COVERAGE * share.max(), share, np.nan)


def _sidelobes(power: Array, sensor: Sensor) -> Array:
    """A bound on what other blocks cast on each.

    A sharp band edge casts 1 / (2 pi^2 d^2) of a point's energy d looks away, on two arms that squint tilts.
    The ripple of a chirp's spectrum adds faint echoes up to a pulse length away.
    """
    reach = [min(size - 1, _SIDELOBE_REACH) for size in power.shape]
    size = [fast_size(count + half) for count, half in zip(power.shape, reach, strict=True)]
    offsets = np.ix_(*(np.abs(np.fft.fftfreq(count, 1 / count)) for count in size))
    response, slope = np.zeros(size, np.float32), sensor.tilt * sensor.cell[0] / sensor.cell[1]
    for axis in 0, 1:
        along, aside, looks = offsets[axis], offsets[1 - axis], sensor.block[axis] / sensor.resolution[axis]
        share = _SIDELOBE_MARGIN / (2 * np.pi**2 * looks * np.maximum(along - 0.5, 1) ** 2)
        share += axis * sensor.ripple[0] * (along <= 1.2 * sensor.ripple[1] / sensor.block[1] + 1)
        share *= sensor.band_edge * (along >= 2) * (along <= reach[axis])
        response += (aside <= 1 + slope * along) * share.astype(np.float32)
    return convolved(power, beside(power, response))[: len(power), : power.shape[1]]
