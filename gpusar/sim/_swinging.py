"""Swinging ships seen from orbit: as staggered raw echoes, and as a plain record of range profiles."""

from collections.abc import Sequence

import numpy as np

from gpusar.backend.arrays import phasor
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.memory.budget import require_memory
from gpusar.model import checks
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, Radar
from gpusar.sim import _satellite as satellite
from gpusar.sim._clutter import Flight, amplitude_of, sea_echo, speckle
from gpusar.sim._hull import Vessel, as_vessel, scatterers, tracks
from gpusar.sim._restagger import deaf, schedule
from gpusar.sim._sea import Sea

# Bandwidth, sample rate, pulse duration, samples, and the first and last of 24 intervals.
_SYSTEMS = {
    "paper": (180e6, 216e6, 5e-6, 1440, 520e-6, 497e-6),
    "long_pulse": (10e6, 12e6, 30e-6, 512, 577e-6, 439e-6),
}
_PULSES = 2048
_WAVELENGTH = SPEED_OF_LIGHT / satellite.CARRIER


def staggered(
    vessels: Sequence[Vessel | str] = ("rough",),
    *,
    system: str = "paper",
    samples: int | None = None,
    noise_db: float | None = 20.0,
    sea_db: float | None = None,
    sea: Sea | None = None,
    even: bool = False,
    seed: int = 0,
) -> Echoes:
    """2048 staggered raw pulses at 5.2 GHz from 760 km up, with the samples that arrive during a pulse set to zero.

    vessels: each a `Vessel`, or "rough", "roll" or "storm".
    system: "paper" (180 MHz, 5 us pulses, 1440 samples) or "long_pulse" (10 MHz, 30 us, 512 samples).
    noise_db, sea_db: power per raw sample, over a unit scatterer's; None for none.
    sea: the waves that move the clutter. Without them it is still.
    even: the twin to judge a reconstruction by, with even pulses and no losses.
    `truth` has each vessel's `azimuth` (s) and `range` (m) abeam, its `along_track_velocity` and `radial_velocity`.
    """
    bandwidth, sample_rate, duration, usual, longest, shortest = _SYSTEMS[checks.choice("system", system, _SYSTEMS)]
    samples = checks.integer("samples", usual if samples is None else samples, 1)
    intervals = np.linspace(longest, shortest, 24)
    if isinstance(vessels, str | Vessel) or not isinstance(vessels, Sequence):
        raise Error("vessels must be a list")
    fleet, rng = list(map(as_vessel, vessels)), np.random.default_rng(checks.integer("seed", seed, 0))
    require_memory("the simulation", 64 * _PULSES * samples)
    radar = Radar(
        carrier_frequency=satellite.CARRIER,
        sample_rate=sample_rate,
        chirp_rate=bandwidth / duration,
        pulse_duration=duration,
        prf=1 / intervals.mean(),
        near_range=satellite.CENTRE_RANGE
        - round((samples - duration * sample_rate) / 2) * SPEED_OF_LIGHT / (2 * sample_rate),
        doppler_centroid=0.0,
        doppler_bandwidth=satellite.DOPPLER_BANDWIDTH,
        antenna_length=satellite.ANTENNA_LENGTH,
        altitude=satellite.ALTITUDE,
        look_side="left",
        orbit=satellite.state_vectors(),
    )
    times = schedule(intervals.mean(keepdims=True) if even else intervals, np.arange(_PULSES) - _PULSES // 2)
    delays = 2 * (radar.near_range or 0) / SPEED_OF_LIGHT + np.arange(samples) / sample_rate
    data = np.zeros((_PULSES, samples), np.complex64)
    for vessel in fleet:
        places, amplitudes = scatterers(vessel, rng)
        for track, amplitude in zip(tracks(vessel, places, times), amplitudes, strict=True):
            _add_echo(data, track - satellite.position(times), times, delays, (bandwidth, duration), amplitude)
    if sea_db is not None:
        inside = np.abs(np.fft.fftfreq(samples, 1 / sample_rate)) <= bandwidth / 2
        flight = Flight(times, satellite.SPEED, satellite.ANTENNA_LENGTH, _WAVELENGTH)
        clutter = fft(sea_echo(rng, flight, delays * SPEED_OF_LIGHT / 2, sea))
        data += ifft(clutter * (inside / np.sqrt(inside.mean())).astype("f")) * amplitude_of("sea_db", sea_db)
    if noise_db is not None:
        data += speckle(rng, data.shape) * amplitude_of("noise_db", noise_db)
    valid = np.ones(data.shape, bool) if even else ~deaf(intervals, times[:, None] + delays, 0, duration)
    return Echoes(data * valid, radar, times, valid=valid if even else None, truth=_truth(fleet))


def _add_echo(
    data: np.ndarray,
    sight: np.ndarray,
    times: np.ndarray,
    delays: np.ndarray,
    chirp: tuple[float, float],
    amplitude: complex,
) -> None:
    """`sight` (pulses, 3) runs from the radar to the scatterer."""
    (bandwidth, duration), distance = chirp, np.linalg.norm(sight, axis=1)
    sine = np.vecdot(sight, satellite.velocity(times)) / (distance * satellite.SPEED)
    gain = amplitude * np.sinc(satellite.ANTENNA_LENGTH * sine / _WAVELENGTH) ** 2 * phasor(-2 * distance / _WAVELENGTH)
    arrival = 2 * distance / SPEED_OF_LIGHT
    heard = slice(*np.searchsorted(delays, [arrival.min(), arrival.max() + duration]))
    # A few hundred cycles at most, so single precision will do.
    share = ((delays[heard] - delays[0]) / duration).astype("f") - ((arrival - delays[0]) / duration + 0.5).astype("f")[
        :, None
    ]
    echo = phasor(np.float32(bandwidth * duration / 2) * share**2) * (np.abs(share) <= 0.5)
    data[:, heard] += echo * gain[:, None].astype(np.complex64)


def _truth(fleet: list[Vessel]) -> dict[str, np.ndarray]:
    times, rows = np.linspace(-1, 1, 4001), []
    for vessel in fleet:
        sight = tracks(Vessel(velocity=vessel.velocity, position=vessel.position), np.zeros((1, 3)), times)[0]
        sight -= satellite.position(times)
        abeam = np.abs(np.vecdot(sight, satellite.velocity(times))).argmin()
        distance = np.linalg.norm(sight[abeam])
        rows.append((times[abeam], distance, vessel.velocity[0], sight[abeam, :2] @ vessel.velocity / distance))
    columns = np.array(rows, float).reshape(-1, 4).T
    return dict(zip(("azimuth", "range", "along_track_velocity", "radial_velocity"), columns, strict=True))


def profiles(
    vessel: Vessel | str = "storm", *, noise_db: float | None = -10.0, drift: Sequence[float] = (), seed: int = 0
) -> Echoes:
    """A record for `isar`: 256 pulses at 500 Hz by 128 gates of 0.69 m, without the range history of the ship's centre.

    noise_db: power per sample, over a unit scatterer's peak; None for none.
    drift: a common motion that is left in: m/s, m/s^2 and so on, at the middle pulse.
    `truth` has, for each pulse and scatterer, its `gate` and `doppler` (Hz) without that drift.
    """
    vessel, rng = as_vessel(vessel), np.random.default_rng(checks.integer("seed", seed, 0))
    (bandwidth, sample_rate, *_), pulses, gates, prf = _SYSTEMS["paper"], 256, 128, 500.0
    times, gate = (np.arange(pulses) - pulses // 2) / prf, SPEED_OF_LIGHT / (2 * sample_rate)
    places, amplitudes = scatterers(vessel, rng)
    distances = np.linalg.norm(
        tracks(vessel, np.vstack([places, [0, 0, 0]]), times) - satellite.position(times), axis=-1
    )
    own, terms = distances[:-1] - distances[-1], checks.vector("drift", [0, *drift])
    common = np.polynomial.polynomial.polyval(times, terms / np.cumprod(np.maximum(np.arange(len(terms)), 1)))

    frequency = np.fft.fftfreq(4 * gates, 1 / sample_rate)  # four times the window, so that nothing wraps into it
    window = (np.abs(frequency) <= bandwidth / 2) * (0.54 + 0.46 * np.cos(2 * np.pi * frequency / bandwidth))
    cycles = (
        -2
        / SPEED_OF_LIGHT
        * ((own + common)[..., None] * (satellite.CARRIER + frequency) + gates // 2 * gate * frequency)
    )
    data = ifft(np.tensordot(amplitudes, phasor(cycles), 1) * window / window.mean())[:, :gates].astype(np.complex64)
    if noise_db is not None:
        data += speckle(rng, data.shape) * amplitude_of("noise_db", noise_db)
    radar = Radar(carrier_frequency=satellite.CARRIER, sample_rate=sample_rate, prf=prf, range_compressed=True)
    truth = {"gate": gates // 2 + own.T / gate, "doppler": -2 / _WAVELENGTH * np.gradient(own, times, axis=1).T}
    return Echoes(data, radar, truth=truth)
