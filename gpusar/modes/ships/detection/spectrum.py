"""Measures of a small power spectrum on the host."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Spectrum:
    """`density` fills equal bins from `low` to `high`."""

    low: float
    high: float
    density: np.ndarray

    @property
    def edges(self) -> np.ndarray:
        return np.linspace(self.low, self.high, len(self.density) + 1)

    @property
    def frequency(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def _sum(self, values: np.ndarray, start: Any, stop: Any) -> Any:
        running, edges = np.concatenate([[0], np.cumsum(values)]), self.edges
        return np.interp(stop, edges, running) - np.interp(start, edges, running)

    def share(self, start: Any, stop: Any) -> Any:
        """Of the energy."""
        return self._sum(self.density, start, stop) / max(self.density.sum(), 1e-300)

    def width(self, start: Any = -np.inf, stop: Any = np.inf) -> Any:
        """The flat band whose speckle has as many independent looks."""
        step = (self.high - self.low) / len(self.density)
        return (
            step
            * self._sum(self.density, start, stop) ** 2
            / np.maximum(self._sum(self.density**2, start, stop), 1e-300)
        )

    def shape_contrast(self) -> float:
        """About 0 for a flat spectrum, and 1 for one lobe that fades out inside the band."""
        kept = self.density[self.density > 0]
        return (
            float(abs(kept @ np.exp(2j * np.pi * np.arange(len(kept)) / len(kept))) * 2 / kept.sum())
            if kept.size
            else 0
        )
