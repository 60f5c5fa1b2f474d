"""Of the outlines that overlap, the best one wins. Winners that are parts of one ship are then joined."""

import numpy as np

from gpusar.modes.ships.detection.outlines import streak_cells
from gpusar.modes.ships.detection.rectangles import Table, bounds, outside, per_group, points_in, rows_of
from gpusar.modes.ships.detection.sensor import LONGEST_SHIP, Sensor

LIKELY = 0.5  # the confidence from which an outline is taken for a ship or for a part of one

_SLIM, _SHORTEST_HULL = 1.7, 6.0  # a length in widths, and in cells: such an outline is a hull of its own
_ALONG_TRACK = 0.2  # the sine of an outline's axis
_NO_WATER = 0.1  # the level of an outline that holds only bright cells
_BETWEEN_HULLS = 0.2  # of the separation
_EDGES = ("top", np.minimum), ("bottom", np.maximum), ("left", np.minimum), ("right", np.maximum)


def winners(table: Table) -> Table:
    """By falling `rank`. Each takes the best confidence, and the unblurred boxes, of likely ones that it alone beat."""
    order = np.lexsort([table["key"], -table["rank"]])
    bucket = ((table["row"] / 2).astype(int) << 24 | (table["column"] / 2).astype(int))[order]
    runners = order[np.sort(np.unique(bucket, return_index=True)[1])]
    field = _places(table, runners)
    better, worse = np.minimum(*(pairs := _overlaps(field, field))), np.maximum(*pairs)
    won = rows_of(table, runners[~beaten(better[better < worse], worse[better < worse], len(runners))])
    won["patch"] = _patches(table, won)

    likely = _places(table, table["confidence"] >= LIKELY, "confidence", "blur")
    outline, winner = _overlaps(likely, won)
    is_sole = np.bincount(outline)[outline] == 1
    won["confidence"] = per_group(
        np.maximum, winner[is_sole], likely["confidence"][outline[is_sole]], won["confidence"]
    )
    is_sole &= likely["blur"][outline] == 0
    return won | {
        name: per_group(how, winner[is_sole], likely[name][outline[is_sole]], won[name]) for name, how in _EDGES
    }


def beaten(better: np.ndarray, worse: np.ndarray, count: int) -> np.ndarray:
    """Which of so many lose, in these pairs, to one that has not lost itself."""
    has_lost = np.zeros(count, bool)
    while len(better):
        is_open = np.zeros(count, bool)
        is_open[worse] = True
        has_lost[worse[~is_open[better]]] = True
        is_left = ~has_lost[better] & ~has_lost[worse]
        better, worse = better[is_left], worse[is_left]
    return has_lost


def _places(table: Table, rows: np.ndarray, *more: str) -> Table:
    """Without the many measures, which are slow to copy."""
    names = "row", "column", "length", "width", "axis", "top", "bottom", "left", "right", *more
    return rows_of({name: table[name] for name in names}, rows)


def _patches(table: Table, won: Table) -> np.ndarray:
    """For each winner, a number for the largest bright patch afloat that it lies in, or else one of its own."""
    is_patch = table["is_afloat"] & (table["blur"] == 0) & (table["level"] > _NO_WATER)
    order = np.flatnonzero(is_patch)[np.lexsort([table["key"][is_patch], table["area"][is_patch]])]
    patch, winner = _overlaps(_places(table, order), won)
    return per_group(np.maximum, winner, patch, -1 - np.arange(len(won["area"])))


def _overlaps(holders: Table, centres: Table) -> tuple[np.ndarray, np.ndarray]:
    """Pairs: each slightly grown rectangle, and the centres that it holds."""
    holder, centre = points_in(bounds(holders, *[0.1 * holders["length"] + 2] * 2), centres["row"], centres["column"])
    along, across = outside(holders, holder, centres["row"][centre], centres["column"][centre])
    is_held = (along < (0.1 * holders["length"] + 2)[holder]) & (across < (0.1 * holders["width"] + 1.5)[holder])
    return holder[held := is_held.nonzero()[0]], centre[held]


def joined(table: Table, sensor: Sensor, separation: float) -> Table:
    """Likely parts near each other become one row, with the measures of the best.

    It absorbs the unlikely parts beside it, and through those that are afloat their neighbours too: a large ship at a
    fine resolution is a string of dots, none of which looks like a ship.
    """
    count, is_likely = len(table["rank"]), table["confidence"] >= LIKELY
    counts = is_likely | table["is_afloat"]
    one, other = _neighbours(table, np.flatnonzero(counts), sensor, separation)
    first = _groups(count, np.stack([one, other])[:, is_likely[one] & is_likely[other]])
    first = _unchained(table, first, np.arange(count), is_likely, sensor)
    near = _absorbing(first, one, other, is_likely[one] & ~is_likely[other])
    far = near
    while (is_next := counts[one] & is_likely[far[one]] & ~is_likely[far[other]]).any():
        far = _absorbing(far, one, other, is_next)
    first = _unchained(table, far, near, counts, sensor)
    return rows_of(_merged(table, first, counts), first == np.arange(count))


