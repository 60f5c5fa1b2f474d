"""Many boxes and rectangles at once, on the host. A table's rectangles are in cells, as `Outlines` describes."""

import math

import numpy as np

Table = dict[str, np.ndarray]  # columns, with one row per object

_BINS_EACH = 16  # twice those for each point


def rows_of(table: Table, index: np.ndarray | slice) -> Table:
    if isinstance(index, np.ndarray) and index.dtype == bool:
        index = index.nonzero()[0]
    return {name: column[index] for name, column in table.items()}


def runs(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every whole number from each start up to its stop: the index of its run, and the number."""
    counts = np.maximum(stops - starts, 0)
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) + (starts + counts - counts.cumsum())[owner]


def cells_in(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of whole-numbered boxes (4, n), which are top, bottom, left and right: each cell's box, row and column."""
    owner, row = runs(boxes[0], boxes[1])
    line, column = runs(boxes[2, owner], boxes[3, owner])
    return owner[line], row[line], column


def points_in(boxes: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of every box and point such that the point lies in the box. No point is negative."""
    # Points are sorted into bins, which lie strip by strip. A box then holds one run of them in each of its strips.
    scale = min(math.sqrt(_BINS_EACH * (len(rows) + 1) / (rows.max(initial=1) * columns.max(initial=1))), 1 / 4)
    down, across = (rows * scale).astype(int), (columns * (scale / 2)).astype(int)
    height, width = down.max(initial=0) + 1, across.max(initial=0) + 1
    keys = across * height + down
    order, stops = keys.argsort(), np.bincount(keys + 1, minlength=height * width + 1).cumsum()
    bins = np.floor(boxes * [[scale], [scale], [scale / 2], [scale / 2]]) + np.array([[0], [1], [0], [1]])
    top, bottom, left, right = np.minimum(np.maximum(bins, 0), [[height], [height], [width], [width]]).astype(int)
    box, strip = runs(left, right)
    line, place = runs(stops[strip * height + top[box]], stops[strip * height + bottom[box]])
    box, point = box[line], order[place]
    row, column = rows[point], columns[point]
    is_inside = (row >= boxes[0][box]) & (row < boxes[1][box]) & (column >= boxes[2][box]) & (column <= boxes[3][box])
    return box[inside := is_inside.nonzero()[0]], point[inside]


def bounds(table: Table, rows: float | np.ndarray = 0, columns: float | np.ndarray = 0) -> np.ndarray:
    """(4, n): the boxes, grown by so much on every side."""
    return np.array([table["top"] - rows, table["bottom"] + rows, table["left"] - columns, table["right"] + columns])


def outside(table: Table, index: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each point lies beyond the ends and beyond the sides of the rectangle `index`; negative within."""
    down, right = rows - table["row"][index], columns - table["column"][index]
    cosine, sine = (way(table["axis"].astype(np.float32))[index] for way in (np.cos, np.sin))
    along, across = np.abs(down * cosine + right * sine), np.abs(right * cosine - down * sine)
    return along - table["length"][index] / 2, across - table["width"][index] / 2


def per_group(how: np.ufunc, group: np.ndarray, values: np.ndarray, initial: np.ndarray) -> np.ndarray:
    result = np.array(initial, float)
    how.at(result, group, values)
    return result
