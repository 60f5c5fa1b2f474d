"""The grid on which the planes of a velocity cube are searched, and the chips that are cut round its cells."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from gpusar.model.image import Image
from gpusar.modes.ships.detection.scene import Scene, survey

_CELL_LOOKS = 7  # along each axis
_SMALLEST_CELL = 0.4  # of the separation


@dataclass(frozen=True, kw_only=True)
class CellScene(Scene):
    """A *cell* is a block of pixels with enough independent looks to tell a plane's residue of clutter from speckle."""

    separation: float  # m: bright parts that are nearer than this are one ship

    @classmethod
    def of(cls, image: Image, separation: float) -> "CellScene":
        scene = survey(image)
        return cls(**{entry.name: getattr(scene, entry.name) for entry in fields(scene)}, separation=separation)

    @cached_property
    def cell(self) -> tuple[int, int]:
        """Pixels."""
        size = np.array(self.image.data.shape)
        by_metres = np.minimum(_SMALLEST_CELL * self.separation / np.array(self.spacing), size / 16)
        by_looks = np.minimum(_CELL_LOOKS * np.array(self.resolution), size / 4)
        rows, columns = np.rint(np.maximum(by_metres, by_looks).clip(1)).astype(int).tolist()
        return rows, columns

    def in_cells(self, metres: float) -> tuple[int, int]:
        rows, columns = (
            math.ceil(metres / (pixels * step)) for pixels, step in zip(self.cell, self.spacing, strict=True)
        )
        return rows, columns

    @cached_property
    def cell_coverage(self) -> tuple[Any, Any, Any]:
        """`coverage` at the centre of every cell."""
        sizes = zip(self.image.data.shape, self.cell, strict=True)
        rows, columns = ((np.arange(math.ceil(pixels / size)) + 0.5) * size for pixels, size in sizes)
        return self.coverage(rows[:, None], columns)

    def chip_span(self, cells: slice, axis: int) -> tuple[int, int]:
        """The first pixel and the count. A smeared ship fades out below the threshold, so it gets more room."""
        size = self.cell[axis]
        extent = (cells.stop - cells.start) * size
        margin = min(max(extent // 4, size // 2, 2), size) + (0 if axis else int(min(extent, self.longest_smear) // 4))
        first = max(cells.start * size - margin, 0)
        return first, min(cells.stop * size + margin, self.image.data.shape[axis]) - first
