"""Which pixels make up each candidate's chip. All is on the host."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpusar.backend.arrays import is_cuda
from gpusar.backend.memory.budget import fits
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.rectangles import Table, bounds, cells_in, outside, rows_of
from gpusar.modes.ships.detection.sensor import BLOCK, LONGEST_SHIP, Sensor

_MARGIN = 4.0  # looks
_RIM = 2.0  # cells round an outline that are its own
_HOST_BATCH = 64e6  # bytes: a larger one only outgrows the cache, and leaves other threads idle


@dataclass(frozen=True)
class Cutouts:
    boxes: np.ndarray  # (chips, 4) pixels: top, height, left, width
    peak: np.ndarray  # (chips,) power
    sea: np.ndarray  # (chips,) mean power
    label: np.ndarray  # (chips,)
    cell: tuple[int, int]  # pixels
    label_at: Callable[[np.ndarray, np.ndarray], np.ndarray]  # whose the cells at rows and columns are; 0 is nobody's

    def only(self, chosen: np.ndarray) -> "Cutouts":
        return replace(self, **{name: getattr(self, name)[chosen] for name in ("boxes", "peak", "sea", "label")})

    def owns(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """For pixels (chips, ., .): whether they are neither land nor another object's."""
        label = self.label_at(rows // self.cell[0], columns // self.cell[1])
        return (label == 0) | (label == self.label[:, None, None])

    def owned_cells(self) -> np.ndarray:
        """(chips, rows, columns): the same for the cells of each box, from the one that holds its corner."""
        rows, columns = (
            np.minimum(first[:, None] + np.arange(0, count.max() + side - 1, side), (first + count - 1)[:, None])
            for (first, count), side in zip(self.boxes.T.reshape(2, 2, -1), self.cell, strict=True)
        )
        return self.owns(rows[:, :, None], columns[:, None])


def cutouts_of(table: Table, is_object: np.ndarray, is_land: np.ndarray, sensor: Sensor) -> Cutouts:
    """One for each row. Rows with `is_object` are kept out of the others' chips, as are the blocks with `is_land`."""
    shape, objects = np.array(is_land.shape) * BLOCK, rows_of(table, is_object)
    owner, rows, columns = cells_in(bounds(objects, _RIM, _RIM).clip(0, shape.repeat(2)[:, None]).astype(int))
    distance = np.maximum(*outside(objects, owner, rows + 0.5, columns + 0.5))
    order = np.argsort(-distance, kind="stable")[(distance > _RIM).sum() :]  # the nearest is painted last
    labels = np.zeros(shape, np.int32)
    labels[rows[order], columns[order]] = np.flatnonzero(is_object)[owner[order]] + 1

    def label_at(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        label = labels[rows, columns]
        return np.where(label, label, -1 * is_land[rows // BLOCK, columns // BLOCK])

    numbers = np.arange(len(is_object)) + 1
    return Cutouts(_boxes(table, sensor), table["peak"], table["background"], numbers, sensor.cell, label_at)


def _boxes(table: Table, sensor: Sensor) -> np.ndarray:
    """A smeared ship fades out below the threshold, so it gets more room. No chip is much larger than a ship can be."""
    cell, size, resolution = (np.reshape(pair, (2, 1)) for pair in (sensor.cell, sensor.shape, sensor.resolution))
    first, last = bounds(table)[::2] * cell, bounds(table)[1::2] * cell
    chord = 1 / np.maximum(abs(np.cos(table["axis"])) / table["length"], abs(np.sin(table["axis"])) / table["width"])
    margin = (
        np.maximum(_MARGIN * resolution, cell) + np.array([[1], [0]]) * np.minimum(chord * cell[0], sensor.smear) / 4
    )
    most = 2 * np.array([[sensor.longest], [LONGEST_SHIP / sensor.step[1]]])
    half = np.minimum((last - first) / 2 + margin, most / 2)
    start, stop = (np.rint((first + last) / 2 + side * half).clip(0, size).astype(int) for side in (-1, 1))
    return np.stack([start, stop - start], axis=1).reshape(4, -1).T


def batches(
    chosen: np.ndarray, boxes: np.ndarray, memory: Callable[[np.ndarray], float], data: Array
) -> Iterator[np.ndarray]:
    """The indices `chosen` at once if their boxes fit in memory; else halves, and so on."""
    most = math.inf if is_cuda(data) else _HOST_BATCH
    if len(chosen) > 1 and ((size := memory(boxes[chosen])) > most or not fits(size, data)):
        for half in np.array_split(chosen, 2):
            yield from batches(half, boxes, memory, data)
    elif len(chosen):
        yield chosen
