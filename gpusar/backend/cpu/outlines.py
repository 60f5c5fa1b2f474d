"""The component tree by union and find. Cells join from the highest down, so each is visited once."""

from itertools import pairwise

import numpy as np

from gpusar.backend.cpu.compiler import inline, kernel
from gpusar.backend.spreading import spread

# A region's record: the columns of the table, then these.
_LEVEL, _AREA, _TOP, _BOTTOM, _LEFT, _RIGHT, _SEEDS, _FIELDS = 0, 1, 7, 8, 9, 10, 11, 12
_ROWS, _COLUMNS = (0, 1, 1, 2), (1, 0, 2, 1)  # of a cell's neighbours, in a map with a border
_PARTS, _WORTH_CUTTING = 8, 1 << 19  # the most; cells


def outlines(heights: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """No region crosses an empty row, so a large map is cut at a few of those."""
    empty, wanted = np.flatnonzero(~heights.any(axis=1)), np.linspace(0, len(heights), _PARTS, endpoint=False)
    cuts = np.append(empty, len(heights))[np.searchsorted(empty, wanted[1:])] * (heights.size > _WORTH_CUTTING)
    parts = pairwise(np.unique([0, *cuts, len(heights)]).tolist())
    return np.concatenate(spread(lambda rows: _of_rows(heights, seeds, *rows), parts, heights))


def _of_rows(heights: np.ndarray, seeds: np.ndarray, top: int, stop: int) -> np.ndarray:
    starts, heights = np.zeros(258, np.int64), heights[top:stop]
    regions = _count(heights, starts)
    order = np.empty(starts[-1], np.int64)
    _sort(heights, starts.copy(), order)
    owner, parents = np.zeros(np.add(heights.shape, 2), np.int32), np.zeros(regions + 1, np.int64)
    records, table = np.empty((regions + 1, _FIELDS), np.int64), np.empty((4 * regions, _SEEDS), np.int64)
    while (count := _grow(seeds, top, starts, order, owner, parents, records, table)) > len(table):
        owner[:], table = 0, np.empty((count, _SEEDS), np.int64)
    return table[:count]


@kernel
def _count(heights: np.ndarray, starts: np.ndarray) -> int:
    """Where each height's cells start in the order. Returns how many cells begin a region when their turn comes."""
    (rows, columns), regions = heights.shape, 0
    for row in range(rows):
        for column in range(columns):
            height = np.int64(heights[row, column])
            if height > 0:
                starts[height + 1] += 1
                regions += not (
                    (row > 0 and heights[row - 1, column] >= height)
                    or (column > 0 and heights[row, column - 1] >= height)
                    or (row + 1 < rows and heights[row + 1, column] > height)
                    or (column + 1 < columns and heights[row, column + 1] > height)
                )
    for level in range(1, len(starts)):
        starts[level] += starts[level - 1]
    return regions


@kernel
def _sort(heights: np.ndarray, places: np.ndarray, order: np.ndarray) -> None:
    for row in range(heights.shape[0]):
        for column in range(heights.shape[1]):
            height = np.int64(heights[row, column])
            if height > 0:
                order[places[height]] = row << 32 | column
                places[height] += 1


@inline
def _root(parents: np.ndarray, region: int) -> int:
    while parents[region] != region:
        parents[region] = parents[parents[region]]
        region = parents[region]
    return region


@inline
def _merge(whole: np.ndarray, part: np.ndarray) -> None:
    for field in range(_AREA, _TOP):
        whole[field] += part[field]
    whole[_TOP], whole[_BOTTOM] = min(whole[_TOP], part[_TOP]), max(whole[_BOTTOM], part[_BOTTOM])
    whole[_LEFT], whole[_RIGHT] = min(whole[_LEFT], part[_LEFT]), max(whole[_RIGHT], part[_RIGHT])
    whole[_SEEDS] += part[_SEEDS]


@kernel
def _grow(
    seeds: np.ndarray,
    top: int,
    starts: np.ndarray,
    order: np.ndarray,
    owner: np.ndarray,
    parents: np.ndarray,
    records: np.ndarray,
    table: np.ndarray,
) -> int:
    """Returns the rows that the table needs. `owner` has a border of zeros, and record 0 holds the cell in hand."""
    regions, count, cell = 0, 0, records[0]
    for level in range(255, 0, -1):
        for turn in range(starts[level], starts[level + 1]):
            row, column, own = order[turn] >> 32, order[turn] & 0xFFFFFFFF, 0
            for side in range(4):
                other = _root(parents, np.int64(owner[row + _ROWS[side], column + _COLUMNS[side]]))
                if own == 0:
                    own = other
                elif other != 0 and other != own:
                    own, other = min(own, other), max(own, other)
                    parents[other] = own
                    _merge(records[own], records[other])
            cell[_TOP] = cell[_BOTTOM] = down = top + row
            cell[1], cell[2], cell[3], cell[4], cell[5], cell[6] = 1, down, column, down**2, column**2, down * column
            cell[_LEFT] = cell[_RIGHT] = column
            cell[_SEEDS] = seeds[down, column]
            if own:
                _merge(records[own], cell)
            else:
                own = regions = regions + 1
                parents[own] = own
                for field in range(_FIELDS):
                    records[own, field] = cell[field]
            records[own, _LEVEL], owner[row + 1, column + 1] = level, own
        for region in range(1, 1 + regions * (starts[level + 1] > starts[level])):
            if parents[region] == region and records[region, _LEVEL] == level and records[region, _SEEDS]:
                for field in range(_SEEDS * (count < len(table))):
                    table[count, field] = records[region, field]
                count += 1
    return count
