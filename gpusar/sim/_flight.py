"""Any stripmap radar on a real flight: it sways, crabs and rolls, its channels differ, and the Earth may be round."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import fast_size, phasor
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.memory.budget import require_memory
from gpusar.model import checks
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, channel_places, require
from gpusar.sim._clutter import amplitude_of, speckle

_EARTH, _FLAT = 6_371_000.0, 1e10  # m: radii
_BAND, _TAILS = 32, 24  # gates of clutter that share one echo shape; gates kept each side of an echo
_COLUMNS = "x", "range", "height", "along_track_velocity", "radial_velocity", "amplitude"


@dataclass(frozen=True)
class _Rig:
    """Places are (..., 3) m from the Earth's centre. The flight follows the equator, and looks south."""

    earth: float
    altitude: float
    speed: float
    wavelength: float
    antenna: float
    crab: float  # rad
    tilt: float | None  # rad from nadir, of the normal of a stack; None for a line along the track
    places: np.ndarray  # (channels,) m from the transmitter

    def at(self, x: Any, y: Any, z: Any) -> np.ndarray:
        """From m along the flight, over the ground towards the scene, and up."""
        east, south, radius = np.broadcast_arrays(x / (self.earth + self.altitude), y / self.earth, self.earth + z)
        ways = np.cos(south) * np.cos(east), np.cos(south) * np.sin(east), -np.sin(south)
        return radius[..., None] * np.stack(ways, axis=-1)

    def aside(self, distance: Any, height: Any = 0.0) -> Any:
        """The y of what is abeam at this range."""
        level = np.maximum(distance**2 - (self.altitude - height) ** 2, 0)
        return 2 * self.earth * np.arcsin(np.sqrt(level / ((self.earth + self.altitude) * (self.earth + height))) / 2)

    def in_the_beam(self, distance: Any) -> tuple[Any, Any]:
        """The x and y of the ground in its centre, at t = 0."""
        return self.aside(distance) * np.sin(self.crab), self.aside(distance) * np.cos(self.crab)

    def heard(self, target: np.ndarray, times: np.ndarray, offsets: np.ndarray, roll: Any = 0.0) -> tuple[Any, Any]:
        """Half of each channel's path (channels, ...), and the two-way amplitude (...)."""
        x, y, z = np.moveaxis(offsets, -1, 0)
        here = self.at(self.speed * times + x, y, self.altitude + z)
        up, south = here / np.linalg.norm(here, axis=-1, keepdims=True), np.array([0, 0, -1.0])
        nose = np.cos(self.crab) * np.cross(-south, up) - np.sin(self.crab) * south
        tilt = np.asarray((self.tilt or 0) + roll)[..., None]
        axis = nose if self.tilt is None else np.cos(tilt) * south + np.sin(tilt) * up
        sight = target - here
        out, places = np.linalg.norm(sight, axis=-1), self.places.reshape(-1, *[1] * (sight.ndim - 1))
        back = np.sqrt(out**2 - 2 * places * np.vecdot(sight, axis) + places**2)
        lobes = self.antenna / self.wavelength * np.vecdot(sight, nose) / out
        return (out + back) / 2, np.sinc(lobes) ** 2 * (np.abs(lobes) < 1)


