"""Many boxes and rectangles at once, on the host. A table's rectangles are in cells, as `Outlines` describes."""

import numpy as np

Table = dict[str, np.ndarray]  # columns, with one row per object

_STRIP = 32.0  # columns


def rows_of(table: Table, index: np.ndarray | slice) -> Table:
    return {name: column[index] for name, column in table.items()}


def runs(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every whole number from each start up to its stop: the index of its run, and the number."""
    counts = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + np.repeat(starts + counts - np.cumsum(counts), counts)


def cells_in(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of whole-numbered boxes (4, n), which are top, bottom, left and right: each cell's box, row and column."""
    owner, row = runs(boxes[0], boxes[1])
    line, column = runs(boxes[2, owner], boxes[3, owner])
    return owner[line], row[line], column


def points_in(boxes: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of every box and point such that the point lies in the box. Rows are not negative."""
    span = rows.max(initial=0) + 2
    keys = columns // _STRIP * span + rows
    order = np.argsort(keys, kind="stable")
    box, strip = runs((boxes[2] // _STRIP).astype(int), (boxes[3] // _STRIP).astype(int) + 1)
    first, stop = np.searchsorted(keys[order], strip * span + boxes[:2, box].clip(-0.25, span - 1.25))
    line, place = runs(first, stop)
    box, point = box[line], order[place]
    is_inside = (columns[point] >= boxes[2, box]) & (columns[point] <= boxes[3, box])
    return box[is_inside], point[is_inside]


def bounds(table: Table, rows: float | np.ndarray = 0, columns: float | np.ndarray = 0) -> np.ndarray:
    """(4, n): the boxes, grown by so much on every side."""
    return np.stack([table["top"] - rows, table["bottom"] + rows, table["left"] - columns, table["right"] + columns])


def outside(table: Table, index: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each point lies beyond the ends and beyond the sides of the rectangle `index`; negative within."""
    down, right = rows - table["row"][index], columns - table["column"][index]
    cosine, sine = np.cos(table["axis"])[index], np.sin(table["axis"])[index]
    along, across = np.abs(down * cosine + right * sine), np.abs(right * cosine - down * sine)
    return along - table["length"][index] / 2, across - table["width"][index] / 2


def per_group(how: np.ufunc, group: np.ndarray, values: np.ndarray, initial: np.ndarray) -> np.ndarray:
    result = np.array(initial, float)
    how.at(result, group, values)
    return result
