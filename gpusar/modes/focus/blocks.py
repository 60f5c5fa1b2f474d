"""Cutting a long recording into overlapping blocks of pulses, whose images join into that of the whole.

A block is focused circularly, and only the rows whose whole aperture lay inside it are kept. All blocks have one size.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpusar.backend.arrays import fast_size
from gpusar.model.errors import NoRoom
from gpusar.modes.focus.swath import Block, Swath

_GUARD = 96  # pulses beyond each end of the aperture, for the filter's tails
_LEAST_KEPT = 0.2  # of the overlap: fewer rows to a block would make the job many times as long
_ENOUGH = 8  # overlaps to a block: a larger one is no faster
_AMPLE, _FEW = 1 << 24, 2  # nor is one of more samples, if it keeps so many overlaps


@dataclass(frozen=True)
class Blocks:
    swath: Swath  # of the whole
    size: int  # pulses
    rows: int  # that each keeps; the last may keep fewer

    def __len__(self) -> int:
        return -(-self.swath.rows[1] // self.rows)

    def rows_of(self, number: int) -> slice:
        return slice(number * self.rows, min((number + 1) * self.rows, self.swath.rows[1]))

    def swath_of(self, number: int) -> Swath:
        rows = self.rows_of(number)
        return replace(self.swath, block=Block(-_reach(self.swath)[0], rows.stop - rows.start, self.size))

    def pulses_of(self, number: int) -> Iterator[tuple[slice, slice]]:
        """Runs of the even pulses, each with its place in the block. The rest of the block is zero."""
        first, count = self.swath.rows[0] + number * self.rows + _reach(self.swath)[0], self.swath.pulses
        for turn in [0] if self.swath.pad else range(first // count, (first + self.size - 1) // count + 1):
            lead = first - turn * count
            if (start := max(lead, 0)) < (stop := min(lead + self.size, count)):
                yield slice(start, stop), slice(start - lead, stop - lead)


def cut(swath: Swath, require_room: Callable[[Blocks], None]) -> Blocks:
    """The fewest equal blocks for which `require_room` does not raise."""
    (earliest, latest), rows = _reach(swath), swath.rows[1]
    overlap = latest - earliest
    enough = min(max(_AMPLE / swath.samples, _FEW * overlap), _ENOUGH * overlap)
    most, least = float(min(rows, enough)), min(rows, _LEAST_KEPT * overlap)
    while True:
        kept = math.ceil(rows / math.ceil(rows / most))
        try:
            require_room(blocks := Blocks(swath, fast_size(kept + overlap), kept))
        except NoRoom:
            if most <= least:
                raise
            most = max(min(0.95 * most, kept - 1), least)
        else:
            return blocks


def _reach(swath: Swath) -> tuple[int, int]:
    """The first and the last pulse that a row draws on, from the row's own time."""
    lags = swath.lags(np.array(swath.band)[:, None])
    return math.floor(lags.min()) - _GUARD, math.ceil(lags.max()) + _GUARD
