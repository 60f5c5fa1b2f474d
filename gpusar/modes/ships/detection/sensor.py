"""All that the search needs to know of how an image was made. A bare picture gives little more than its pixel size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpusar.model.samples import Array

LONGEST_SHIP = 450.0  # m
BLOCK = 4  # cells along a side
FINEST_CELL = 4.0  # m. Pixels of unknown size are taken to be as large.

_CELL_LOOKS = 3.0  # of an image with phase, which has one look per resolution cell
_FEWEST_CELLS = 16  # along each side, unless they are pixels


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """Pairs are (down the rows, across the columns). The search works on *cells*, about square on the ground."""

    shape: tuple[int, int]
    spacing: tuple[float, float] | None  # m on the ground per pixel
    resolution: tuple[float, float] = (1.0, 1.0)  # pixels per independent look
    has_phase: bool = False
    looks: float = 1.0  # in one pixel, where that is known
    white: float | None = None  # the amplitude at which an 8-bit picture is clipped
    smear: float = 0.0  # rows that the fastest ship is smeared over
    swing: float = 0.0  # rows that the parts of a swinging ship are spread over
    tilt: float = 0.0  # columns per row, of the sidelobes in azimuth
    band_edge: float = 0.5  # the share of a sharp band edge's sidelobes that the window leaves
    ripple: tuple[float, float] = (0.0, 0.0)  # of the chirp: the share that it casts on each block, and its columns
    # The share of the energy that was recorded, on the device, at these rows and columns.
    coverage: Callable[[np.ndarray, np.ndarray], Array] | None = None

    @cached_property
    def step(self) -> np.ndarray:
        """`spacing`, or what stands in for it."""
        return np.array(self.spacing or (FINEST_CELL, FINEST_CELL))

    @cached_property
    def cell(self) -> tuple[int, int]:
        """Pixels."""
        looks = _CELL_LOOKS if self.has_phase else 1.0
        side = max(FINEST_CELL, *self.step, math.sqrt(looks * np.prod(self.step * self.resolution)))
        side = min(side, max(*self.step, min(self.step * self.shape) / _FEWEST_CELLS))
        rows, columns = np.rint(side / self.step).astype(int).tolist()
        return rows, columns

    @cached_property
    def metres(self) -> np.ndarray:
        """Per cell."""
        return self.step * self.cell

    @cached_property
    def speckle(self) -> float:
        """The sea's mean power over the square of its cells' mean amplitude."""
        return 1 + 0.27 * self.has_phase / max(float(np.prod(np.divide(self.cell, self.resolution))), 1)

    @cached_property
    def block(self) -> np.ndarray:
        """Pixels."""
        return BLOCK * np.array(self.cell)

    @cached_property
    def longest(self) -> float:
        """Rows that one ship may cover."""
        return float(LONGEST_SHIP / self.step[0] + max(2 * self.smear, self.swing))
