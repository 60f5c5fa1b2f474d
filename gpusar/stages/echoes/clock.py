"""The times of a recording's pulses, and the even grid that stands for them."""

from dataclasses import dataclass, replace

import numpy as np

from gpusar.model.errors import Error
from gpusar.model.radar import Radar

_EVEN = 0.01  # pulse intervals
_REPEATING = 2e-4
_SLACK = 2  # rows by which the grid may pass the pulses
_HOPELESS_GAP = 200  # intervals
_LONGEST_CYCLE = 2000


@dataclass(frozen=True, eq=False)
class Clock:
    times: np.ndarray  # s
    prf: float
    is_even: bool
    cycle: int  # the pulses after which the intervals repeat; all of them if they do not
    stands_for: np.ndarray | None = None  # the grid, if these times are a part of a longer recording

    @property
    def grid(self) -> np.ndarray:
        """Even times over the same span. If that includes t = 0, they fall on it, and in the same row if they can."""
        if self.stands_for is not None:
            return self.stands_for
        first, last, count = self.times[0], self.times[-1], len(self.times)
        if not self.is_even:
            if first <= 0 <= last:
                lead, row = round(-first * self.prf), int(np.abs(self.times).argmin())
                first = -(row if abs(row - lead) <= _SLACK else lead) / self.prf
            if abs((needed := round((last - first) * self.prf) + 1) - count) > 2 * _SLACK:
                count = needed
        return first + np.arange(count) / self.prf

    @property
    def period(self) -> float | None:
        """s, of the cycle."""
        return float(self.times[-1] - self.times[-1 - self.cycle]) if self.cycle < len(self.times) else None

    def transmissions(self, beyond: float) -> np.ndarray:
        """s from the first pulse: these pulses, and if they form a cycle the ones up to `beyond` s after them."""
        elapsed = self.times - self.times[0]
        if (period := self.period) is None:
            return elapsed
        return np.append(elapsed, elapsed[-self.cycle :] + period * np.arange(1, beyond / period + 2)[:, None])


def read_clock(times: np.ndarray, radar: Radar) -> tuple[Clock, Radar]:
    """For two or more rising times. The radar comes back with its PRF checked against them, or taken from them."""
    count, elapsed, stated = len(times), times - times[0], radar.prf
    interval = elapsed[-1] / (count - 1)
    refuse_gaps(times, _HOPELESS_GAP * np.median(np.diff(elapsed)))  # before it distorts the mean
    even = is_even(times)
    cycle = 1 if even else _cycle(np.diff(elapsed) / interval)
    whole = (count - 1) // cycle * cycle or count - 1
    prf = whole / elapsed[whole]
    # A long gap lowers the mean rate, and has a message of its own.
    rates = [prf] if even else [prf, 1 / np.median(np.diff(elapsed))]
    if stated is not None and min(abs(stated / rate - 1) for rate in rates) > (1e-3 if even else 0.1):
        raise Error(f"prf = {stated:g} Hz disagrees with pulse_times, which give {prf:g} Hz")
    # Rounded times give a worse rate than a stated one that fits them.
    if stated is not None and (not even or abs(stated / prf - 1) * (count - 1) < _EVEN):
        prf = stated
    return Clock(times, prf, even, cycle), replace(radar, prf=prf)


def is_even(times: np.ndarray) -> bool:
    steps = len(times) - 1
    return bool(np.abs((times - times[0]) * (steps / (times[-1] - times[0])) - np.arange(steps + 1)).max() <= _EVEN)


def refuse_gaps(times: np.ndarray, longest: float) -> None:
    if (intervals := np.diff(times)).max() > longest:
        raise Error(
            f"pulse_times have a gap of {intervals.max():.3g} s after pulse {intervals.argmax()}, too long to bridge: "
            f"it is over {longest:.3g} s. Split the recording there"
        )


def _cycle(intervals: np.ndarray) -> int:
    longest = min(len(intervals) // 2, _LONGEST_CYCLE)
    for cycle in np.flatnonzero(np.abs(intervals[1 : longest + 1] - intervals[0]) < _REPEATING) + 1:
        if np.abs(intervals - np.resize(intervals[:cycle], len(intervals))).max() < _REPEATING:
            return int(cycle)
    return len(intervals) + 1
