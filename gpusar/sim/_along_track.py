"""Ships and a moving sea, heard from an aircraft by a line of receivers along its track."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.arrays import fast_size, phasor
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.memory.budget import require_memory
from gpusar.model import checks
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, Radar
from gpusar.sim._clutter import amplitude_of, speckle
from gpusar.sim._sea import Sea, Waves

_CARRIER, _BANDWIDTH, _DURATION, _SAMPLE_RATE = 1.5e9, 150e6, 1.5e-6, 256e6
_PRF, _SPEED, _ELEMENT = 384.0, 300.0, 4.0
_WAVELENGTH, _GATE, _CHIRP = SPEED_OF_LIGHT / _CARRIER, SPEED_OF_LIGHT / (2 * _SAMPLE_RATE), 384
_HULL = (0, 0), (-18, -5), (-10, 2), (-8, -7), (8, 7), (10, -2), (18, 5)  # m along and across
_BAND, _TAILS = 128, 16  # gates of clutter that share one echo shape; gates kept each side of its peak
_SHIP_TAILS = 128


@dataclass(frozen=True, kw_only=True)
class Mover:
    """A ship that is at `x` (m along track) and `range` (m) at t = 0, when the transmitter is at x = 0.

    hull: six scatterers of half its `amplitude` within 19 m, round the one in its centre.
    """

    x: float = 10.0
    range: float = 3050.0
    radial_velocity: float = 6.0
    along_track_velocity: float = 20.0
    amplitude: float = 1.0
    hull: bool = False

    def __post_init__(self) -> None:
        for entry in fields(self)[:5]:
            checks.number(entry.name, getattr(self, entry.name))
        checks.number("range", self.range, 100, unit="m")
        checks.number("along_track_velocity", self.along_track_velocity, -_SPEED / 2, _SPEED / 2, "m/s")


class _Window(NamedTuple):
    near: float
    samples: int
    is_raw: bool


def along_track(
    ships: Sequence[Mover] = (Mover(),),
    *,
    shape: tuple[int, int, int] = (10, 768, 128),
    near_range: float = 3012.0,
    spacing: float = 6.0,
    raw: bool = False,
    noise_db: float | None = 0.0,
    clutter_db: float | None = None,
    sea: Sea | None = None,
    mismatch: tuple[float, float] = (0.0, 0.0),
    seed: int = 0,
) -> Echoes:
    """A cube (channels, pulses, gates) at 1.5 GHz and 300 m/s. Channel 0 transmits, and higher ones lie forward.

    raw: chirps, in a window that is one pulse longer than the gates. Otherwise the pulses are compressed.
    noise_db, clutter_db: power per compressed sample, over a unit scatterer's in the beam's centre; None for none.
    sea: the waves that move the clutter, seen at 60 degrees of incidence. Without them it is still.
    mismatch: rms errors of the channels, in gain (dB) and phase (rad).
    `truth` has each ship's `azimuth` (s) and `range` when abeam, and its two speeds.
    """
    channels, pulses, gates = (checks.integer("shape", size, 1) for size in shape)
    if not isinstance(ships, Sequence) or not all(isinstance(ship, Mover) for ship in ships):
        raise Error("ships must be a list of sim.Mover")
    radar = Radar(
        carrier_frequency=_CARRIER,
        sample_rate=_SAMPLE_RATE,
        chirp_rate=_BANDWIDTH / _DURATION,
        pulse_duration=_DURATION,
        prf=_PRF,
        velocity=_SPEED,
        near_range=near_range,
        range_compressed=not raw,
        doppler_centroid=0.0,
        antenna_length=_ELEMENT,
        channel_spacing=spacing,
    )
    checks.number("near_range", near_range, 500, 1e5, "m")
    window = _Window(near_range, gates + _CHIRP * bool(raw), bool(raw))
    require_memory("the simulation", 8 * (channels + 4) * pulses * window.samples)
    rng, times = np.random.default_rng(checks.integer("seed", seed, 0)), (np.arange(pulses) - pulses // 2) / _PRF
    data, places = np.zeros((channels, pulses, window.samples), np.complex64), spacing * np.arange(channels)
    for ship in ships:
        for along, across in _HULL[: None if ship.hull else 1]:
            ahead = ship.x + along + (ship.along_track_velocity - _SPEED) * times
            away, size = ship.range + across + ship.radial_velocity * times, ship.amplitude / (2 if along else 1)
            for channel, place in zip(data, places, strict=True):
                _add_echo(channel, ahead, away, place, size, window)
    if clutter_db is not None:
        _add_clutter(data, places, window, amplitude_of("clutter_db", clutter_db), Waves(sea, rng), rng)
    for channel in data if noise_db is not None else ():
        channel += speckle(rng, channel.shape) * (amplitude_of("noise_db", noise_db) * _CHIRP ** (raw / 2))
    gain_db, phase = (rng.normal(0, checks.number("mismatch", size, 0, 20), channels) for size in mismatch)
    data *= (10 ** (gain_db / 20) * np.exp(1j * phase)).astype(np.complex64)[:, None, None]
    return Echoes(data, radar, times, truth=_truth(ships))


def _add_echo(
    channel: np.ndarray, ahead: np.ndarray, away: np.ndarray, place: float, amplitude: float, window: _Window
) -> None:
    """`ahead` and `away` lead from the transmitter to the scatterer at each pulse."""
    out, back = np.hypot(ahead, away), np.hypot(ahead - place, away)
    lobes = _ELEMENT / _WAVELENGTH * np.stack([ahead / out, (ahead - place) / back])
    if not (lit := np.flatnonzero((np.abs(lobes) < 1).all(axis=0))).size:
        return
    path, before, after = (out + back)[lit], *((0, _CHIRP) if window.is_raw else (_SHIP_TAILS, _SHIP_TAILS))
    arrival = (path / 2 - window.near) / _GATE
    first, last = np.clip([arrival.min() - before, arrival.max() + after + 1], 0, window.samples).astype(int)
    late = (np.arange(first, last) - arrival[:, None]).astype(np.float32)
    if window.is_raw:
        share = late / np.float32(_CHIRP) - np.float32(0.5)
        pulse: Any = phasor(np.float32(_BANDWIDTH * _DURATION / 2) * share**2) * (np.abs(share) < 0.5)
    else:
        pulse = np.sinc(late * np.float32(_BANDWIDTH / _SAMPLE_RATE))
    gain = amplitude * np.sinc(lobes[:, lit]).prod(axis=0) * phasor(-path / _WAVELENGTH)
    channel[lit, first:last] += pulse * gain.astype(np.complex64)[:, None]


def _add_clutter(
    data: np.ndarray,
    places: np.ndarray,
    window: _Window,
    amplitude: Any,
    waves: Waves,
    rng: np.random.Generator,
) -> None:
    """One facet per pulse and gate, convolved band by band with the echo of one in the band's middle."""
    pulses, far = data.shape[1], window.near + (window.samples + _BAND) * _GATE
    half = math.ceil(far * _WAVELENGTH / _ELEMENT / _SPEED * _PRF) + 2
    length = 2 * _TAILS + _CHIRP * window.is_raw + math.ceil(far * (_WAVELENGTH / _ELEMENT) ** 2 / 2 / _GATE)
    rows, columns = fast_size(pulses + 2 * half), fast_size(_BAND + length)
    since, along = np.arange(-half, half + 1) / _PRF, np.arange(pulses + 2 * half) * _SPEED / _PRF

    def echo(distance: float, place: float, speed: float, is_raw: bool) -> np.ndarray:
        heard, near = np.zeros((len(since), length), np.complex64), distance - _TAILS * _GATE
        _add_echo(heard, -_SPEED * since, distance + speed * since, place, 1, _Window(near, length, is_raw))
        return heard

    for first in range(-_CHIRP * window.is_raw, window.samples, _BAND):
        ranges = window.near + np.arange(first, min(first + _BAND, window.samples)) * _GATE
        middle = float(ranges.mean())
        facets = speckle(rng, (len(along), len(ranges))) * amplitude / np.linalg.norm(echo(middle, 0, 0, False))
        sets = [(speed, fft(facets * mask, rows, axis=0)) for speed, mask in waves.sets(along, ranges)]
        for channel, place in zip(data, places, strict=True):
            # The one thing that a shared echo gets badly wrong: the detour over two places changes with range.
            detour = 2 * (np.hypot(ranges, place / 2) - ranges - np.hypot(middle, place / 2) + middle)
            spectrum = sum(
                fft(ground * phasor(-detour / _WAVELENGTH), columns)
                * fft(fft(echo(middle, place, speed, window.is_raw), columns), rows, axis=0)
                for speed, ground in sets
            )
            heard, start = ifft(ifft(spectrum, axis=0)[2 * half : 2 * half + pulses]), first - _TAILS
            channel[:, max(start, 0) : start + columns] += heard[:, max(-start, 0) : window.samples - start]


def _truth(ships: Sequence[Mover]) -> dict[str, np.ndarray]:
    x, distance, away, along = (np.array([getattr(s, f.name) for s in ships], float) for f in fields(Mover)[:4])
    abeam = x / (_SPEED - along)
    return {"azimuth": abeam, "range": distance + away * abeam, "radial_velocity": away, "along_track_velocity": along}
