"""Time stamps as they were recorded: rounded by a coarse clock, or with lines missing. Neither is a stagger."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import beside, to_host, working_on
from gpusar.backend.memory.outputs import output
from gpusar.backend.storage.stored import Box, Stored, in_memory
from gpusar.model.echoes import Echoes
from gpusar.model.radar import Radar
from gpusar.model.samples import Array

_EVEN = 0.01  # of an interval
_MOST_MISSING = 0.2  # of the lines; or of the gaps between them, if only the stamps tell the rate
_LONGEST_CYCLE = 8  # intervals: what repeats so soon is taken for a stagger, though rounding could give it too
_FEWEST = 4 * _LONGEST_CYCLE


def with_true_times(echoes: Echoes) -> Echoes:
    data, radar, valid, times = as_flown(echoes.data, echoes.radar, echoes.valid, echoes.times)
    return echoes if times is echoes.times else replace(echoes, data=data, radar=radar, times=times, valid=valid)


def as_flown(data: Array, radar: Radar, valid: Array | None, stamps: Any) -> tuple[Array, Radar, Any, Any]:
    """The same four, with even times and with zeros for missing lines. Any other timing comes back as it is."""
    found = _numbered(stamps, data.shape[-2], radar.prf)
    if found is None:
        return data, radar, valid, stamps
    numbers, times = found
    if len(times) == len(numbers):
        return data, radar, valid, times
    warnings.warn(
        f"{len(times) - len(numbers)} of {len(times)} lines are missing, and are taken as zeros", stacklevel=1
    )
    before = np.searchsorted(numbers, np.arange(len(times)), "right") - 1

    if radar.pulse_gain_db is not None and len(radar.pulse_gain_db) == len(numbers):
        radar = replace(radar, pulse_gain_db=radar.pulse_gain_db[before])
    valid = None if valid is None else to_host(in_memory(valid))[before]
    return _filled(data, numbers, (*data.shape[:-2], len(times), data.shape[-1])), radar, valid, times


def _filled(data: Array, numbers: np.ndarray, shape: tuple[int, ...]) -> Array:
    def take(box: Box) -> np.ndarray:
        first, stop = np.searchsorted(numbers, [box[-2].start, box[-2].stop]).tolist()
        lines = np.zeros([side.stop - side.start for side in box], np.complex64)
        if stop > first:
            lines[..., numbers[first:stop] - box[-2].start, :] = data.read((*box[:-2], slice(first, stop), box[-1]))
        return lines

    if isinstance(data, Stored):
        return Stored(shape, take, like=data.like)
    with working_on(data):
        filled = output(None, shape, data.dtype, data)
        filled[...] = 0
        filled[..., beside(data, numbers), :] = data
    return filled


def _numbered(stamps: Any, count: int, prf: float | None) -> tuple[np.ndarray, np.ndarray] | None:
    """Each line's number among even pulses, and the times of all of those."""
    try:
        given = np.asarray(stamps).squeeze()
    except ValueError:
        return None
    if given.dtype.kind not in "iuf" or given.shape != (count,) or count < _FEWEST or not (abs(given) < 1e12).all():
        return None
    times = given.astype(float) - float(given[0])
    steps, usual = np.diff(times), times[-1] / (count - 1)
    if steps.min() < 0 or usual <= 0:
        return None
    tick, short = _tick(given, steps), steps[steps <= 1.5 * np.median(steps)]
    lines = np.maximum(np.rint(steps * (prf or 1 / (short.mean() or usual))), 1)
    is_few = lines.sum() - len(lines) < _MOST_MISSING * count and tick * (prf or 0) < 0.5
    for numbers in [np.append(0, lines.cumsum()).astype(int)] * bool(is_few) + [np.arange(count)]:
        interval, start = np.polyfit(numbers, times, 1)
        spread = np.ptp(times - interval * numbers)
        if spread <= _EVEN * interval and numbers[-1] == count - 1:
            return None
        if spread <= max(_EVEN * interval, 1.2 * tick):
            return numbers, float(given[0]) + start + interval * np.arange(numbers[-1] + 1)
    return None


def _tick(given: np.ndarray, steps: np.ndarray) -> float:
    """The step of the clock that rounded them, or 0."""
    noise = 4 * np.spacing(float(abs(given).max())) + 1e-12
    differences = np.diff(np.sort(steps))
    if not (differences > noise).any():
        return 0.0
    tick = differences[differences > noise].min()
    repeats = any((abs(steps[cycle:] - steps[:-cycle]) <= noise).all() for cycle in range(2, _LONGEST_CYCLE + 1))
    if (given == given.astype(np.float32)).all():
        return 0.0 if repeats else float(np.spacing(np.float32(abs(given).max())))
    return 0.0 if repeats or abs(steps / tick - np.rint(steps / tick)).max() > 0.05 else float(tick)
