"""Measuring each outline in its own frame: how it stands out, its shape, and what lies beside it and round it."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import is_cuda, namespace
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import in_pieces
from gpusar.backend.tables import kept_table
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.looks import TILE, Looks
from gpusar.modes.ships.detection.outlines import Outlines, Relief
from gpusar.modes.ships.detection.rectangles import Table
from gpusar.modes.ships.detection.sensor import BLOCK, FINEST_CELL, Sensor
from gpusar.modes.ships.detection.water import Water
from gpusar.ops.smooth import smooth

_RING_POINTS, _SPOKES, _MOAT = 48, 12, (1.5, 3.0, 5.0)  # the last in cells beyond an outline
_KEEL_POINTS, _HULL_POINTS, _GROUPS = 12, 30, 11
_DISTRICT = 11  # tiles
_LOCAL = "deviation", "sea", "white", "background", "coast", "crowd", "mainland"


def _probes() -> tuple[np.ndarray, np.ndarray]:
    """Places (7, points): along and across, as multiples of the length, the width and one cell; then ones.

    And the groups (points, groups): the keel's three thirds, the two flanks, sides and ends, the moat and the ring.
    """
    u, v = np.linspace(-0.42, 0.42, 9), np.linspace(-0.35, 0.35, 3)
    groups: list[list[tuple[tuple[float, ...], ...]]]
    groups = [[((a, 0, 0), (0, 0, 0)) for a in third] for third in np.linspace(-0.44, 0.44, 12).reshape(3, 4)]
    groups += [[((a, 0, 0), (0, side * 0.3, 0)) for a in u] for side in (-1, 1)]
    groups += [
        [((a, 0, 0), (0, side * (0.5 + gap / 4), side * 3 * gap)) for a in u[::2] for gap in (1, 2)] for side in (-1, 1)
    ]
    groups += [
        [((side / 2, side * gap / 4, side * 3 * gap), (0, b, 0)) for b in v for gap in (0.8, 1.5, 2.2, 3)]
        for side in (-1, 1)
    ]
    sides = [(a, side / 2, 0, side) for a in (-0.35, 0, 0.35) for side in (-1, 1)]
    spokes = sides + [(end / 2, b / 2, end * (1 - 0.3 * abs(b)), 0.7 * b) for end in (-1, 1) for b in (-1, 0, 1)]
    groups.append([((a, 0, gap * out), (0, b, gap * aside)) for gap in _MOAT for a, b, out, aside in spokes])
    turns = 2 * np.pi * np.arange(_RING_POINTS) / _RING_POINTS
    ring = zip(np.cos(turns), np.sin(turns), np.resize([1, 1.7, 2.5], _RING_POINTS), strict=True)
    groups.append([((c / 2, 0.6 * r * c, 9 * r * c), (0, (0.5 + 0.6 * r) * s, 9 * r * s)) for c, s, r in ring])
    owner = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    places = np.vstack([np.concatenate(groups).reshape(-1, 6).T, np.ones(len(owner))])
    return places.astype("f4"), (owner[:, None] == np.arange(len(groups))).astype("f4")


class Samples(NamedTuple):
    """On the device. Each array is (values, outlines)."""

    shapes: Array  # the fields of `Outlines`
    local: Array  # those in `_LOCAL`
    probed: Array

    @classmethod
    def none(cls) -> "Samples":
        return cls(*(np.empty((count, 0)) for count in (len(Outlines._fields), len(_LOCAL), _GROUPS + 12)))


class Scales(NamedTuple):
    """What the measures need of the sensor."""

    rows: float  # of cells
    columns: float
    has_phase: float
    coarseness: float

    @classmethod
    def of(cls, sensor: Sensor) -> "Scales":
        rows, columns = np.divide(sensor.shape, sensor.cell).tolist()
        coarseness = math.log(max(math.sqrt(math.prod(sensor.metres)) / FINEST_CELL, 1))
        return cls(rows, columns, float(sensor.has_phase), coarseness)


def sample(shapes: Array, looks: Looks, relief: Relief, water: Water, sensor: Sensor) -> Samples:
    xp, (places, groups) = namespace(shapes), kept_table(shapes, _probes)
    probed = xp.empty((_GROUPS + 12, shapes.shape[1]), np.float32)
    ground, share = (
        _ground(water, looks.peak, looks.coverage),
        _district(water.is_water, water.is_land, water.is_bright),
    )
    rise = relief.rise if is_cuda(shapes) else _bordered(relief.rise)  # a kernel pads as it reads

    def probe(part: slice) -> None:
        taken = _at_probes(shapes[:, part], rise, ground, places, is_bordered=not is_cuda(shapes))
        _probed(*taken, groups, into=probed[:, part])

    in_pieces(probe, shapes, 40 * len(groups), whole_on_gpu=True)
    maps = relief.deviation, water.sea, relief.white, looks.coverage
    return Samples(shapes, _local(shapes, maps, share, _mainland(water.is_land), looks.floor, sensor.speckle), probed)


@fused()
def _ground(water: Water, peak: Array, coverage: Array) -> Array:
    """(4, blocks and a border of zeros)."""
    maps = water.is_land, water.is_bright, water.texture, peak / coverage
    return np.stack([np.pad(np.fmax(values.astype(np.float32), 0), 1) for values in maps])


@fused(rows=2)
def _district(is_water: Array, is_land: Array, is_bright: Array) -> tuple[Array, ...]:
    """Per tile: the shares of a wide window round it that are land and that are bright."""
    seen = (np.where(is_water | is_land, flags, np.float32("nan")) for flags in (is_land, is_bright))
    return tuple(np.fmax(smooth(flags, (1.0,) * _DISTRICT * TILE, stride=(TILE, TILE)), 0) for flags in seen)


@fused(rows=0)
def _mainland(is_land: Array) -> Array:
    return is_land.mean(dtype=np.float32)


@fused()
def _local(
    shapes: Array,
    maps: tuple[Array, ...],
    shares: tuple[Array, ...],
    mainland: Array,
    floor: np.float32,
    speckle: float,
) -> Array:
    row, column = ((shapes[axis] / BLOCK).astype(int) for axis in (0, 1))
    deviation, sea, white, coverage = (values[row, column] for values in maps)
    background = np.maximum(speckle * sea * sea - floor, floor) * np.fmax(coverage, 0.1)
    district = (share[row // TILE, column // TILE] for share in shares)
    return np.stack([deviation, sea, white, background, *district, np.broadcast_to(mainland, row.shape)])


def _bordered(rise: Array) -> Array:
    return np.pad(rise, BLOCK, constant_values=np.nan)


@fused()
def _at_probes(shapes: Array, rise: Array, ground: Array, places: Array, *, is_bordered: bool) -> tuple[Array, ...]:
    """The rise (outlines, points); land, brightness and texture on the ring; land and peaks on the keel."""
    (row, column, length, width, axis), rise = (shapes[k] for k in range(5)), rise if is_bordered else _bordered(rise)
    cosine, sine = ([length * way, width * way, way] for way in (np.cos(axis), np.sin(axis)))
    rows = np.stack([*cosine, *(-part for part in sine), row + BLOCK], axis=1) @ places
    columns = np.stack([*sine, *cosine, column + BLOCK], axis=1) @ places
    rows, columns = (i.astype(np.int32).clip(0, size - 1) for i, size in zip((rows, columns), rise.shape, strict=True))
    ring, keel = (
        (rows[:, some] // BLOCK * ground.shape[2] + columns[:, some] // BLOCK).astype(int)
        for some in (np.s_[-_RING_POINTS:], np.s_[:_KEEL_POINTS])
    )
    ground = ground.reshape(ground.shape[0], -1)
    on_ring, on_keel = np.stack([ground[k][ring] for k in (0, 1, 2)]), np.stack([ground[k][keel] for k in (0, 3)])
    return rise.reshape(-1)[(rows * rise.shape[1] + columns).astype(int)], on_ring, on_keel


@fused(rows=1)
def _probed(values: Array, on_ring: Array, on_keel: Array, groups: Array) -> Array:
    """(groups + 12, outlines): each group's mean, or NaN; then what `_derived` unpacks after them."""
    seen, values = (values == values).astype(np.float32), np.fmax(values, -0.3)
    clipped, counts = np.minimum(values, 1) * seen, seen @ groups
    ring, ring_seen, ring_count = clipped[:, -_RING_POINTS:], seen[:, -_RING_POINTS:], np.maximum(counts[:, -1], 1)
    hull, over = values[:, :_HULL_POINTS], np.maximum(values[:, -_RING_POINTS:], 0)
    spokes = (
        np.s_[:, -_RING_POINTS - (gap + 1) * _SPOKES : -_RING_POINTS - gap * _SPOKES] for gap in range(len(_MOAT))
    )
    moat = reduce(np.minimum, (clipped[one] + 0.1 * (1 - seen[one]) for one in spokes))  # the darkest water along each
    means, keel = clipped @ groups / counts, clipped[:, :_KEEL_POINTS].mean(axis=1, keepdims=True)
    return np.stack(
        [
            *(means[:, group] for group in range(_GROUPS)),
            *((on_ring[kind] * ring_seen).sum(axis=1) / ring_count for kind in range(3)),
            moat.mean(axis=1),
            moat.max(axis=1),
            (hull * hull).mean(axis=1) ** 0.5 - (over * over).sum(axis=1) / (over.sum(axis=1) + 0.5),
            on_keel[1].max(axis=1),
            on_keel[0].mean(axis=1),
            (ring * ring).sum(axis=1) / ring_count,
            counts[:, -1] / _RING_POINTS,
            hull.max(axis=1),
            (hull[:, :_KEEL_POINTS] < 0.5 * keel).mean(axis=1, dtype=np.float32),
        ]
    )


