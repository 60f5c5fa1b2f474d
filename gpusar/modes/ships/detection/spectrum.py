"""Measures of a small power spectrum on the host."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_NARROWEST_BALANCE = 0.08  # of the band: less than this on either side of a centre says nothing about it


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

    def mean(self) -> float:
        return float(self.density @ self.frequency / max(self.density.sum(), 1e-300))

    def shape_contrast(self) -> float:
        """About 0 for a flat spectrum, and 1 for one lobe that fades out inside the band."""
        kept = self.density[self.density > 0]
        return (
            float(abs(kept @ np.exp(2j * np.pi * np.arange(len(kept)) / len(kept))) * 2 / kept.sum())
            if kept.size
            else 0
        )

    def centre(self, start: float = -np.inf, stop: float = np.inf) -> float | None:
        """The centre of a symmetric lobe of which only the part from `start` to `stop` is known.

        The mean would be pulled towards the middle of that part. The true centre has as much energy just below it as
        just above it. None if the lobe's top lies outside, or too near an end.
        """
        lit = np.flatnonzero(self.density > 0)
        if not lit.size:
            return None
        start, stop = max(start, self.edges[lit[0]]), min(stop, self.edges[lit[-1] + 1])
        trial = np.linspace(start, stop, 513)
        reach = np.minimum(trial - start, stop - trial)
        usable = reach > _NARROWEST_BALANCE * (self.high - self.low)
        trial, reach = trial[usable], reach[usable]
        above, below = self.share(trial, trial + reach), self.share(trial - reach, trial)
        excess = above - below
        crossings = np.flatnonzero((excess[:-1] > 0) & (excess[1:] <= 0))
        if not crossings.size:
            return None
        best = crossings[(above + below)[crossings].argmax()]
        centre = float(np.interp(0, excess[[best + 1, best]], trial[[best + 1, best]]))
        # A flat top that runs into one end balances in the middle of what is left of it, wherever its centre is.
        starts = np.array([start, stop - reach[best] / 4, centre - reach[best] / 8])
        *ends, top = self.share(starts, starts + reach[best] / 4)
        return None if max(ends) > 0.85 * top and min(ends) < 0.15 * top else centre
