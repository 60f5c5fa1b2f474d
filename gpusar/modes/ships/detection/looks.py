"""From pixels to maps of cells and blocks, on the image's device. NaN marks what cannot be seen."""

import math
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, fast_size, namespace, to_host
from gpusar.backend.fourier import convolved
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import banded
from gpusar.model.errors import Error
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.maps import highest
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
    floor: np.float32  # the power that was added to every cell's in `amplitude`
    best_coverage: np.float32


def take_looks(pixels: Array, sensor: Sensor) -> Looks:
    xp = namespace(pixels)
    blocks = [TILE * math.ceil(size / side / TILE) for size, side in zip(pixels.shape, sensor.block, strict=True)]
    cells = xp.empty((2, BLOCK * blocks[0], BLOCK * blocks[1]), np.float32)
    looks(pixels, sensor.cell, cells)
    amplitude, cell_peak, recorded = cells[0], cells[1], _coverage(pixels, sensor, blocks)
    power, peak, coverage = _of_blocks(amplitude, cell_peak, recorded, highest(recorded)[0])
    brightest, most_power, best_coverage = to_host(highest(peak, power, coverage))
    if most_power == np.inf:
        raise Error("the image holds infinite pixels, or values too large for single precision")
    floor = np.float32((_DARKEST_GREY * sensor.white) ** 2 if sensor.white else _DYNAMIC_RANGE * brightest)
    _to_amplitude(by_blocks(amplitude), coverage, floor)
    # In a clipped picture the power of the sources is unknown.
    is_cast = xp.zeros(power.shape, bool) if sensor.white else _is_cast(power, _sidelobes(power, sensor))
    return Looks(amplitude, cell_peak, peak, power, coverage, is_cast, floor, best_coverage)


@banded(3)
@fused()
def _of_blocks(means: Array, peaks: Array, recorded: Array, best: Array) -> tuple[Array, Array, Array]:
    """The power, the peak and the coverage. An infinite power stays, to be refused."""
    power, down = block_means(means), np.fmax(by_blocks(peaks), 0).max(axis=1)
    peak = down.reshape(down.shape[0], -1, BLOCK).swapaxes(1, 2).copy().max(axis=1)  # a short last axis is slow
    coverage = np.where(recorded > _LEAST_COVERAGE * best, recorded, np.nan) + 0 * power
    is_unseen = np.isnan(coverage) & ~np.isinf(power)
    return np.where(is_unseen, 0, power), np.where(is_unseen, 0, peak), coverage


@fused()
def _to_amplitude(cells: Array, coverage: Array, floor: np.float32) -> None:
    cells += floor
    cells *= over_cells(1 / coverage)
    np.sqrt(cells, out=cells)


@fused()
def _is_cast(power: Array, sidelobes: Array) -> Array:
    return power < 2 * sidelobes[: power.shape[0], : power.shape[1]]


def block_means(cells: Array) -> Array:
    return smooth(cells, (1.0,) * BLOCK, stride=(BLOCK, BLOCK))


def tile_means(blocks: Array) -> Array:
    return smooth(blocks, (1.0,) * TILE, stride=(TILE, TILE))


def by_blocks(cells: Array) -> Array:
    """A view that `over_cells` broadcasts against."""
    return cells.reshape(-1, BLOCK, cells.shape[1])


def over_cells(blocks: Array) -> Array:
    return blocks.repeat(BLOCK, axis=1)[:, None]


def _coverage(pixels: Array, sensor: Sensor, blocks: list[int]) -> Array:
    if sensor.coverage is None:
        return namespace(pixels).ones(blocks, np.float32)
    sides = zip(blocks, sensor.block.tolist(), sensor.shape, strict=True)
    return sensor.coverage(*(np.minimum((np.arange(count) + 0.5) * side, size - 1) for count, side, size in sides))


def _sidelobes(power: Array, sensor: Sensor) -> Array:
    """A bound on what other blocks cast on each.

    A sharp band edge casts 1 / (2 pi^2 d^2) of a point's energy d looks away, on two arms that squint tilts.
    The ripple of a chirp's spectrum adds faint echoes up to a pulse length away.
    """
    arms, slope = [], sensor.tilt * sensor.cell[0] / sensor.cell[1]
    for axis, count in enumerate(power.shape):
        reach, looks = min(count - 1, _SIDELOBE_REACH), sensor.block[axis] / sensor.resolution[axis]
        along = np.arange(size := fast_size(count + reach))
        along = np.minimum(along, size - along)
        share = _SIDELOBE_MARGIN / (2 * np.pi**2 * looks * np.maximum(along - 0.5, 1) ** 2)
        share += axis * sensor.ripple[0] * (along <= 1.2 * sensor.ripple[1] / sensor.block[1] + 1)
        share *= sensor.band_edge * ((along >= 2) & (along <= reach))
        arms.append(np.array([along, 1 + slope * along, share], np.float32))
    return convolved(power, _cross(beside(power, arms[0]), arms[1]))


@fused()
def _cross(down: Array, across: Array) -> Array:
    """Each arm is (3, blocks): how far along it, how far it reaches aside there, and the share that it casts."""
    down = down[..., None]
    return (across[0] <= down[1]) * down[2] + (down[0] <= across[1]) * across[2]
