"""From the columns of a table to the records that a result lists."""

from collections import deque
from itertools import repeat
from typing import Any, TypeVar

import numpy as np

from gpusar.model.image import Image, on_axis
from gpusar.model.ships import Detection, Rejected
from gpusar.modes.ships.detection.rectangles import Table
from gpusar.modes.ships.detection.score import REASONS
from gpusar.modes.ships.hulls import Hulls

Record = TypeVar("Record", bound=Detection)

_REASONS = np.array([*REASONS.values()], object)


def coordinates(image: Image, row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On the image's axes, also between and beyond the pixels."""
    return on_axis(image.azimuth, row), on_axis(image.range, column)


def places(image: Image, row: np.ndarray, column: np.ndarray) -> Table:
    """The columns of a `Detection`, from pixels with their fractions."""
    nearest = (
        np.rint(index).clip(0, size - 1).astype(int)
        for index, size in zip((row, column), image.data.shape, strict=True)
    )
    return dict(zip(("row", "column", "azimuth", "range"), (*nearest, *coordinates(image, row, column)), strict=True))


def sizes(hulls: Hulls) -> Table:
    return {"length": hulls.length, "width": hulls.width, "axis_deg": np.degrees(hulls.axis)}


def keywords(table: Table) -> list[dict[str, Any]]:
    """One set for each row, in which NaN is None."""
    columns = [[value if value == value else None for value in column.tolist()] for column in table.values()]
    return [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]


def detections(image: Image, row: np.ndarray, column: np.ndarray) -> list[Detection]:
    return _records(Detection, places(image, row, column)) if len(row) else []


def rejections(image: Image, row: np.ndarray, column: np.ndarray, table: Table) -> list[Rejected]:
    why = {"confidence": table["confidence"], "reason": _REASONS[table["weakest"].astype(int)]}
    return _records(Rejected, places(image, row, column) | why)


def _records(kind: type[Record], table: Table) -> list[Record]:
    """Filled column by column: a coast gives thousands, and a frozen dataclass is slow to call."""
    made = list(map(object.__new__, [kind] * len(table["row"])))
    for name, column in table.items():
        deque(map(object.__setattr__, made, repeat(name), column.tolist()), maxlen=0)
    return made
