"""Pulses as they would have been heard from the line: compressed, moved in range and phase, and evenly spaced."""

import warnings
from collections.abc import Iterator

import numpy as np

from gpusar.backend.arrays import contiguous, fast_size, is_cuda, namespace, phasor
from gpusar.backend.memory.budget import available, require_memory
from gpusar.backend.storage.scratch import empty_like
from gpusar.backend.storage.stored import Stored
from gpusar.model.geometry import Geometry
from gpusar.model.plans import GATHER_TAPS, CompressPlan, GatherPlan
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.model.samples import Array
from gpusar.ops.blu import gather
from gpusar.ops.compress import compress
from gpusar.stages.echoes.blind_ranges import blanked
from gpusar.stages.echoes.cleaning.runs import GapsOf, as_records, only_record
from gpusar.stages.echoes.compression import weighted_response
from gpusar.stages.echoes.motion.flight import Flight

_LEAST_WARP, _LEAST_SLIP = 0.1, 0.02  # gates and pulses, that are worth an interpolation
_MOST_ERROR = 1.2  # rad at the beam's edge
_GUARD = 16  # gates
_SCRATCH = 64e6  # bytes


def compensated(
    data: Array, radar: Radar, flight: Flight, gaps_of: GapsOf, window: str, *, circular: bool = False
) -> Array:
    """Samples ([channels,] pulses, samples), which may be `Stored`, compressed under the window and moved across.

    Each gate is corrected for the ground in the beam's centre.
    """
    given, (near, sample_rate) = as_records(data), require(radar, "near_range", "sample_rate")
    samples, gate, geometry = given.shape[2], SPEED_OF_LIGHT / (2 * sample_rate), Geometry.of(radar)
    by_pulse, by_gate = _paths(flight, geometry, near + gate * np.arange(samples))
    middle, ends = by_pulse @ by_gate[:, samples // 2], by_pulse @ by_gate[:, [0, -1]]
    is_warped = np.abs(ends - middle[:, None]).max() > _LEAST_WARP * gate
    length = 0 if radar.range_compressed else require(radar, "pulse_duration")[0] * sample_rate
    size = samples if circular else fast_size(samples + length + np.abs(ends).max() / gate + _GUARD)
    response, out = weighted_response(radar, size, window), empty_like(given, given.shape)
    for channel in range(len(given)):
        for run in _runs(given, 44 * size * (is_cuda(given) or isinstance(given, Stored))):
            screen = by_pulse[run] * (2 / geometry.wavelength), by_gate
            plan = CompressPlan(
                np.ones((1, 1)), response, -middle[run] / gate, screen, is_warped * geometry.wavelength / (2 * gate)
            )
            lines = contiguous(blanked(given[channel, run], gaps_of(run)), np.complex64)[None]
            if isinstance(out, Stored):
                out[channel, run] = compress(lines, plan, namespace(lines).empty_like(lines))
            else:
                compress(lines, plan, out[channel, run][None])
    return out if data.ndim == 3 else only_record(out)


def _paths(flight: Flight, geometry: Geometry, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(pulses, terms) and (terms, gates), whose product is how much farther the ground was than from the line, in m."""
    _, aside, up = flight.offsets.T
    level = geometry.cosine(geometry.centroid)
    down = level * flight.downwards(level * ranges)
    out = np.sqrt(np.maximum(level**2 - down**2, 0))
    bends = np.stack([1 - out**2, 1 - down**2, 2 * out * down]) / (2 * ranges)
    return np.column_stack([aside, up, aside**2, up**2, aside * up]), np.vstack([-out, down, bends])


def _runs(data: Array, bytes_each: float) -> Iterator[slice]:
    pulses = data.shape[1]
    require_memory("compensating the motion", _GUARD * bytes_each, data)
    step = max(int(available(data, _SCRATCH * (1 + 15 * is_cuda(data))) / bytes_each), 1) if bytes_each else pulses
    return (slice(first, min(first + step, pulses)) for first in range(0, pulses, step))


def slips(radar: Radar, flight: Flight) -> np.ndarray | None:
    """(pulses,) s by which each pulse was ahead of its time; None if the speed was even."""
    geometry = Geometry.of(radar)
    early = flight.offsets[:, 0] / geometry.platform_speed
    return early if np.abs(early).max() * (geometry.prf + abs(geometry.centroid)) > _LEAST_SLIP else None


def resampled(data: Array, radar: Radar, early: np.ndarray, gain: np.ndarray) -> Array:
    """Pulses that were even in time become even along the track, by a windowed sinc about the Doppler centroid."""
    given, geometry = as_records(data), Geometry.of(radar)
    (_, pulses, gates), out = given.shape, empty_like(given, given.shape)
    numbers = np.arange(pulses)
    flown = numbers + early * geometry.prf
    source = np.interp(numbers, flown, numbers, left=-GATHER_TAPS, right=pulses + GATHER_TAPS)
    taps = np.floor(source).astype(int)[:, None] + np.arange(1 - GATHER_TAPS // 2, 1 + GATHER_TAPS // 2)
    apart = taps - source[:, None]
    weights = np.sinc(apart) * np.cos(np.pi * apart / (GATHER_TAPS + 1)) * ((taps >= 0) & (taps < pulses))
    taps, cycles = taps.clip(0, pulses - 1), geometry.centroid / geometry.prf
    for channel in range(len(given)):
        for run in _runs(given, 24 * gates):
            held, count = slice(taps[run].min(), taps[run].max() + 1), run.stop - run.start
            each, zeros = np.arange(count, dtype=np.int32), np.zeros(count, np.int32)
            stencils = (taps[run] - held.start).astype(np.int32), weights[run].astype(np.float32)
            plan = GatherPlan(zeros, np.arange(count + 1), zeros, each, *stencils)
            turns = phasor(-cycles * flown[None, held]) * gain[held], phasor(cycles * numbers[None, run])
            out[channel, run] = gather(given[channel, held], plan, turns, np.zeros((1, 2), int), (count, gates))[0]
    return out if data.ndim == 3 else only_record(out)


def warn_of_what_is_left(radar: Radar, flight: Flight, samples: int) -> None:
    """Off the beam's centre the ground lies in another direction, and so needs another correction."""
    geometry, (near, sample_rate) = Geometry.of(radar), require(radar, "near_range", "sample_rate")
    half = 0.44 * min(geometry.first_null or np.inf, geometry.bandwidth)
    levels = geometry.cosine(geometry.centroid + half * np.array([-1, 0, 1]))
    down = flight.downwards(levels[1] * (near + np.array([0, samples]) * SPEED_OF_LIGHT / (2 * sample_rate)))
    paths = flight.offsets[:, 1:] @ np.stack([-np.sqrt(1 - down**2), down])
    # A steady offset times the slope only moves the image.
    error = np.ptp(paths, axis=0).max() * abs(levels[2] - levels[0]) / 4 + np.abs(paths).max() * abs(
        levels[1] - (levels[0] + levels[2]) / 2
    )
    if (phase := 4 * np.pi / geometry.wavelength * error) > _MOST_ERROR:
        warnings.warn(
            f"the flight strays {np.abs(paths).max():.3g} m from its line, which in so wide or squinted a beam leaves "
            f"{phase:.1f} rad at its edges: the image will be blurred. A narrower doppler_bandwidth leaves less",
            stacklevel=1,
        )
