"""The radar's parameters, checked once."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from gpusar.model import checks
from gpusar.model.errors import Error

SPEED_OF_LIGHT = 299_792_458.0

# Wide enough for any radar, narrow enough to catch GHz, MHz and microseconds typed as SI.
LIMITS = {
    "carrier_frequency": (1e6, 1e13, "Hz"),
    "sample_rate": (1e4, 1e12, "Hz"),
    "chirp_rate": (-1e21, 1e21, "Hz/s"),
    "pulse_duration": (1e-10, 0.1, "s"),
    "prf": (5.0, 1e6, "Hz"),
    "velocity": (0.01, 1e5, "m/s"),
    "near_range": (0.1, 1e8, "m"),
    "doppler_centroid": (-1e7, 1e7, "Hz"),
    "doppler_bandwidth": (1e-2, 1e6, "Hz"),
    "antenna_length": (1e-3, 1e3, "m"),
    "altitude": (0.0, 1e8, "m"),
    "range_bandwidth": (1e4, 1e12, "Hz"),
    "sea_height": (-1e3, 1e4, "m"),
    "incidence_deg": (2.0, 90.0, "degrees"),
    "channel_spacing": (1e-4, 100.0, "m"),
    "boresight_deg": (0.0, 180.0, "degrees"),
    "beam_width_deg": (0.01, 90.0, "degrees"),
}

_ARRAY_LIMITS = {
    "pulse_gain_db": (-200, 200, "dB"),
    "beam_angles_deg": (-180, 180, "degrees"),
    "channel_positions": (-1e4, 1e4, "m"),
    "subpulse_delays": (-0.1, 0.1, "s"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Radar:
    """What is known of the radar, in SI units. Every key is optional; a mode asks for those it uses.

    An echo from range R has phase exp(-j 4 pi R / wavelength). It starts (raw) or peaks (compressed) at sample
    2 (R - near_range) / c * sample_rate, and its chirp sweeps a band centred on 0 Hz.
    """

    carrier_frequency: float | None = None
    sample_rate: float | None = None
    chirp_rate: float | None = None  # negative for a falling chirp
    pulse_duration: float | None = None
    prf: float | None = None
    velocity: float | None = None  # the effective speed of the hyperbolic range history
    near_range: float | None = None
    range_compressed: bool = False
    doppler_centroid: float | None = None  # absolute; positive when the beam looks forward
    doppler_bandwidth: float | None = None  # the band to process
    pulse_gain_db: np.ndarray | None = field(default=None, repr=False)  # (pulses,), still to be applied
    antenna_length: float | None = None  # in azimuth
    altitude: float | None = None
    range_bandwidth: float | None = None  # of compressed pulses or an image whose chirp is not given
    sea_height: float | None = None  # over the WGS 84 ellipsoid
    incidence_deg: float | None = None  # from the vertical, for sizes on the ground where no geometry gives it
    look_side: str | None = None
    channel_spacing: float | None = None  # of a uniform array; higher channels lie forward, or at larger look angles
    boresight_deg: float | None = None  # the array's normal, from nadir
    beam_angles_deg: np.ndarray | None = field(default=None, repr=False)  # (beams,), from broadside
    beam_width_deg: float | None = None
    subpulse_delays: np.ndarray | None = field(default=None, repr=False)  # (beams,) s, or (intervals, beams)
    # (vectors, 7): time on the pulses' clock, then position and velocity from the Earth's centre, turning with it.
    orbit: np.ndarray | None = field(default=None, repr=False)
    # (rows, 4): time on the same clock, then x along the mean flight, y towards the scene and z over flat ground.
    track: np.ndarray | None = field(default=None, repr=False)
    channel_positions: np.ndarray | None = field(default=None, repr=False)  # (channels,) m, for `channel_spacing`
    _states_compression: bool | None = field(default=None, repr=False)  # so that a copy remembers it

    def __new__(cls, *values: Any, **keys: Any) -> Radar:
        # Parameters usually arrive as **dict, where a misspelt key is the user's error and not a programming one.
        checks.known_keys((key for key in keys if key != "_states_compression"), RADAR_KEYS)
        radar = super().__new__(cls)
        object.__setattr__(radar, "_was_named", keys.get("range_compressed") is not None)
        return radar

    def __post_init__(self) -> None:
        was_named = vars(self).pop("_was_named")
        if self._states_compression is None:
            object.__setattr__(self, "_states_compression", was_named)
        for name, value in self._given().items():
            object.__setattr__(self, name, _checked(name, value))
        self._check_pulse()
        self._check_platform()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Radar) and all(np.array_equal(getattr(self, k), getattr(other, k)) for k in RADAR_KEYS)

    def __hash__(self) -> int:
        return hash(tuple(getattr(self, name) for name in LIMITS))

    def _given(self) -> dict[str, Any]:
        return {name: value for name in RADAR_KEYS if (value := getattr(self, name)) is not None}

    def _check_pulse(self) -> None:
        if self.pulse_duration and self.prf and self.pulse_duration * self.prf > 1.001:
            raise Error(f"pulse_duration = {self.pulse_duration:g} s is longer than 1 / prf = {1 / self.prf:g} s")
        if self.doppler_bandwidth and self.prf and self.doppler_bandwidth > 1.001 * self.prf:
            raise Error(f"doppler_bandwidth = {self.doppler_bandwidth:g} Hz exceeds prf = {self.prf:g} Hz")
        if self.sample_rate and self.carrier_frequency and self.sample_rate >= 2 * self.carrier_frequency:
            raise Error(f"sample_rate = {self.sample_rate:g} Hz is impossible at this carrier_frequency")
        if self.chirp_rate is None or self.pulse_duration is None:
            return
        band = abs(self.chirp_rate) * self.pulse_duration
        if band * self.pulse_duration < 1:
            raise Error(f"chirp_rate (Hz/s) and pulse_duration (s) sweep only {band:g} Hz, which is no chirp")
        if self.sample_rate and band > 1.02 * self.sample_rate:
            raise Error(f"chirp_rate and pulse_duration sweep {band:g} Hz, over sample_rate = {self.sample_rate:g} Hz")

    def _check_platform(self) -> None:
        if self.track is not None and self.orbit is not None:
            raise Error("track and orbit both say where the radar was: give one")
        if self.velocity and self.near_range:
            if self.velocity > 3e3 and self.near_range < 2e4:
                raise Error(f"near_range = {self.near_range:g} m is impossible at orbital velocity: is it in km?")
            if self.velocity < 10 and self.near_range > 2e5:
                raise Error(f"velocity = {self.velocity:g} m/s is impossible at orbital near_range: is it in km/s?")
        if self.velocity and self.carrier_frequency and self.doppler_centroid:
            largest = 2 * self.velocity * self.carrier_frequency / SPEED_OF_LIGHT
            if abs(self.doppler_centroid) >= largest:
                raise Error(
                    f"doppler_centroid = {self.doppler_centroid:g} Hz is impossible: "
                    f"this velocity and carrier_frequency give at most {largest:g} Hz"
                )


RADAR_KEYS = tuple(entry.name for entry in fields(Radar) if entry.name[0] != "_")


def _checked(name: str, value: Any) -> Any:
    if name in LIMITS:
        return checks.number(name, value, *LIMITS[name])
    if name == "range_compressed":
        return checks.flag(name, value)
    if name == "look_side":
        return checks.choice(name, value, ("left", "right"))
    if name == "orbit":
        return _checked_orbit(value)
    if name == "track":
        return _checked_log(name, value, "t, x, y, z")
    values = _checked_rows(name, value) if name == "subpulse_delays" else checks.vector(name, _listed(value))
    for extreme in values.min(initial=0), values.max(initial=0):
        checks.number(name, extreme, *_ARRAY_LIMITS[name])
    return values


def _listed(value: Any) -> Any:
    return [value] if np.isscalar(value) else value


def _checked_rows(name: str, value: Any) -> np.ndarray:
    """One list, or several of one length."""
    nested = isinstance(value, list | tuple | np.ndarray) and np.ndim(np.array(value, object)) == 2
    if not nested or 1 in np.array(value, object).shape:
        return checks.vector(name, _listed(value))
    rows = np.array([checks.vector(name, row) for row in value])
    rows.flags.writeable = False
    return rows


def _checked_log(name: str, value: Any, columns: str) -> np.ndarray:
    try:
        rows = np.array(value, np.float64)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or len(rows) < 2 or rows.shape[1] != len(columns.split()) or not np.isfinite(rows).all():
        raise Error(f"{name} must be two or more rows of finite numbers: {columns}")
    if (np.diff(rows[:, 0]) <= 0).any():
        raise Error(f"the times of {name} must increase")
    rows.flags.writeable = False
    return rows


def _checked_orbit(value: Any) -> np.ndarray:
    vectors = _checked_log("orbit", value, "t, x, y, z, vx, vy, vz")
    steps = np.diff(vectors, axis=0)
    if np.linalg.norm(vectors[:, 1:4], axis=1).min() < 1e6:
        raise Error("the positions of orbit must be in m from the Earth's centre")
    mean = (vectors[1:, 4:] + vectors[:-1, 4:]) / 2
    if (np.linalg.norm(steps[:, 1:4] / steps[:, :1] - mean, axis=1) >= 0.02 * np.linalg.norm(mean, axis=1)).any():
        raise Error("the velocities of orbit do not fit its positions: both must be in SI units, and in one frame")
    return vectors


def given(radar: Radar) -> dict[str, Any]:
    """The keys that have a value."""
    return radar._given()


def is_stated_raw(radar: Radar) -> bool:
    """Whether `range_compressed` is false because somebody said so."""
    return bool(radar._states_compression) and not radar.range_compressed


def channel_places(radar: Radar, channels: int) -> np.ndarray:
    """(channels,) m along the array, from the first."""
    if (positions := radar.channel_positions) is None:
        return require(radar, "channel_spacing")[0] * np.arange(channels)
    if len(positions) != channels:
        raise Error(f"channel_positions has {len(positions)} values for {channels} channels: check the order of axes")
    if np.diff(np.sort(positions)).min() < LIMITS["channel_spacing"][0]:
        raise Error("channel_positions puts two channels in one place: they are in m")
    if radar.channel_spacing is not None and not np.allclose(np.diff(positions), radar.channel_spacing, 0.01):
        raise Error("channel_positions and channel_spacing disagree: give one")
    return positions - positions[0]


def require(radar: Radar, *names: str) -> tuple[float, ...]:
    """The values of `names`; the error lists every one that is missing."""
    if missing := [name for name in names if getattr(radar, name) is None]:
        raise Error(f"missing parameter{'s' * (len(missing) > 1)}: {', '.join(missing)}")
    return tuple(getattr(radar, name) for name in names)


def lacking(radar: Radar, has_times: bool, *more: str) -> list[str]:
    """Which are missing of the keys that describe any pulses, and of `more`."""
    chirp = () if radar.range_compressed else ("chirp_rate", "pulse_duration")
    needed = "carrier_frequency", "sample_rate", *chirp, *(() if has_times else ("prf",)), "near_range", *more
    is_logged = radar.track is not None or radar.orbit is not None
    stand_ins = {"velocity": is_logged, "altitude": is_logged, "channel_spacing": radar.channel_positions is not None}
    needs_side = "velocity" in more and radar.orbit is not None and radar.velocity is None
    return [
        name
        for name in (*needed, *["look_side"] * needs_side)
        if getattr(radar, name) is None and not stand_ins.get(name)
    ]
