"""How strong each candidate is in the image's own units, and the factors of its confidence that follow from that."""

import math

import numpy as np

from gpusar.backend.arrays import to_host
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.rectangles import Table, bounds, cells_in, outside, per_group, points_in
from gpusar.modes.ships.detection.score import size_odds, with_factor
from gpusar.modes.ships.detection.search import Maps
from gpusar.modes.ships.detection.sensor import BLOCK, Sensor

_LOOK_OVER_LOBE = 1.5  # the area of a look over that of a point's main lobe, at most
_OVER_TAILS = 100.0  # a smeared ship's energy, over what the antenna's sidelobes add beyond its ends
_HOPELESS = -10.0  # log odds of the size: such an outline may cover half the scene
_STEEPNESS = 8.0  # in log odds, per neper of power


def block_values(maps: Maps, sensor: Sensor, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(2, blocks) on the host: the brightest pixel's power, and the mean power over the sea's. NaN if not seen."""
    looks = maps.looks
    places = looks.peak, looks.power, looks.coverage, maps.water.sea
    return to_host(_at_blocks(places, rows * looks.peak.shape[1] + columns, sensor.speckle)).astype(float)


@fused()
def _at_blocks(maps: tuple[Array, ...], flat: Array, speckle: float) -> Array:
    peak, power, coverage, sea = (values.reshape(-1)[flat] for values in maps)
    return np.stack([peak + 0 * coverage, power - speckle * coverage * sea * sea])


def blocks_under(table: Table, shape: tuple[int, int], counts: np.ndarray | bool = True) -> tuple[np.ndarray, ...]:
    """Each block that the rectangle of a row that counts touches: that row's index, and the block's row and column."""
    boxes = (bounds(table) - [[0], [1], [0], [1]]) // BLOCK + [[0], [1], [0], [1]]
    owner, rows, columns = cells_in((np.minimum(boxes, np.repeat(shape, 2)[:, None]) * counts).astype(int))
    is_own = np.maximum(*outside(table, owner, (rows + 0.5) * BLOCK, (columns + 0.5) * BLOCK)) < BLOCK
    return owner[is_own], rows[is_own], columns[is_own]


def weighed(table: Table, maps: Maps, sensor: Sensor) -> Table:
    """With powers: `peak`, the mean `background`, and over that the `strongest` block and the sum, `energy`."""
    owner, rows, columns = blocks_under(table, maps.looks.peak.shape, size_odds(table, sensor) > _HOPELESS)
    peak, excess = np.fmax(block_values(maps, sensor, rows, columns), 0)
    background = np.maximum(table["background"], 1e-37)
    table = table | {
        "background": background,
        "peak": per_group(np.maximum, owner, peak, background),
        "strongest": per_group(np.maximum, owner, excess, 0.1 * background),
        "energy": np.bincount(owner, excess, len(background)) * math.prod(sensor.block) + background,
    }
    return with_factor(table, "source", _tail_odds(table)) if sensor.has_phase else table


def with_contrast(table: Table, contrast: np.ndarray, maps: Maps) -> Table:
    """`contrast` is the peak, once sharp, over the mean sea. One look has spikes that a picture of several lacks."""
    contrast = np.maximum(contrast, table["peak"] / table["background"])
    return with_factor(table, "bright", _STEEPNESS * np.log(contrast / maps.least_contrast))


def best_contrast(table: Table, sensor: Sensor) -> np.ndarray:
    """Refocusing can gather no more than all the energy, nor more than the longest smear has spread."""
    gathered = table["energy"] / math.prod(sensor.resolution) * _LOOK_OVER_LOBE
    return np.minimum(gathered, table["peak"] * (1 + sensor.smear / sensor.resolution[0])) / table["background"]


def _tail_odds(table: Table) -> np.ndarray:
    reach = np.maximum(table["bottom"] - table["top"], 2 * BLOCK)
    source, tail = points_in(bounds(table, 1.5 * reach, BLOCK), table["row"], table["column"])
    ratio = per_group(np.maximum, tail, table["energy"][source] / table["energy"][tail], np.ones(len(reach)))
    return -_STEEPNESS * np.log(ratio / _OVER_TAILS)
