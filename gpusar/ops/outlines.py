"""The regions of a map at every height: its component tree, as a table of moments."""

import numpy as np

from gpusar.backend.arrays import namespace, ndimage
from gpusar.backend.forms import kernels
from gpusar.model.samples import Array

COLUMNS = "level", "area", "row", "column", "row2", "column2", "product", "top", "bottom", "left", "right"


def outlines(heights: Array, seeds: Array) -> Array:
    """(regions, COLUMNS) int64, in no order: sums over each region's cells, and its first and last row and column.

    heights: (rows, columns) uint8. A region is joined through the cells' sides, and all of it is at least `level` high.
    seeds: bool of the same shape. Only regions that hold one are listed, once, under the height of its lowest cell.
    """
    fast = kernels("outlines", heights, suitable=True)
    return (fast.outlines if fast else portable)(heights, seeds)


def portable(heights: Array, seeds: Array) -> Array:
    xp, tables = namespace(heights), []
    for level in range(1, int(heights.max()) + 1):
        labels, count = ndimage(heights).label(heights >= level)
        rows, columns = xp.nonzero(labels)
        owner = labels[rows, columns] - 1
        terms = seeds[rows, columns], heights[rows, columns] == level, rows >= 0, rows, columns
        sums = [xp.bincount(owner, term, count) for term in (*terms, rows**2, columns**2, rows * columns)]
        bounds = xp.full((4, count), -np.inf)
        for bound, place in zip(bounds, (-rows, rows, -columns, columns), strict=True):
            xp.maximum.at(bound, owner, place.astype(float))
        table = xp.stack([xp.full(count, level), *sums[2:], *abs(bounds)], axis=1).astype(np.int64)
        tables.append(table[(sums[0] > 0) & (sums[1] > 0)])
    return xp.concatenate([xp.empty((0, len(COLUMNS)), np.int64), *tables])
