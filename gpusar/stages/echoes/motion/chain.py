"""Track or orbit -> the line -> [Doppler centroid] -> range and phase -> even spacing."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpusar.backend.stopwatch import stage
from gpusar.model.errors import Error
from gpusar.model.gaps import Gaps
from gpusar.model.orbit import OrbitState
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.stages.echoes.cleaning.runs import GapsOf
from gpusar.stages.echoes.clock import Clock
from gpusar.stages.echoes.motion import compensation
from gpusar.stages.echoes.motion.flight import Flight, followed
from gpusar.stages.echoes.pulses import Recording


def on_its_line(recording: Recording) -> Recording:
    radar, flight = line_of(recording.radar, recording.clock, recording.data.shape[-2:])
    return recording._replace(radar=radar, flight=flight)


def line_of(radar: Radar, clock: Clock | None, shape: tuple[int, ...]) -> tuple[Radar, Flight | None]:
    """Given an orbit, `velocity` becomes that of the hyperbola in the middle of the scene."""
    if radar.orbit is None and radar.track is None:
        return radar, None
    if radar.orbit is not None and radar.look_side is None:
        warnings.warn("orbit is not followed, since look_side is missing", stacklevel=1)
        return replace(radar, orbit=None), None
    prf, near_range, sample_rate = require(radar, "prf", "near_range", "sample_rate")
    times = np.arange(shape[0]) / prf if clock is None else clock.times
    radar, flight = followed(radar, times)
    if radar.orbit is not None:
        state = OrbitState.of(radar, float(times[len(times) // 2]))
        radar = replace(
            radar, velocity=float(state.series(near_range + shape[1] * SPEED_OF_LIGHT / (4 * sample_rate)).speed)
        )
    return radar, flight


def centred(
    recording: Recording, estimate: Callable[[Recording], Recording], gaps_of: GapsOf | None = None
) -> Recording:
    """With the centroid that `estimate` gives it. Sway spreads the Doppler, so it is first taken out roughly."""
    if recording.radar.doppler_centroid is not None:
        return recording
    centroid = estimate(straightened(recording, "kaiser", gaps_of=gaps_of)).radar.doppler_centroid
    return recording._replace(radar=replace(recording.radar, doppler_centroid=centroid))


def straightened(
    recording: Recording, window: str, *, circular: bool = False, gaps_of: GapsOf | None = None
) -> Recording:
    """As it would have been on its line, compressed and weighted in range. `gaps_of` stands for its own gaps."""
    data, radar, clock, gaps, flight, _ = recording
    if flight is None:
        return recording
    if radar.doppler_centroid is not None:
        compensation.warn_of_what_is_left(radar, flight, data.shape[-1])
    if not recording.is_even and not gaps.valid.all():
        warnings.warn("lost samples are taken as zeros, since the motion is compensated first", stacklevel=1)
    with stage("motion", data):
        data = compensation.compensated(data, radar, flight, gaps_of or gaps.of, window, circular=circular)
        if (early := compensation.slips(radar, flight)) is not None:
            times = clock.times if clock else np.arange(len(early)) / require(radar, "prf")[0]
            if (np.diff(times + early) <= 0).any():
                raise Error("the logged flight stops or goes backwards during the pulses")
            if clock is None or clock.is_even:
                data, radar = (
                    compensation.resampled(data, radar, early, recording.gain),
                    replace(radar, pulse_gain_db=None),
                )
            else:
                clock = replace(clock, times=times + early, cycle=len(times) + 1, stands_for=clock.grid)
    return Recording(data, replace(radar, range_compressed=True), clock, Gaps.none(*data.shape[-2:]), None, True)
