"""Which samples of a recording were lost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Gaps:
    """A mask (pulses, gates), with each run of equal columns stored once."""

    edges: np.ndarray  # (runs + 1,) gates, from 0 to their count
    valid: np.ndarray  # (pulses, runs)

    @classmethod
    def none(cls, pulses: int, gates: int) -> Gaps:
        return cls(np.array([0, gates]), np.ones((pulses, 1), bool))

    @property
    def blind(self) -> np.ndarray:
        """(gates,): lost on every pulse."""
        return np.repeat(~self.valid.any(axis=0), np.diff(self.edges))

    @property
    def lost_share(self) -> np.ndarray:
        """(gates,) of the pulses."""
        return np.repeat(1 - self.valid.mean(axis=0), np.diff(self.edges))

    def of(self, pulses: slice) -> Gaps:
        return Gaps(self.edges, self.valid[pulses])

    def run_of(self, gates: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges, gates, "right") - 1