def measured(samples: Samples, scales: Scales) -> Table:
    """With every measure. It serves fused functions too."""
    table = {
        name: rows[number].astype(float)
        for names, rows in ((Outlines._fields, samples.shapes), (_LOCAL, samples.local))
        for number, name in enumerate(names)
    }
    return table | _derived(table, [samples.probed[row].astype(float) for row in range(_GROUPS + 12)], scales)


def _or_else(values: Array, otherwise: float) -> Array:
    return np.where(np.isnan(values), otherwise, values)


def _derived(table: Table, probed: list[Array], scales: Scales) -> Table:
    """A *leak* is 0 where the sea is and 1 where it is as bright as the outline. What cannot be seen leaks a little."""
    hull, ring = [_or_else(values, 0) for values in probed[:5]], _or_else(probed[10], 0)
    land, bright, texture, moat, breach, towers, peak, ashore, squares, seen, highest, gaps = probed[_GROUPS:]
    keel, zeros = (hull[0] + hull[1] + hull[2]) / 3, 0 * table["row"]
    rise = np.maximum(0.4 * keel + 0.3 * (hull[3] + hull[4]), 0.004)
    leaks = [_or_else(values / rise, 0.2).clip(0, 1.5) for values in probed[5:9]]
    sides, ends = ((np.minimum(*pair), np.maximum(*pair)) for pair in (leaks[:2], leaks[2:]))
    edge, rim = (
        np.minimum(
            np.minimum(table[up], scales.rows - table[down]), np.minimum(table[left], scales.columns - table[right])
        )
        for up, down, left, right in (("row", "row", "column", "column"), ("top", "bottom", "left", "right"))
    )
    is_moated = np.clip((0.2 - breach / rise) / 0.08, 0, 1) * np.clip((0.38 - land) / 0.1, 0, 1) * (edge > 16)
    return {
        "cropped": (rim < 1) * np.minimum(table["mainland"] / 0.1, 1),  # it may go on ashore
        "sigmas": np.log(rise / table["deviation"]),
        "rise": rise,
        "highest": np.minimum(highest, 1),
        "glint": np.log(np.clip(np.sqrt(peak) / (table["sea"] + table["white"]), 1, 50)),
        "sharp": scales.has_phase * np.log(np.clip(peak / table["sea"] ** 2 / 60, 1, 30)),
        "phase": zeros + scales.has_phase,
        "size": np.log(table["area"]),
        "coarseness": zeros + scales.coarseness,
        "slimness": np.log(table["length"] / table["width"]),
        "fill": table["area"] / table["length"] / table["width"],
        "hollow": np.clip(1 - keel / rise, -0.5, 1),
        "waist": np.clip(1 - hull[1] / rise, -0.5, 1),
        "gaps": gaps,
        "cut": np.minimum(table["level"], 1) / np.maximum(rise, 0.1),
        "dark_side": sides[0],
        "bright_side": sides[1],
        "dark_end": ends[0],
        "bright_end": ends[1],
        "land": land,
        "moat": np.clip(moat / rise, 0, 1),
        "breach": np.clip(breach / rise, 0, 1.2),
        "towers": np.clip(towers, -0.3, 1.2),
        # 15 to 20 dB over its ring, and with water all round: then its own glare is most of what the ring holds.
        "dwarfs": np.clip((towers - 0.35) / 0.25, 0, 1) * is_moated,
        "ashore": ashore,
        "busy": bright,
        "around": np.clip(ring / rise, 0, 1),
        "rough": np.minimum(np.sqrt(np.maximum(squares - ring**2, 0)) / rise, 1),
        "texture": np.minimum(texture, 0.5),
        "open": np.exp(-table["coast"] / 0.03),
        "quiet": -np.log(table["crowd"] + 0.02),
        "alone": np.log(np.maximum(rise - ring, 0.1 * rise) / np.sqrt(np.maximum(squares - ring**2, 1e-4))),
        "strength": np.log(rise),
        "tiny": np.maximum(3.5 - np.log(table["area"]), 0),
        "small": np.maximum(5 - np.log(table["area"]), 0),
        "large": np.maximum(np.log(table["area"]) - 6, 0),
        "stubby": np.maximum(1 - np.log(table["length"] / table["width"]), 0),
        "thin": np.maximum(np.log(table["length"] / table["width"]) - 1.8, 0),
        "unseen": 1 - seen,
        "edge": np.clip(1 - edge / 16, 0, 1),
    }
