"""Echoes of point scatterers, sample by sample from their distance at each pulse."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.arrays import phasor
from gpusar.backend.memory.budget import require_memory
from gpusar.model import checks
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require

_NULLS = 2  # of the antenna pattern on each side, beyond which nothing is received


class Track(NamedTuple):
    """Where a scatterer is seen from at each pulse, in the slant plane."""

    ahead: np.ndarray  # m along track, from the radar to the scatterer
    across: np.ndarray  # m


def points(
    radar: Radar,
    shape: tuple[int, int],
    azimuth: Any,
    range: Any,
    *,
    amplitude: Any = 1.0,
    along_track_velocity: Any = 0.0,
    radial_velocity: Any = 0.0,
) -> Echoes:
    """Noise-free raw echoes (pulses, samples) of points, for a straight flight at `radar.velocity`.

    The other arguments are numbers, or one per point. At time `azimuth` (s from the first pulse) a point is abeam at
    `range` (m). Its velocities (m/s) are positive along the flight and away from the track.
    The beam points at `doppler_centroid` (default 0). It is that of a uniform antenna if `antenna_length` is given,
    and otherwise flat across `doppler_bandwidth` (default 0.8 PRF).
    """
    prf, speed = require(radar, "prf", "velocity")
    pulses, samples = (checks.integer("shape", size, 1) for size in shape)
    require_memory("the simulation", 8 * pulses * samples)
    names = "azimuth", "range", "along_track_velocity", "radial_velocity"
    given = azimuth, range, along_track_velocity, radial_velocity
    columns = [checks.vector(name, np.atleast_1d(value)) for name, value in zip(names, given, strict=True)]
    try:
        *columns, amplitudes = np.broadcast_arrays(*columns, np.asarray(amplitude, complex))
    except ValueError as error:
        raise Error("each point needs one azimuth, range, amplitude and velocity") from error

    data, times = np.zeros((pulses, samples), np.complex64), np.arange(pulses) / prf
    for abeam, distance, along, away, strength in zip(*columns, amplitudes, strict=True):
        add_echo(data, radar, Track((along - speed) * (times - abeam), distance + away * (times - abeam)), strength)
    return Echoes(data, radar, truth=dict(zip(names, map(np.array, columns), strict=True)))


def beam(radar: Radar) -> tuple[float, float]:
    """The sine of the beam's angle from broadside, and how far from it in sine anything is received."""
    carrier, prf, speed = require(radar, "carrier_frequency", "prf", "velocity")
    wavelength = SPEED_OF_LIGHT / carrier
    sine_per_hertz = wavelength / (2 * speed)
    flat = (radar.doppler_bandwidth or 0.8 * prf) / 2 * sine_per_hertz
    reach = _NULLS * wavelength / radar.antenna_length if radar.antenna_length else flat
    return (radar.doppler_centroid or 0) * sine_per_hertz, reach


def add_echo(data: np.ndarray, radar: Radar, track: Track, amplitude: complex) -> None:
    keys = "carrier_frequency", "sample_rate", "chirp_rate", "pulse_duration", "near_range"
    carrier, sample_rate, chirp_rate, duration, near_range = require(radar, *keys)
    if radar.range_compressed or radar.pulse_gain_db is not None:
        raise Error("the simulator makes raw echoes at one gain: leave out range_compressed and pulse_gain_db")
    distance, (pointing, reach) = np.hypot(*track), beam(radar)
    off_beam = track.ahead / distance - pointing
    lit = np.flatnonzero(np.abs(off_beam) <= reach)
    gain = np.sinc(_NULLS * off_beam[lit] / reach) ** 2 if radar.antenna_length else np.ones(len(lit))

    delay = 2 * (distance[lit, None] - near_range) / SPEED_OF_LIGHT
    sample = np.ceil(delay * sample_rate).astype(int) + np.arange(math.ceil(duration * sample_rate))
    from_middle = sample / sample_rate - delay - duration / 2
    echo = phasor(chirp_rate / 2 * from_middle**2 - 2 * carrier / SPEED_OF_LIGHT * distance[lit, None])
    echo *= (amplitude * gain[:, None]).astype(np.complex64)
    heard = (from_middle < duration / 2) & (sample >= 0) & (sample < data.shape[1])
    data.reshape(-1)[(lit[:, None] * data.shape[1] + sample)[heard]] += echo[heard]
