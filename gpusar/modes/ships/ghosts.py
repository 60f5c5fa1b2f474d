"""Azimuth ghosts: echoes whose Doppler lay a whole PRF outside the band, and which focus that much late or early.

Tables are those of `energy.weighed`, and every test answers for all their rows at once.
"""

from itertools import product

import numpy as np

from gpusar.modes.ships.detection.energy import block_values
from gpusar.modes.ships.detection.rectangles import Table, bounds, cells_in, per_group, points_in
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.detection.search import Maps
from gpusar.modes.ships.refocusing.refocus import Measures

_ORDERS = np.array([[1], [-1], [2], [-2]])
_SURELY = np.array([[50], [50], [350], [350]])  # by order: a source this many times brighter settles it
FARTHEST_ORDER = int(_ORDERS.max())
_OVER_REPLICAS = 1000  # the same for a copy that uneven pulses leave, wherever it lies
_AT_BAND_EDGE = 0.15  # of the recorded band, from its middle
_SOURCE_UNSEEN = 0.25  # the same, where nothing is known of the source
_BRIGHTEST_ORPHAN = 300.0  # over the sea: anything brighter is more likely a fast ship than a ghost


def plain_ghosts(table: Table, scene: Scene, maps: Maps) -> np.ndarray:
    """The tests that need no chip."""
    boxes = bounds(table) * np.repeat(scene.sensor.cell, 2)[:, None]
    is_replica = replicas(scene, boxes, _centres(table, scene), table["peak"], scene.sensor.block)
    return is_replica | (_source_ratios(table, scene, maps, np.zeros((1, len(is_replica))))[0] >= _SURELY).any(axis=0)


def refocused_ghosts(table: Table, measures: Measures, scene: Scene, maps: Maps) -> np.ndarray:
    """A source that moves along track moves its ghost. And a ghost's energy sits at one edge of the band.

    That finds the ghost of a ship that moves fast in range, which can be nearly as bright as the ship, and that of a
    source outside the image.
    """
    moved, still = _source_ratios(table, scene, maps, np.outer([1, 0], measures.blur))
    (low, high), half = scene.recorded_band(*_centres(table, scene)), scene.geometry.bandwidth / 2
    low, high = np.maximum(low, scene.geometry.centroid - half), np.minimum(high, scene.geometry.centroid + half)
    offset = (measures.lobes.means() - (low + high) / 2) / np.maximum(high - low, half)
    ratio = np.where(offset > 0, still[0], still[1])
    is_orphan = (
        np.isnan(ratio) & (abs(offset) > _SOURCE_UNSEEN) & (table["peak"] < _BRIGHTEST_ORPHAN * table["background"])
    )
    return (moved >= _SURELY).any(axis=0) | is_orphan | ((abs(offset) > _AT_BAND_EDGE) & (ratio > 1))


def _centres(table: Table, scene: Scene) -> np.ndarray:
    return np.stack([table["row"], table["column"]]) * np.reshape(scene.sensor.cell, (2, 1)) - 0.5


def _source_ratios(table: Table, scene: Scene, maps: Maps, blurs: np.ndarray) -> np.ndarray:
    """(blurs, orders, rows): how much more the brightest thing at the source's place stands out; NaN if unseen."""
    boxes = _source_boxes(table, scene, blurs)
    owner, rows, columns = cells_in(boxes.reshape(4, -1))
    peak, excess = (
        per_group(np.fmax, owner % boxes[0, 0].size, values, np.full(boxes[0, 0].size, np.nan)).reshape(boxes.shape[2:])
        for values in block_values(maps, scene.sensor, rows, columns)
    )
    return np.minimum(peak / table["peak"], excess / table["strongest"])


def _source_boxes(table: Table, scene: Scene, blurs: np.ndarray) -> np.ndarray:
    """(4, pieces, blurs, orders, rows) in blocks: empty if outside the image, and in several pieces if it wraps.

    The source's Doppler lay so many PRFs below the half of the band that the ghost's energy is in. Blurs are in s/Hz.
    """
    geometry, sensor, centres = scene.geometry, scene.sensor, _centres(table, scene)
    seen = geometry.centroid + geometry.bandwidth / 2 * np.sign(_ORDERS) * np.reshape([0.0, 1.0], (2, 1, 1, 1))
    seen, closest = seen + scene.ramp(centres[0]), scene.position(*centres)[1]
    real = seen - _ORDERS * scene.pulse_rate
    source = closest * geometry.cosine(real) / geometry.cosine(seen)
    late = geometry.delay(seen, closest) - geometry.delay(real, source) - _ORDERS * blurs[:, None] * scene.pulse_rate
    moves, pieces = np.broadcast_arrays(late * geometry.prf, (source - closest) / scene.spacing[1]), []
    for axis, (move, extent) in enumerate(zip(moves, np.diff(bounds(table), axis=0)[::2], strict=True)):
        size, side = sensor.shape[axis], sensor.block[axis]
        slack = (extent * sensor.cell[axis] + side) / 2
        first, last = centres[axis] + move.min(axis=0) - slack, centres[axis] + move.max(axis=0) + slack
        turns = [first // size, last // size] if scene.wraps and (axis or scene.is_whole) else [0]
        spans = [(np.maximum(first - turn * size, 0), np.minimum(last - turn * size, size - 1)) for turn in turns]
        pieces.append([(start // side, (stop // side + 1) * (start <= stop)) for start, stop in spans])
    return np.array([(*rows, *columns) for rows, columns in product(*pieces)], int).swapaxes(0, 1)


def replicas(scene: Scene, boxes: np.ndarray, centres: np.ndarray, peak: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """Uneven pulses leave faint copies of a bright ship along its own gates, as far as its first ghost.

    A cycle of intervals gathers them at multiples of its rate in Doppler, where they are brighter.
    boxes (4, n), centres (2, n) and slack (2,) are in pixels.
    """
    if "reconstruction" not in scene.image.options:
        return np.zeros(len(peak), bool)
    geometry, cycle, (top, bottom, left, right) = scene.geometry, scene.image.pulse_cycle, boxes
    rows_per_hertz = geometry.prf / -geometry.doppler_rate(geometry.centroid, scene.position(*centres)[1])
    slope, reach = abs(geometry.sine(geometry.centroid)) * np.divide(*scene.spacing), rows_per_hertz * geometry.prf
    wide = slack[1] + slope * reach
    source, copy = points_in(
        np.stack([centres[0] - reach, centres[0] + reach, left - wide, right + wide]), *centres.clip(0)
    )
    apart, ratio = abs(centres[0, source] - centres[0, copy]), peak[source] / peak[copy]
    is_in_line = np.maximum(left[source] - left[copy], right[copy] - right[source]) <= slack[1] + slope * apart
    is_on_beat = np.zeros(len(copy), bool)
    if cycle:
        beat = rows_per_hertz[copy] / cycle
        is_on_beat = abs((apart + beat / 2) % beat - beat / 2) <= (bottom - top)[source] / 2 + slack[0]
    casts = is_in_line & (ratio > _SURELY[0]) & ((ratio > _OVER_REPLICAS) | is_on_beat)
    return np.bincount(copy[casts], minlength=len(peak)) > 0