def flight(
    radar: Radar,
    shape: tuple[int, ...],
    points: Sequence[Sequence[float]] = (),
    *,
    sway: Callable[[np.ndarray], Any] | None = None,
    crab_deg: float = 0.0,
    roll_deg: float | Callable[[np.ndarray], Any] = 0.0,
    round_earth: bool = False,
    mismatch: tuple[float, float, float] = (0.0, 0.0, 0.0),
    clutter_db: float | None = None,
    noise_db: float | None = None,
    seed: int = 0,
) -> Echoes:
    """Echoes ([channels,] pulses, gates) round t = 0, for a radar with `altitude` and `antenna_length`.

    The channels are a stack round the transmitter if the radar has `boresight_deg`, and else a line that begins at it.
    Raw echoes get a window that is one pulse longer.
    points: rows of x (m ahead of the beam's centre at t = 0), range abeam and height; and, if wanted, the speed along
        the track, that along the line of sight, and the amplitude.
    sway: gives, for times, three rows of m: ahead of the even flight, towards the scene, and up.
    crab_deg: turns the beam and the array forward. roll_deg: raises a stack's normal; a number, or one for each time.
    round_earth: `velocity` is then the platform's own, and the radar comes back with an `orbit` in its place.
        Otherwise it comes back with a `track`, if it sways.
    mismatch: rms errors of the channels, in gain (dB), phase (rad) and delay (samples).
    clutter_db, noise_db: power per compressed sample, over a unit point's in the beam's centre; None for none.
    """
    *lead, pulses, gates = (checks.integer("shape", size, 1) for size in shape)
    keys = "carrier_frequency", "sample_rate", "prf", "near_range", "altitude", "velocity", "antenna_length"
    carrier, sample_rate, prf, near, *flying, antenna = require(radar, *keys)
    places, tilt = channel_places(radar, lead[0]) if lead else np.zeros(1), radar.boresight_deg
    places = places if tilt is None else places - (places.min() + places.max()) / 2
    angles = np.radians(checks.number("crab_deg", crab_deg, -45, 45)), tilt and np.radians(tilt)
    rig = _Rig(
        _EARTH if round_earth else _FLAT, flying[0], flying[1], SPEED_OF_LIGHT / carrier, antenna, *angles, places
    )
    require_memory("the simulation", 64 * len(places) * pulses * gates)
    rng, times = np.random.default_rng(checks.integer("seed", seed, 0)), (np.arange(pulses) - pulses // 2) / prf
    middle = near + SPEED_OF_LIGHT / (4 * sample_rate) * (gates - 1)
    gates += 0 if radar.range_compressed else round(require(radar, "pulse_duration")[0] * sample_rate)
    ranges, band = near + SPEED_OF_LIGHT / (2 * sample_rate) * np.arange(gates), _bandwidth(radar) / sample_rate

    def offsets(at: np.ndarray) -> np.ndarray:
        return np.moveaxis(swayed(sway, at), 0, -1)

    motion = times, offsets(times), np.radians(roll_deg(times) if callable(roll_deg) else roll_deg)
    data, table = np.zeros((len(places), pulses, gates), np.complex64), _table(points)
    for x, distance, height, along, radial, amplitude in table:
        y = rig.aside(distance, height)
        away = radial / np.diff(
            np.linalg.norm(rig.at(0, y + np.arange(2), height) - rig.at(0, 0, rig.altitude), axis=1)
        )
        forward = x + y * np.tan(rig.crab) + along * times * (1 + rig.altitude / rig.earth)
        paths, gain = rig.heard(rig.at(forward, y + away * times, height), *motion)
        _add_echo(data, paths, amplitude * gain, ranges, rig.wavelength, band)
    if clutter_db is not None:
        sea = _clutter(rig, motion, ranges, band, rng)
        data += sea * (amplitude_of("clutter_db", clutter_db) / sea.std())
    data = _received(data, radar, [rng.normal(0, checks.number("mismatch", size, 0), len(data)) for size in mismatch])
    if noise_db is not None:
        data += speckle(rng, data.shape) * amplitude_of("noise_db", noise_db)

    logged, ground = np.linspace(times[0], times[-1], 60 + int(20 * np.ptp(times))), rig.in_the_beam(middle)
    passing = np.linalg.norm(rig.at(*ground, 0) - rig.at(rig.speed * np.array([-1e-3, 1e-3]), 0, rig.altitude), axis=1)
    radar = replace(radar, doppler_centroid=float(-np.diff(passing)[0] / 1e-3 / rig.wavelength))

    def flown(at: np.ndarray) -> np.ndarray:
        return offsets(at) + np.column_stack([rig.speed * at, 0 * at, 0 * at + rig.altitude])

    if round_earth:
        before, here, after = (rig.at(*flown(logged + step).T) for step in (-1e-3, 0, 1e-3))
        radar = replace(radar, velocity=None, look_side="right", orbit=np.c_[logged, here, (after - before) / 2e-3])
    elif sway:
        radar = replace(radar, track=np.c_[logged, flown(logged)])
    return Echoes(data if lead else data[0], radar, times, truth=dict(zip(_COLUMNS, table.T, strict=True)))


def _bandwidth(radar: Radar) -> float:
    if radar.chirp_rate and radar.pulse_duration:
        return abs(radar.chirp_rate) * radar.pulse_duration
    return require(radar, "range_bandwidth")[0]


def _table(points: Sequence[Sequence[float]]) -> np.ndarray:
    rows = [checks.vector("points", row) for row in points]
    if not all(3 <= len(row) <= len(_COLUMNS) for row in rows):
        raise Error(f"points must be rows of {', '.join(_COLUMNS[:3])} and, if wanted, {', '.join(_COLUMNS[3:])}")
    return np.array([[*row, *(0, 0, 1)[len(row) - 3 :]] for row in rows]).reshape(-1, len(_COLUMNS))


def _add_echo(data: np.ndarray, paths: Any, gain: Any, ranges: np.ndarray, wavelength: float, band: float) -> None:
    if not (lit := np.flatnonzero(gain)).size:
        return
    pulses = slice(lit[0], lit[-1] + 1)
    arrival = (paths[:, pulses, None] - ranges[0]) / (ranges[1] - ranges[0])
    first, last = np.clip([arrival.min() - _TAILS, arrival.max() + _TAILS], 0, len(ranges)).astype(int)
    shape = np.sinc(((np.arange(first, last) - arrival) * band).astype(np.float32))
    data[:, pulses, first:last] += shape * (gain[pulses] * phasor(-2 * paths[:, pulses] / wavelength))[
        ..., None
    ].astype("F")


def _clutter(rig: _Rig, motion: tuple, ranges: np.ndarray, band: float, rng: np.random.Generator) -> np.ndarray:
    """One facet per pulse and gate, convolved band by band with the echo of one, and then swayed and rolled."""
    (times, offsets, roll), gate, width = motion, ranges[1] - ranges[0], _BAND + 4 * _TAILS
    sea = np.zeros((len(rig.places), len(times), len(ranges) + 2 * width), np.complex64)
    across, nothing = offsets * [0, 1, 1], 0 * offsets
    for first in range(0, len(ranges), _BAND):
        own = ranges[0] + gate * (first + np.arange(_BAND))
        x, y = rig.in_the_beam(own)
        kernel, middle = np.zeros((*sea.shape[:2], width), np.complex64), _BAND // 2
        seen = own[middle] + gate * (np.arange(width) - 2 * _TAILS)
        _add_echo(kernel, *rig.heard(rig.at(x[middle], y[middle], 0), times, nothing), seen, rig.wavelength, band)
        paths = rig.heard(rig.at(x, y, 0), np.zeros(1), nothing[:1])[0] - own
        facets = (
            speckle(rng, (len(times), _BAND)) * phasor(-2 * (paths - paths[:, middle, None]) / rig.wavelength)[:, None]
        )
        spectra = fft(fft(kernel), axis=1) * fft(fft(facets, width), axis=1)
        heard = ifft(spectra, axis=1)
        if across.any() or np.any(roll):
            x, y = rig.in_the_beam(seen - middle * gate)
            ground, at = rig.at(x + rig.speed * times[:, None], y, 0), times[:, None]
            farther = (
                rig.heard(ground, at, across[:, None], np.reshape(roll, (-1, 1)))[0]
                - rig.heard(ground, at, nothing[:, None])[0]
            )
            heard *= phasor(-farther[..., 2 * _TAILS + middle, None] / gate * np.fft.fftfreq(width))
            heard = ifft(heard) * phasor(-2 * farther / rig.wavelength)
        else:
            heard = ifft(heard)
        if rig.crab:  # the beam's Doppler changes within a band too
            sines = (
                rig.in_the_beam(seen - middle * gate)[0] / (seen - middle * gate)
                - rig.in_the_beam(own[middle])[0] / own[middle]
            )
            heard *= phasor(2 * rig.speed / rig.wavelength * np.outer(times, sines))
        sea[..., first : first + width] += heard
    return sea[..., 2 * _TAILS :][..., : len(ranges)]


def _received(data: np.ndarray, radar: Radar, errors: list[np.ndarray]) -> np.ndarray:
    """Through each channel's own gain, phase and cable; and as chirps of the same energy, if it is to be raw."""
    (decibels, phase, delay), length = (error[:, None, None] for error in errors), 0
    data *= (10 ** (decibels / 20) * np.exp(1j * phase)).astype(np.complex64)
    if radar.range_compressed and not delay.any():
        return data
    if not radar.range_compressed:
        rate, duration, sample_rate = require(radar, "chirp_rate", "pulse_duration", "sample_rate")
        length = round(duration * sample_rate)
    size = fast_size(data.shape[2] + length + _TAILS)
    response = phasor(-delay * np.fft.fftfreq(size))
    if length:
        chirp = phasor(rate / 2 * (np.arange(length) / sample_rate - duration / 2) ** 2)
        response = response * fft(chirp, size) * np.float32((abs(rate) * duration / sample_rate / length) ** 0.5)
    return np.ascontiguousarray(ifft(fft(data, size) * response)[..., : data.shape[2]])


def swayed(sway: Callable[[np.ndarray], Any] | None, times: np.ndarray) -> np.ndarray:
    """(3, *times.shape) m."""
    given = sway(times) if sway else (0, 0, 0)
    try:
        ahead, aside, up = (np.broadcast_to(row, times.shape) for row in given)
    except (TypeError, ValueError) as error:
        raise Error("sway must give three rows, ahead, aside and up: each a number, or one for each time") from error
    return np.array([ahead, aside, up], float)
