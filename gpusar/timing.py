"""Designing and checking a cycle of pulse intervals.

A radar is deaf while it transmits. At a constant interval the same ranges are lost on every pulse; a cycle of intervals
moves them. A raw sample is lost if it arrives during a pulse. With `compressed`, an echo counts as lost if any part of
it does, which makes each blind zone twice as wide.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.memory.budget import require_memory
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.radar import LIMITS, SPEED_OF_LIGHT

__all__ = ["check", "design", "pulse_times"]

_LONGEST_CYCLE = 400
_WIDEST_SWEEP = 0.8  # of the mean interval


class Losses(NamedTuple):
    lost: np.ndarray  # (pulses of one cycle, ranges)
    share: np.ndarray  # (ranges,) of the pulses; 1 for a range that is always blind
    in_a_row: np.ndarray  # (ranges,) true where two neighbouring pulses are lost, which BLU bridges badly


def pulse_times(intervals: Any, count: int) -> np.ndarray:
    """(count,) s. Pulse count // 2 leaves at 0, and `intervals` (s) repeat from there, both ways."""
    intervals, count = _checked(intervals), checks.integer("count", count, 1, 1e8)
    cycles, place = np.divmod(np.arange(count) - count // 2, len(intervals))
    return cycles * intervals.sum() + (np.cumsum(intervals) - intervals)[place]


def check(intervals: Any, pulse_duration: float, ranges: Any, *, compressed: bool = False) -> Losses:
    """What a cycle of `intervals` (s) loses of the echoes from `ranges` (m)."""
    intervals, ranges = _checked(intervals), checks.vector("ranges", np.atleast_1d(ranges))
    duration = checks.number("pulse_duration", pulse_duration, 0, intervals.min(), "s")
    require_memory("checking the timing", 32 * len(intervals) * len(ranges))
    starts = np.cumsum(intervals) - intervals
    arrival = (starts[:, None] + 2 * ranges / SPEED_OF_LIGHT) % intervals.sum()
    last = np.searchsorted(starts, arrival, "right") - 1
    since = arrival - starts[last]
    lost = (since < duration) | (checks.flag("compressed", compressed) & (intervals[last] - since < duration))
    return Losses(lost, lost.mean(axis=0), (lost & np.roll(lost, 1, axis=0)).any(axis=0))


def design(
    prf: float, pulse_duration: float, near_range: float, far_range: float, *, compressed: bool = False
) -> np.ndarray:
    """Linearly falling intervals (s) of mean 1 / prf, under which no range of the swath loses two pulses in a row.

    Of those tried, it is the one with the narrowest sweep: a single interval if that loses nothing.
    """
    mean = 1 / checks.number("prf", prf, *LIMITS["prf"])
    duration = checks.number("pulse_duration", pulse_duration, 1e-10, mean, "s")
    near = checks.number("near_range", near_range, *LIMITS["near_range"])
    far = checks.number("far_range", far_range, near, LIMITS["near_range"][1], "m")
    zone = duration * (1 + checks.flag("compressed", compressed))
    in_flight = max(round((near + far) / SPEED_OF_LIGHT / mean), 1)
    # The rule is min(k, M - k) step >= zone, for k pulses in flight. It is only a guide, so each cycle is checked.
    cycles = [(0.0, 1)] + [
        (margin * zone / min(in_flight, count - in_flight) * (count - 1), count)
        for count in range(max(in_flight + 1, 2 * in_flight - 4), min(3 * in_flight + 4, _LONGEST_CYCLE))
        for margin in (1.02, 1.1, 1.2, 1.35, 1.5, 2, 3)
    ]
    for sweep, count in sorted(cycles):
        intervals = mean + sweep * np.linspace(0.5, -0.5, count)
        if sweep > _WIDEST_SWEEP * mean or intervals.min() <= duration:
            break
        critical = _zone_edges(intervals, zone - duration, near, far)
        if not check(intervals, duration, critical, compressed=compressed).in_a_row.any():
            return intervals
    raise Error("no linear cycle avoids double losses here: shorten the pulse, lower the prf or narrow the swath")


def _zone_edges(intervals: np.ndarray, lead: float, near: float, far: float) -> np.ndarray:
    """Where two blind zones overlap, they do so just past the start of one of them, or at the swath's near edge."""
    starts, metres = np.cumsum(intervals) - intervals, SPEED_OF_LIGHT / 2
    edges = near + ((starts[:, None] - starts - lead).ravel() * metres + 1e-3 - near) % (intervals.sum() * metres)
    return np.append(edges[edges <= far], near)


def _checked(intervals: Any) -> np.ndarray:
    checked = checks.vector("intervals", np.atleast_1d(intervals))
    if not checked.size or not 0 < checked.min() <= checked.max() <= 1 / LIMITS["prf"][0]:
        raise Error(f"intervals must be pulse intervals in seconds, not {checks.shown(intervals)}")
    return checked
