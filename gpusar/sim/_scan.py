"""Points and fields on flat ground, seen from an aircraft whose beam steps from dwell to dwell."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.arrays import fast_size, phasor
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.memory.budget import require_memory
from gpusar.model import checks
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, given, require
from gpusar.sim._clutter import amplitude_of, speckle
from gpusar.sim._flight import swayed

_CARRIER, _PRF, _SPEED, _ALTITUDE, _WIDTH_DEG = 10e9, 2500.0, 100.0, 3000.0, 3.2
_SYSTEMS = {"simulation": (12e6, 15e6, 10e-6), "flight": (40e6, 50e6, 24e-6)}  # bandwidth, sample rate, duration
_TAILS, _FAINTEST = 64, 1e-3  # gates each side of a compressed point; gain
_FAN_DEG = tuple(np.arange(-45, 46, 2.5))
_FINE = 2  # facets per Doppler cell

Brightness = Callable[[np.ndarray, np.ndarray], np.ndarray]


class _Beam(NamedTuple):
    wavelength: float
    step: float  # m flown per pulse
    altitude: float
    width: float  # rad

    def gain(self, offset: np.ndarray) -> np.ndarray:
        """Two-way amplitude."""
        return 0.5 ** (4 * (offset / self.width) ** 2)


def scan(
    points: Any = (),
    *,
    angles_deg: Any = _FAN_DEG,
    pulses: int = 128,
    gates: int = 128,
    near_range: float = 9500.0,
    system: str = "simulation",
    raw: bool = False,
    noise_db: float | None = -10.0,
    clutter: float | Brightness | None = None,
    seed: int = 0,
    radar: Radar | None = None,
    sway: Callable[[np.ndarray], Any] | None = None,
) -> Echoes:
    """A cube (beams, pulses, gates) at 10 GHz from 3 km up at 100 m/s, with a Gaussian beam of 3.2 degrees.

    points: rows of x, y (m from the platform in mid-scan) and, if wanted, amplitude. Their phases are random.
    system: "simulation" (12 MHz, gates of 10 m) or "flight" (40 MHz, 3 m). raw: chirps, in a window one pulse longer.
    noise_db: power per compressed sample, over a unit point's in the beam's centre; None for none.
    clutter: the same in dB, or a function of x and y that gives it as a power. It has no range walk.
    radar: those of its keys that are given take the place of the usual ones.
    sway: gives, for times from mid-scan, three rows of m: ahead of the even flight, aside and up. It is logged.
    """
    bandwidth, sample_rate, duration = _SYSTEMS[checks.choice("system", system, _SYSTEMS)]
    usual: dict[str, Any] = {
        "carrier_frequency": _CARRIER,
        "sample_rate": sample_rate,
        "chirp_rate": bandwidth / duration,
        "pulse_duration": duration,
        "prf": _PRF,
        "velocity": _SPEED,
        "altitude": _ALTITUDE,
        "beam_width_deg": _WIDTH_DEG,
    }
    stated = {"near_range": near_range, "range_compressed": not raw, "beam_angles_deg": angles_deg}
    radar = Radar(**usual | (given(radar) if radar else {}) | stated)
    carrier, sample_rate, rate, duration, prf, speed, altitude, width = require(radar, *usual)
    bandwidth, beam = rate * duration, _Beam(SPEED_OF_LIGHT / carrier, speed / prf, altitude, math.radians(width))
    angles, places = np.radians(np.asarray(radar.beam_angles_deg)), _checked_points(points)
    pulses = checks.integer("pulses", pulses, 1)
    gates = checks.integer("gates", gates, 1)
    length = round(duration * sample_rate) * bool(raw)
    require_memory("the simulation", 8 * (len(angles) + 40) * pulses * (gates + length))
    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    data = np.zeros((len(angles), pulses, gates + length), np.complex64)
    amplitudes, gate = places[:, 2] * np.exp(2j * np.pi * rng.random(len(places))), SPEED_OF_LIGHT / (2 * sample_rate)
    times = (np.arange(len(angles) * pulses) - (len(angles) * pulses - 1) / 2) / prf
    offsets = swayed(sway, times)
    flown, moves = speed * times.reshape(-1, pulses), offsets.reshape(3, -1, pulses).swapaxes(0, 1)
    if sway:
        track = np.column_stack([times - times[0], speed * times + offsets[0], offsets[1], altitude + offsets[2]])
        radar = replace(radar, track=track[:: max(pulses // 4, 1)])

    def shape(late: np.ndarray) -> np.ndarray:
        """Of an echo, `late` samples after it arrives."""
        if not raw:
            return np.sinc(late * (bandwidth / sample_rate))
        return phasor(bandwidth * duration / 2 * (late / length - 0.5) ** 2) * ((late >= 0) & (late < length))

    for dwell, angle, platform, (forward, aside, up) in zip(data, angles, flown, moves, strict=True):
        ahead, out = places[:, :1] - platform - forward, places[:, 1:2] - aside
        gains = beam.gain(np.arctan2(ahead, out) - angle)
        for point in np.flatnonzero(gains.max(axis=1, initial=0) > _FAINTEST):
            distance = np.sqrt(ahead[point] ** 2 + out[point] ** 2 + (altitude + up) ** 2)
            arrival = (distance - near_range) / gate
            first, last = np.clip([arrival.min() - _TAILS, arrival.max() + length + _TAILS], 0, dwell.shape[1]).astype(
                int
            )
            turn = amplitudes[point] * gains[point] * phasor(-2 * distance / beam.wavelength)
            dwell[:, first:last] += turn[:, None] * shape(np.arange(first, last) - arrival[:, None])
        if clutter is not None:
            ranges = near_range + gate * np.arange(gates)
            ground, ring = _ground(clutter, beam, ranges, angle, platform, rng), np.sqrt(abs(ranges**2 - altitude**2))
            if sway:
                sight = ring * math.sin(angle) - forward[:, None], ring * math.cos(angle) - aside[:, None]
                farther = np.sqrt(sight[0] ** 2 + sight[1] ** 2 + (altitude + up[:, None]) ** 2) - ranges
                ground *= phasor(-2 * farther / beam.wavelength)
            size = fast_size(gates + length + 2 * _TAILS)
            response = fft(
                shape(np.fft.ifftshift(np.arange(size) - size // 2) if not raw else np.arange(size)).astype(
                    np.complex64
                )
            )
            dwell += (
                ifft(fft(ground, size) * response)[:, : dwell.shape[1]] * np.float32(bandwidth / sample_rate) ** 0.5
            )
        if noise_db is not None:
            dwell += speckle(rng, dwell.shape) * (
                amplitude_of("noise_db", noise_db) * np.float32(max(length, 1) ** 0.5)
            )
    return Echoes(data, radar, truth={"x": places[:, 0], "y": places[:, 1]})


def _checked_points(points: Any) -> np.ndarray:
    try:
        return np.array([(*checks.vector("points", row), 1.0)[:3] for row in points]).reshape(len(points), 3)
    except (TypeError, ValueError) as error:
        raise Error("points must be rows of x, y and, if wanted, amplitude") from error


def _ground(
    clutter: Any, beam: _Beam, distance: np.ndarray, angle: float, platform: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(pulses, gates). The facets of a gate are spaced so that their phases advance in even steps: an FFT sums them."""
    size, ring = _FINE * len(platform), np.sqrt(np.maximum(distance**2 - beam.altitude**2, 1e-6))
    apart = distance * beam.wavelength / (2 * size * beam.step)  # m along track
    reach = min(math.ceil(1.7 * beam.width * (ring / apart).max()), (size - 1) // 2)
    number = np.rint(ring * math.sin(angle) / apart).astype(int) + np.arange(-reach, reach + 1)[:, None]
    bearing = np.arcsin(np.clip(number * apart / ring, -1, 1))
    gain = beam.gain(bearing - angle) * (distance > beam.altitude)
    where = platform.mean() + ring * np.sin(bearing), ring * np.cos(bearing)
    level = np.sqrt(clutter(*where)) if callable(clutter) else amplitude_of("clutter", clutter)
    facets = np.zeros((size, len(distance)), np.complex64)
    facets[number % size, np.arange(len(distance))] = (
        speckle(rng, gain.shape) * level * gain / np.maximum(np.linalg.norm(gain, axis=0), 1e-30)
    )
    return ifft(facets, axis=0)[: len(platform)] * np.float32(size)
