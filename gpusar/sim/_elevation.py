"""Raised, swaying objects seen from an aircraft by a stack of elevation channels."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gpusar.backend.arrays import phasor
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.memory.budget import require_memory
from gpusar.model import checks
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, Radar
from gpusar.sim._clutter import Flight, amplitude_of, sea_echo, speckle
from gpusar.sim._sea import Sea

_CARRIER, _BANDWIDTH, _DURATION, _SAMPLE_RATE = 1.5e9, 150e6, 1.5e-6, 256e6
_PRF, _SPEED, _ALTITUDE, _NEAR_RANGE, _ANTENNA_LENGTH = 384.0, 200.0, 2000.0, 2860.0, 3.0
_WAVELENGTH, _BORESIGHT = SPEED_OF_LIGHT / _CARRIER, np.arccos(2 / 3)
_PARTS = (0, 0, 1), (-9, -10, 0.6), (6, -5, 0.5), (-5, 5, 0.5), (10, 10, 0.6)  # m along and across, amplitude
_SWAYS = (6, 4, 1.5, 1.5), (-8, 3, 1, 2.5), (3, -7, 2, 2)  # rad: square, cube, sine; and the sine's half periods


@dataclass(frozen=True, kw_only=True)
class Structure:
    """Five scatterers within 14 m of a centre, which is at `x` (m along track) and `range` (m) at t = 0.

    sway: which of three patterns of a few wavelengths it moves by along the line of sight; None for none.
    point: only the central scatterer, of unit amplitude.
    """

    range: float
    x: float = 0.0
    height: float = 0.0
    along_track_velocity: float = 0.0
    radial_velocity: float = 0.0
    sway: int | None = None
    point: bool = False

    def __post_init__(self) -> None:
        for entry in fields(self)[:5]:
            checks.number(entry.name, getattr(self, entry.name))
        checks.number("range", self.range, abs(_ALTITUDE - self.height) + 1, unit="m")
        checks.integer("sway", self.sway or 0, 0, len(_SWAYS) - 1)


STRUCTURES = (
    Structure(range=2920, along_track_velocity=20, radial_velocity=5, sway=0),
    Structure(range=3000, x=-20, height=60, sway=1),
    Structure(range=3080, x=25, height=110, sway=2),
)


def stacked(
    structures: Sequence[Structure] = STRUCTURES,
    *,
    shape: tuple[int, int, int] = (32, 512, 896),
    spacing: float = _WAVELENGTH / 2,
    offsets: Sequence[float] = (0, 0.2, 0.3, 0.1),
    antenna_length: float | None = None,
    noise_db: float | None = 10.0,
    sea_db: float | None = None,
    sea: Sea | None = None,
    interference: tuple[float, float] | None = None,
    seed: int = 0,
) -> Echoes:
    """A raw cube (channels, pulses, samples) at 1.5 GHz, from 2 km up at 200 m/s.

    offsets: of the pulses from even times, in intervals; they repeat.
    antenna_length: m, along track. Without it every pulse lights every structure, which suits short records only.
    noise_db, sea_db: power per channel and raw sample, over a unit scatterer's; None for none.
    sea: the waves that move the clutter. Without them it is still.
    interference: white noise from one direction: its angle from the array's normal (rad), and its power in dB.
    `truth` has each structure's `azimuth` (s) and `range` when abeam, its `height` and its two speeds.
    """
    channels, pulses, samples = (checks.integer("shape", size, 1) for size in shape)
    if not all(isinstance(entry, Structure) for entry in structures):
        raise Error("structures must be a list of sim.Structure")
    require_memory("the simulation", 8 * (channels + 16) * pulses * samples)
    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    data = np.zeros((channels, pulses, samples), np.complex64)
    times = (np.arange(pulses) - pulses // 2 + np.resize(checks.vector("offsets", offsets), pulses)) / _PRF
    radar = Radar(
        carrier_frequency=_CARRIER,
        sample_rate=_SAMPLE_RATE,
        chirp_rate=_BANDWIDTH / _DURATION,
        pulse_duration=_DURATION,
        prf=_PRF,
        velocity=_SPEED,
        near_range=_NEAR_RANGE,
        antenna_length=antenna_length,
        altitude=_ALTITUDE,
        doppler_centroid=0.0 if sea_db is None else None,
        channel_spacing=spacing,
        boresight_deg=np.degrees(_BORESIGHT),
    )
    places = spacing * (np.arange(channels) - (channels - 1) / 2)
    receivers = places[:, None] * [0, np.cos(_BORESIGHT), np.sin(_BORESIGHT)]
    for structure in structures:
        for along, across, size in _PARTS[: 1 if structure.point else None]:
            sight, nearer = _track(structure, along, across, times)
            off_beam = (radar.antenna_length or 0) * sight[:, 0] / np.linalg.norm(sight, axis=1) / _WAVELENGTH
            amplitude = size * np.exp(2j * np.pi * rng.random()) * np.sinc(off_beam) ** 2
            for channel, receiver in zip(data, receivers, strict=True):
                _add_echo(
                    channel,
                    np.linalg.norm(sight, axis=1) + np.linalg.norm(sight - receiver, axis=1) - 2 * nearer,
                    amplitude,
                )
    if sea_db is not None:
        flight = Flight(times, _SPEED, antenna_length or _ANTENNA_LENGTH, _WAVELENGTH)
        _add_sea(data, places, flight, sea, rng, amplitude_of("sea_db", sea_db))
    if interference is not None:
        heard = fft(speckle(rng, data.shape[1:])) * amplitude_of("interference", interference[1])
        frequency = _frequencies(samples)
        for channel, place in zip(data, places, strict=True):
            channel += ifft(heard * phasor(place * np.sin(interference[0]) * (_CARRIER + frequency) / SPEED_OF_LIGHT))
    for channel in data if noise_db is not None else ():
        channel += speckle(rng, channel.shape) * amplitude_of("noise_db", noise_db)
    return Echoes(data, radar, times, truth=_truth(structures))


def _frequencies(size: int) -> np.ndarray:
    return np.fft.fftfreq(size, 1 / _SAMPLE_RATE)


def _track(structure: Structure, along: float, across: float, times: np.ndarray) -> tuple[np.ndarray, Any]:
    """From the transmitter to one scatterer (pulses, 3), and how much nearer its sway brings it."""
    below = _ALTITUDE - structure.height
    ground = np.sqrt(structure.range**2 - below**2)
    x = structure.x + along + (structure.along_track_velocity - _SPEED) * times
    sight = np.column_stack(
        [x, ground + across + structure.radial_velocity * structure.range / ground * times, 0 * x - below]
    )
    if structure.sway is None:
        return sight, 0
    (square, cube, sine, turns), u = _SWAYS[structure.sway], times * _PRF / 256
    return sight, _WAVELENGTH / (4 * np.pi) * (
        square * u**2 + cube * u**3 + sine * np.sin(np.pi * turns * u + structure.sway)
    )


def _add_echo(channel: np.ndarray, path: np.ndarray, amplitude: np.ndarray) -> None:
    start, length = (path - 2 * _NEAR_RANGE) / SPEED_OF_LIGHT * _SAMPLE_RATE, _DURATION * _SAMPLE_RATE
    heard = slice(max(int(start.min()), 0), max(min(int(start.max() + length) + 1, channel.shape[1]), 0))
    share = (np.arange(heard.start, heard.stop, dtype="f") - start.astype("f")[:, None]) / np.float32(
        length
    ) - np.float32(0.5)
    echo = phasor(np.float32(_BANDWIDTH * _DURATION / 2) * share**2) * (np.abs(share) < 0.5)
    channel[:, heard] += echo * (amplitude * phasor(-path / _WAVELENGTH))[:, None].astype(np.complex64)


def _add_sea(
    data: np.ndarray, places: np.ndarray, flight: Flight, sea: Sea | None, rng: np.random.Generator, amplitude: Any
) -> None:
    """One scatterer per gate and moment, at the angle of the ground there; only its phase differs between channels."""
    length, samples = round(_DURATION * _SAMPLE_RATE), data.shape[2]
    distance = _NEAR_RANGE + np.arange(-length, samples) * SPEED_OF_LIGHT / (2 * _SAMPLE_RATE)
    ground = sea_echo(rng, flight, distance, sea) * np.float32(amplitude / length**0.5)
    chirp = fft(phasor(_BANDWIDTH * _DURATION / 2 * (np.arange(length) / length - 0.5) ** 2), len(distance))
    sine = np.sin(np.arccos(_ALTITUDE / distance) - _BORESIGHT)
    for channel, place in zip(data, places, strict=True):
        channel += ifft(fft(ground * phasor(place * sine / _WAVELENGTH)) * chirp)[:, length:]


def _truth(structures: Sequence[Structure]) -> dict[str, np.ndarray]:
    names = "range", "height", "along_track_velocity", "radial_velocity"
    abeam = np.array([entry.x / (_SPEED - entry.along_track_velocity) for entry in structures])
    return {"azimuth": abeam} | {
        name: np.array([getattr(entry, name) for entry in structures], float) for name in names
    }
