"""Measures of a small power spectrum on the host."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Spectrum:
    """`density` fills equal bins from `low` to `high`."""

    low: float
    high: float
    density: np.ndarray

    @cached_property
    def edges(self) -> np.ndarray:
        return self.low + (self.high - self.low) / len(self.density) * np.arange(len(self.density) + 1)

    @cached_property
    def frequency(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def running(self) -> np.ndarray:
        """(2, edges): the sums of the density and of its square below each."""
        sums = np.zeros((2, len(self.edges)))
        sums[0, 1:], sums[1, 1:] = self.density, self.density**2
        return sums.cumsum(axis=1)

    def _sum(self, exponent: int, start: Any, stop: Any) -> Any:
        return np.interp(stop, self.edges, below := self.running[exponent - 1]) - np.interp(start, self.edges, below)

    def share(self, start: Any, stop: Any) -> Any:
        """Of the energy."""
        return self._sum(1, start, stop) / max(self.running[0, -1], 1e-300)

    def width(self, start: Any = -np.inf, stop: Any = np.inf) -> Any:
        """The flat band whose speckle has as many independent looks."""
        step = (self.high - self.low) / len(self.density)
        return step * self._sum(1, start, stop) ** 2 / np.maximum(self._sum(2, start, stop), 1e-300)

    def shape_contrast(self) -> float:
        """About 0 for a flat spectrum, and 1 for one lobe that fades out inside the band."""
        kept = self.density[self.density > 0]
        return (
            float(abs(kept @ np.exp(2j * np.pi * np.arange(len(kept)) / len(kept))) * 2 / kept.sum())
            if kept.size
            else 0
        )
