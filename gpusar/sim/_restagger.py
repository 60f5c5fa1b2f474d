"""Staggered echoes made from a recording with even pulses: the only way to try the method on most real data."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import as_complex, phasor, to_host
from gpusar.backend.memory.budget import require_memory
from gpusar.model import checks
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, require

_KAISER_BETA = 4.0


def schedule(intervals: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """When the pulses of these numbers leave. Pulse 0 does at t = 0."""
    return numbers // len(intervals) * intervals.sum() + np.append(0, np.cumsum(intervals))[numbers % len(intervals)]


def deaf(intervals: np.ndarray, arrivals: np.ndarray, early: float, late: float) -> np.ndarray:
    """Whether each arrival lies from `early` s before the start of some pulse to `late` s after it."""
    phase, result = (arrivals + early) % intervals.sum(), np.zeros(arrivals.shape, bool)
    for start in schedule(intervals, np.arange(len(intervals))):
        result |= (phase >= start) & (phase < start + early + late)
    return result


def restagger(echoes: Echoes, intervals: Any, *, taps: int = 16, mask: str | None = None) -> Echoes:
    """What a radar with this cycle of `intervals` (s) would have recorded, on the host and from the same first time.

    taps: of the interpolation, which is done about the Doppler centroid: a Kaiser-weighted sinc, or 2 for linear.
    mask: "raw" loses the samples that arrive during a pulse, "compressed" twice as many; default: as the echoes are.
    The pulse gains are applied. Aliasing in the source stays in the result.
    """
    from scipy.sparse import csr_array

    if not isinstance(echoes, Echoes):
        raise Error(f"restagger takes gpusar.Echoes, not {type(echoes).__name__}")
    radar, intervals, taps = echoes.radar, checks.vector("intervals", intervals), checks.integer("taps", taps, 2, 256)
    keys = "prf", "doppler_centroid", "near_range", "sample_rate", "pulse_duration"
    prf, centroid, near_range, sample_rate, duration = require(radar, *keys)
    data, start = to_host(as_complex("data", echoes.data)), 0.0 if echoes.times is None else echoes.times[0]
    if (
        data.ndim != 2
        or echoes.valid is not None
        or (echoes.times is not None and np.ptp(np.diff(echoes.times)) * prf > 0.02)
    ):
        raise Error("restagger takes one channel of even pulses, with no lost samples")
    if not intervals.size or intervals.min() <= duration or not 0.1 < intervals.mean() * prf < 10:
        raise Error("intervals must be in seconds, longer than pulse_duration, and within a factor 10 of 1 / prf")
    compressed = radar.range_compressed if mask is None else checks.choice("mask", mask, ("raw", "compressed")) != "raw"

    times = schedule(intervals, np.arange(round(len(data) / prf / intervals.mean())))
    require_memory("staggering", 32 * len(times) * data.shape[1])
    source = np.ceil(times * prf - taps / 2).astype(int)[:, None] + np.arange(taps)
    apart = times[:, None] * prf - source
    kaiser = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (2 * apart / taps) ** 2, 0))) / np.i0(_KAISER_BETA)
    weights = 1 - np.abs(apart) if taps == 2 else np.sinc(apart) * kaiser
    weights *= ((source >= 0) & (source < len(data))) / weights.sum(axis=1, keepdims=True)
    source = source.clip(0, len(data) - 1)
    gains = np.ones(len(data)) if radar.pulse_gain_db is None else 10 ** (radar.pulse_gain_db / 20)
    weights = (weights * gains[source] * phasor(centroid / prf * apart)).astype(np.complex64)
    matrix = csr_array((weights.ravel(), source.ravel(), taps * np.arange(len(times) + 1)), (len(times), len(data)))

    delays = 2 * near_range / SPEED_OF_LIGHT + np.arange(data.shape[1]) / sample_rate
    valid = ~deaf(intervals, times[:, None] + delays, duration * compressed, duration)
    band = min(radar.doppler_bandwidth, 1 / intervals.mean()) if radar.doppler_bandwidth else None
    radar = replace(radar, prf=1 / intervals.mean(), pulse_gain_db=None, doppler_bandwidth=band)
    return replace(echoes, data=(matrix @ data) * valid, radar=radar, times=start + times, valid=valid)
