"""Measuring each outline in its own frame: how it stands out, its shape, and what lies beside it and round it."""

from functools import cache

import numpy as np

from gpusar.backend.arrays import beside, namespace, to_host
from gpusar.backend.memory.outputs import pieces
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.looks import TILE, Looks
from gpusar.modes.ships.detection.outlines import Outlines, Relief
from gpusar.modes.ships.detection.rectangles import Table
from gpusar.modes.ships.detection.sensor import BLOCK, FINEST_CELL, Sensor
from gpusar.modes.ships.detection.water import Water
from gpusar.ops.smooth import smooth

_RING_POINTS, _SPOKES, _MOAT = 48, 12, (1.5, 3.0, 5.0)  # the last in cells beyond an outline
_DISTRICT = 11  # tiles


@cache
def _probes() -> tuple[np.ndarray, np.ndarray]:
    """Places (2, 3, points): along and across, as multiples of the length, the width and one cell. The ring's are last.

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
    return np.concatenate(groups).transpose(1, 2, 0).astype("f4"), (owner[:, None] == np.arange(len(groups))).astype(
        "f4"
    )


def measure(found: Outlines, looks: Looks, relief: Relief, water: Water, sensor: Sensor) -> Table:
    """The one table that comes down from the device."""
    xp, (places, groups) = namespace(relief.rise), (beside(relief.rise, part) for part in _probes())
    shapes = xp.stack(found).astype(np.float32)
    rise = xp.pad(relief.rise, BLOCK, constant_values=np.nan)
    ground = xp.pad(
        xp.stack([water.is_land, water.is_bright, water.texture, looks.peak / looks.coverage]), ((0, 0), (1, 1), (1, 1))
    )
    parts = [
        _sampled(shapes[:5, part], rise, ground, places, groups)
        for part in pieces(shapes, 40 * len(groups), whole_on_gpu=True)
    ]
    block = tuple((shapes[:2] / BLOCK).astype(int))
    sea = water.sea[block]
    background = xp.maximum(sensor.speckle * sea * sea - looks.floor, looks.floor) * xp.fmax(looks.coverage[block], 0.1)
    local = xp.stack([relief.deviation[block], sea, relief.white[block], background, *_district(water, relief, block)])
    sampled = xp.concatenate(parts, axis=1) if parts else xp.empty((groups.shape[1] + 12, 0), np.float32)
    columns = to_host(xp.concatenate([shapes, local, sampled])).astype(float)
    table = dict(
        zip(
            (*Outlines._fields, "deviation", "sea", "white", "background", "coast", "crowd", "mainland"),
            columns,
            strict=False,
        )
    )
    return table | _derived(table, columns[len(table) :], sensor)


def _district(water: Water, relief: Relief, block: tuple[Array, ...]) -> list[Array]:
    """The shares of a wide window round each block that are land and that are bright; and the land's of all."""
    xp = namespace(water.sea)
    seen = (
        xp.where(water.is_water | water.is_land, flags, np.float32("nan")) for flags in (water.is_land, water.is_bright)
    )
    shares = (smooth(flags, (1.0,) * _DISTRICT * TILE, stride=(TILE, TILE)) for flags in seen)
    mainland = xp.broadcast_to(water.is_land.mean(dtype=np.float32), block[0].shape)
    return [*(xp.fmax(share[block[0] // TILE, block[1] // TILE], 0) for share in shares), mainland]


def _sampled(shapes: Array, rise: Array, ground: Array, places: Array, groups: Array) -> Array:
    """(groups + 12, outlines): each group's mean, or NaN; then what `_derived` unpacks after them."""
    xp, (row, column, length, width, axis) = namespace(rise), shapes
    cosine, sine, sizes = xp.cos(axis), xp.sin(axis), xp.stack([length, width, xp.ones_like(row)])
    basis = xp.concatenate([places[0], places[1], xp.ones_like(places[0, :1])])
    rows = xp.concatenate([sizes * cosine, sizes * -sine, row[None] + BLOCK]).T @ basis
    columns = xp.concatenate([sizes * sine, sizes * cosine, column[None] + BLOCK]).T @ basis
    rows, columns = (
        index.astype(np.int32).clip(0, size - 1) for index, size in zip((rows, columns), rise.shape, strict=True)
    )
    values = rise.ravel().take(rows * rise.shape[1] + columns)
    seen, values = (values == values).astype(np.float32), xp.fmax(values, -0.3)
    clipped = xp.minimum(values, 1) * seen
    counts = seen @ groups
    ring, ring_seen, ring_count = clipped[:, -_RING_POINTS:], seen[:, -_RING_POINTS:], xp.maximum(counts[:, -1], 1)
    blocks = rows[:, -_RING_POINTS:] // BLOCK * ground.shape[2] + columns[:, -_RING_POINTS:] // BLOCK
    on_ring = (xp.fmax(ground[:3].reshape(3, -1).take(blocks, axis=1), 0) * ring_seen).sum(axis=2) / ring_count
    hull = values[:, : int(_probes()[1][:, :5].sum())]
    keel = rows[:, :12] // BLOCK * ground.shape[2] + columns[:, :12] // BLOCK
    moat = (clipped + 0.1 * (1 - seen))[:, -_RING_POINTS - len(_MOAT) * _SPOKES : -_RING_POINTS]
    moat = moat.reshape(-1, len(_MOAT), _SPOKES).min(axis=1)  # the darkest water along each spoke
    over = xp.maximum(values[:, -_RING_POINTS:], 0)
    more = (
        moat.mean(axis=1),
        moat.max(axis=1),
        (hull * hull).mean(axis=1) ** 0.5 - (over * over).sum(axis=1) / (over.sum(axis=1) + 0.5),
        xp.fmax(ground[3].take(keel), 0).max(axis=1),
        ground[0].take(keel).mean(axis=1),
        (ring * ring).sum(axis=1) / ring_count,
        counts[:, -1] / _RING_POINTS,
        hull.max(axis=1),
        (hull[:, :12] < 0.5 * clipped[:, :12].mean(axis=1, keepdims=True)).mean(axis=1),
    )
    with np.errstate(invalid="ignore"):
        return xp.concatenate([(clipped @ groups / counts).T, on_ring, xp.stack(more).astype(np.float32)])


def _derived(table: Table, sampled: np.ndarray, sensor: Sensor) -> Table:
    """A *leak* is 0 where the sea is and 1 where it is as bright as the outline. What cannot be seen leaks a little."""
    hull, (ring, land, bright, texture, moat, breach, towers) = np.nan_to_num(sampled[:5]), sampled[10:17]
    peak, ashore, squares, seen, highest, gaps = sampled[17:]
    keel, ring, coarseness = hull[:3].mean(axis=0), np.nan_to_num(ring), np.sqrt(np.prod(sensor.metres)) / FINEST_CELL
    rise = np.maximum(0.4 * keel + 0.3 * hull[3:].sum(axis=0), 0.004)
    sides, ends = (
        np.sort(np.nan_to_num(pair / rise, nan=0.2).clip(0, 1.5), axis=0) for pair in (sampled[5:7], sampled[7:9])
    )
    rows, columns = np.divide(sensor.shape, sensor.cell)
    edge = np.min([table["row"], table["column"], rows - table["row"], columns - table["column"]], axis=0)
    rim = np.min([table["top"], table["left"], rows - table["bottom"], columns - table["right"]], axis=0)
    is_moated = np.clip((0.2 - breach / rise) / 0.08, 0, 1) * np.clip((0.38 - land) / 0.1, 0, 1) * (edge > 16)
    return {
        "cropped": (rim < 1) * np.minimum(table["mainland"] / 0.1, 1),  # it may go on ashore
        "sigmas": np.log(rise / table["deviation"]),
        "rise": rise,
        "highest": np.minimum(highest, 1),
        "glint": np.log(np.clip(np.sqrt(peak) / (table["sea"] + table["white"]), 1, 50)),
        "sharp": sensor.has_phase * np.log(np.clip(peak / table["sea"] ** 2 / 60, 1, 30)),
        "phase": np.full(len(rise), float(sensor.has_phase)),
        "size": np.log(table["area"]),
        "coarseness": np.full(len(rise), np.log(max(coarseness, 1))),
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
