"""Even pulses from uneven ones, for a whole recording or for patches of it."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpusar.backend.arrays import phasor
from gpusar.model.gaps import Gaps
from gpusar.model.plans import GatherPlan
from gpusar.model.samples import Array
from gpusar.ops.blu import gather, plan_blu
from gpusar.stages.echoes.clock import Clock, refuse_gaps


@dataclass(frozen=True, eq=False)
class Reconstruction:
    data: Array  # (pulses, gates) as recorded
    clock: Clock
    gaps: Gaps
    gain: np.ndarray  # (pulses,), still to be applied
    support: float  # s: the lag at which echoes stop being correlated
    snr: float

    def whole(self, centroid: float) -> Array:
        """(rows of the clock's grid, gates), for echoes of this Doppler centroid."""
        shape = len(self.clock.grid), self.data.shape[1]
        self._check_gaps()
        return self.patches(np.array([centroid]), np.zeros((1, 2), int), shape)[0]

    def patches(self, centroids: np.ndarray, corners: np.ndarray, shape: tuple[int, int]) -> Array:
        """(patches, *shape), each from its first row and gate in `corners`, and for its own centroid."""
        start, rate = self.clock.grid[0], centroids[:, None]
        before = phasor(-rate * (self.clock.times - start)) * self.gain
        after = phasor(rate * (corners[:, :1] + np.arange(shape[0])) / self.clock.prf)
        return gather(self.data, self._plan, (before, after), corners, shape)

    @cached_property
    def _plan(self) -> GatherPlan:
        clock, grid = self.clock, self.clock.grid
        times, even = clock.times - grid[0], np.arange(len(grid)) / clock.prf
        return plan_blu(times, even, self.gaps, clock.cycle, self.support, self.snr)

    def _check_gaps(self) -> None:
        """In the middle of a gap of twice the support, no recorded pulse says anything."""
        refuse_gaps(self.clock.times, 2 * self.support)
        plan, gates = self._plan, self.data.shape[1]
        widths = (np.diff(plan.starts, append=0) - 1) % gates + 1
        empty = widths[plan.stencils < 0].sum() - self.gaps.blind.sum() * len(plan.anchors)
        if empty > gates:
            warnings.warn(f"{empty:,} samples lie in gaps too long to bridge, and are left empty", stacklevel=4)
