"""What the tiles of a product have found, on the scene's own grid, and with each thing once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpusar.model.ground import degrees_at
from gpusar.model.image import Image, index_on, mean_step
from gpusar.model.orbit import OrbitState
from gpusar.model.radar import SPEED_OF_LIGHT, require
from gpusar.model.ships import Detection, Rejected, Ship
from gpusar.modes.ships.detection.competition import beaten
from gpusar.modes.ships.detection.rectangles import Table, cells_in, per_group, rows_of
from gpusar.modes.ships.detection.sensor import LONGEST_SHIP
from gpusar.modes.ships.products.overview import Overview, is_within

SHIP, GHOST, REJECTED = range(3)
_APART = 40.0  # m, beside half a ship's length: it sails on between two bursts, and polarizations light other parts
_ORDERS = np.array([[1], [-1], [2], [-2]])
_SURELY = np.array([[100], [100], [1000], [1000]])  # by order: a source this many times brighter makes it a ghost
_ASIDE = 80.0  # m of slant range, that a steered beam's ghost may lie from its source


@dataclass(frozen=True)
class Sightings:
    """`table` has each one's `entry` as its tile gave it, its `kind` and `tile`, and its place as `time` and `range`.

    `depth` is the m from its burst's nearest edge, and `size` its length.
    """

    table: Table

    @classmethod
    def joined(cls, parts: list["Sightings"]) -> "Sightings":
        tables = [part.table for part in parts]
        return cls({name: np.concatenate([table[name] for table in tables]) for name in tables[0]}) if tables else NONE

    def once(self, grid: Image, order: tuple[int, ...]) -> "Sightings":
        """Of those that different tiles have at one place, the one is kept whose kind comes first in `order`.

        Before that counts that a burst's edge has not cut it, and after it its contrast.
        """
        from scipy.spatial import KDTree

        table = self.table
        is_cut = table["depth"] < table["size"] / 2 + _APART
        keys = -table["contrast"], np.argsort(order)[table["kind"]], is_cut, table["kind"] == REJECTED
        table = rows_of(table, np.lexsort(keys))
        places, is_listed = np.column_stack(_pixels(grid, table)) * grid.pixel_spacing, table["kind"] != REJECTED
        tree, listed = KDTree(places), np.flatnonzero(is_listed)
        far = KDTree(places[listed]).sparse_distance_matrix(tree, LONGEST_SHIP / 2 + _APART, output_type="ndarray")
        pairs = np.vstack(
            [np.column_stack([listed[far["i"]], far["j"]]), tree.query_pairs(_APART, output_type="ndarray")]
        )
        better, worse = np.sort(pairs).T
        reach = np.maximum(table["size"][better], table["size"][worse]) / 2 + _APART
        is_same = (np.linalg.norm(places[better] - places[worse], axis=1) <= reach) & (
            table["tile"][better] != table["tile"][worse]
        )
        return Sightings(rows_of(table, ~beaten(better[is_same], worse[is_same], len(places))))

    def with_ghosts(self, overview: Overview) -> "Sightings":
        """A tile sees only the sources that lie in it, and a detected image's tile looks for none."""
        ships, grid, kind = np.flatnonzero(self.table["kind"] == SHIP), overview.grid, self.table["kind"].copy()
        if not len(ships):
            return self
        table, (carrier,) = rows_of(self.table, ships), require(grid.radar, "carrier_frequency")
        curvature = OrbitState.through(grid.radar, table["time"], 0.0).series(table["range"]).k2
        late = np.vstack([[0], _ORDERS]) * table["pulse_rate"] * SPEED_OF_LIGHT / (4 * carrier * curvature)
        (row, column), half = (
            _pixels(grid, table),
            np.divide.outer(table["size"] / 2, np.array(grid.pixel_spacing)).T + 0.5,
        )
        rows, aside = row + late / mean_step(grid.azimuth), index_on(grid.range, table["range"] + _ASIDE) - column
        wide = half[1] + aside * np.vstack([[0], abs(_ORDERS)])
        edges = np.rint([rows - half[0], rows + half[0] + 1, column - wide, column + wide + 1]).reshape(4, -1)
        owner, down, across = cells_in(edges.clip(0, np.repeat(grid.data.shape, 2)[:, None]).astype(int))
        peak, mean = (
            per_group(np.maximum, owner, values[down, across], np.zeros(late.size)).reshape(late.shape)
            for values in (overview.peak, overview.mean)
        )
        # The sea makes up much of a faint ghost's mean, so less is asked of that.
        is_ghost = (peak[1:] > _SURELY * peak[0]) & (mean[1:] > _SURELY / 4 * mean[0])
        kind[ships[is_ghost.any(axis=0)]] = GHOST
        return Sightings(self.table | {"kind": kind})

    def within(self, grid: Image, area: list[float] | None) -> "Sightings":
        if area is None or not len(self.table["time"]):
            return self
        latitude, longitude = degrees_at(grid, self.table["time"], self.table["range"])
        return Sightings(rows_of(self.table, is_within(area, latitude, longitude, np.zeros(2))))

    def records(self, grid: Image, kind: int) -> list[Any]:
        """Most energy first."""
        table = rows_of(self.table, self.table["kind"] == kind)
        table = rows_of(table, np.argsort(-table["energy"], kind="stable"))
        rows, columns = (
            np.rint(index).clip(0, size - 1).astype(int)
            for index, size in zip(_pixels(grid, table), grid.data.shape, strict=True)
        )

        def moved(entry: Ship | Rejected, row: int, column: int, time: float, closest: float) -> Detection:
            place: dict[str, Any] = {"row": row, "column": column, "azimuth": time, "range": closest}
            return Detection(**place) if kind == GHOST else replace(entry, **place)

        return list(
            map(moved, *(values.tolist() for values in (table["entry"], rows, columns, table["time"], table["range"])))
        )


def _pixels(grid: Image, table: Table) -> tuple[np.ndarray, np.ndarray]:
    return index_on(grid.azimuth, table["time"]), index_on(grid.range, table["range"])


_FIGURES = "time", "range", "depth", "size", "contrast", "energy", "pulse_rate"
NONE = Sightings(
    {"entry": np.empty(0, object), "kind": np.empty(0, int), "tile": np.empty(0, int)}
    | dict.fromkeys(_FIGURES, np.empty(0))
)