def _groups(count: int, links: np.ndarray) -> np.ndarray:
    """For each row, the first that the `links` (2, pairs) lead to."""
    first = np.arange(count)
    while (first[links[0]] != first[links[1]]).any():
        np.minimum.at(first, links.ravel(), first[links[::-1].ravel()])
        first = first[first]
    return first


def _absorbing(first: np.ndarray, one: np.ndarray, other: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return per_group(np.minimum, other[chosen], first[one[chosen]], first).astype(int)


def _unchained(
    table: Table, first: np.ndarray, otherwise: np.ndarray, counts: np.ndarray, sensor: Sensor
) -> np.ndarray:
    """A chain of boats, or of buoys, is no ship."""
    if (first == otherwise).all():
        return first
    length = _merged(table, first, counts)["length"] * sensor.metres.mean()
    return np.where(length[first] > max(LONGEST_SHIP, sensor.longest * sensor.step[0]), otherwise, first)


def _neighbours(table: Table, chosen: np.ndarray, sensor: Sensor, separation: float) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a chosen part and any other, with less than the separation between them. A smear has longer gaps."""
    reach = np.maximum(separation / sensor.metres, (2 * streak_cells(sensor, separation), 0))
    grown = reach[:, None] + table["length"][chosen] / 2  # the longer of a pair finds the shorter
    one, other = points_in(bounds(_places(table, chosen), *grown), table["row"], table["column"])
    one, other = chosen[one][chosen[one] != other], other[chosen[one] != other]

    centres, axes = np.stack([table["row"], table["column"]]), np.stack([np.cos(table["axis"]), np.sin(table["axis"])])
    keels, stations = (table["length"] - table["width"]) / 2, np.linspace(-1, 1, 5)[:, None, None]
    apart = centres[:, other] + stations * (keels * axes)[:, other] - centres[:, one]
    along = (apart * axes[:, one]).sum(axis=1, keepdims=True)
    apart -= along.clip(-keels[one], keels[one]) * axes[:, one]
    water = 1 - (table["width"][one] + table["width"][other]) / 2 / np.maximum(np.hypot(*apart.swapaxes(0, 1)), 1e-9)
    is_hull = (table["length"] > _SLIM * table["width"]) & (table["length"] > _SHORTEST_HULL)
    is_along_track = abs(axes[1]) < _ALONG_TRACK
    may_be_smear = is_along_track & ((table["length"] - table["width"]) * sensor.cell[0] < sensor.smear)
    is_hull &= ~may_be_smear
    is_ahead, is_abeam = (distance > 0 for distance in outside(table, one, *centres[:, other]))
    may_swing = is_along_track[one] & is_along_track[other] & is_ahead & (sensor.swing > 0)
    are_two = is_hull[one] & is_hull[other] & is_abeam & ~may_swing
    least = np.where(are_two, _BETWEEN_HULLS * separation / sensor.metres[:, None], reach[:, None])
    is_near = (water * np.hypot(*(apart / least).swapaxes(0, 1))).min(axis=0) < 1
    is_near |= may_swing & (table["patch"][one] == table["patch"][other])
    return one[is_near], other[is_near]


def _merged(table: Table, first: np.ndarray, counts: np.ndarray) -> Table:
    """Row `first` gets the box and the moments of all its parts that count."""
    counts = counts | (first == np.arange(len(first)))
    group, parts = first[counts], _places(table, counts, "area")
    area = np.bincount(group, parts["area"], len(first))

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, parts["area"] * values, len(first)) / np.maximum(area, 1)

    # As complex numbers, the squares of places hold an axis twice over.
    row, column = mean(parts["row"]), mean(parts["column"])
    offset = parts["row"] - row[group] + 1j * (parts["column"] - column[group])
    squares = 12 * offset**2 + (parts["length"] ** 2 - parts["width"] ** 2) * np.exp(2j * parts["axis"])
    split = mean(squares.real) + 1j * mean(squares.imag)
    total = mean(12 * abs(offset) ** 2 + parts["length"] ** 2 + parts["width"] ** 2)
    length, width = np.sqrt(np.maximum([total + abs(split), total - abs(split)], 0) / 2)
    shape = {"row": row, "column": column, "length": length, "width": width, "axis": np.angle(split) / 2, "area": area}
    return table | shape | {name: per_group(how, group, parts[name], table[name]) for name, how in _EDGES}
