"""Aircraft in neighbouring azimuth sectors, lit by one subpulse each and heard together by a line of receivers."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import phasor
from gpusar.backend.memory.budget import require_memory
from gpusar.model import checks
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, given, require
from gpusar.sim._clutter import amplitude_of, speckle

_CARRIER, _BANDWIDTH, _DURATION, _SAMPLE_RATE, _PRF = 10e9, 750e6, 0.4e-6, 900e6, 500.0
_SPACING, _SURVEYED_DEG, _SLOT = 0.25, 6.8, 10e-6
_WING = (4, 2), (8, 0), (12, -2), (16, -4), (4, -12)
AIRFRAME = (*((0, along) for along in (0, -12, -6, 6, 12)), *((side * x, y) for x, y in _WING for side in (1, -1)))


@dataclass(frozen=True, kw_only=True)
class Aircraft:
    """Fifteen scatterers within 17 m of a centre, which at t = 0 is at `range` (m), `offset` rad from its beam's axis.

    radial_velocity, acceleration: away from the radar. spin: rad/s, which carries the side at larger angles away.
    point: only the central scatterer, with no phase of its own.
    """

    beam: int
    range: float
    offset: float = 0.0
    radial_velocity: float = 0.0
    acceleration: float = 0.0
    spin: float = 0.04
    amplitude: float = 1.0
    point: bool = False

    def __post_init__(self) -> None:
        for entry in fields(self)[:7]:
            checks.number(entry.name, getattr(self, entry.name))
        checks.integer("beam", self.beam, 0)


def subpulses(
    targets: Sequence[Aircraft],
    *,
    near_range: float,
    shape: tuple[int, int, int] = (8, 256, 256),
    delays: Any = (0, _SLOT, 2 * _SLOT),
    noise_db: float | None = 0.0,
    seed: int = 0,
    radar: Radar | None = None,
) -> Echoes:
    """A raw cube at 10 GHz, one 0.4 us pulse longer than `shape` (channels, pulses, gates). Its beams span 6.8 deg.

    near_range: of the first gate, for a delay of 0. delays: s per beam, or a row of them per interval.
    noise_db: power per raw sample, over a unit scatterer's; None for none.
    radar: those of its keys that are given take the place of the usual ones.
    A target's scatterers depend on the seed and its beam alone. `truth` has its `beam`, `range` and `radial_velocity`.
    """
    channels, pulses, gates = (checks.integer("shape", size, 1) for size in shape)
    orders, seed = (
        np.atleast_2d(np.asarray(Radar(subpulse_delays=delays).subpulse_delays)),
        checks.integer("seed", seed, 0),
    )
    beams, fired = orders.shape[1], orders[np.arange(pulses) * len(orders) // pulses]
    if not isinstance(targets, Sequence) or not all(isinstance(t, Aircraft) and t.beam < beams for t in targets):
        raise Error(f"targets must be a list of sim.Aircraft in beams 0 to {beams - 1}")
    usual: dict[str, Any] = {
        "carrier_frequency": _CARRIER,
        "sample_rate": _SAMPLE_RATE,
        "chirp_rate": _BANDWIDTH / _DURATION,
        "pulse_duration": _DURATION,
        "prf": _PRF,
        "channel_spacing": _SPACING,
        "beam_angles_deg": _SURVEYED_DEG / beams * (np.arange(beams) - (beams - 1) / 2),
        "beam_width_deg": _SURVEYED_DEG / beams,
    }
    radar = replace(Radar(**usual | (given(radar) if radar else {})), near_range=near_range, subpulse_delays=delays)
    carrier, sample_rate, rate, duration, prf, spacing = require(radar, *list(usual)[:6])
    degrees, length = np.asarray(radar.beam_angles_deg), round(duration * sample_rate)
    require_memory("the simulation", 8 * (channels + 8) * pulses * (gates + length))
    data, times = np.zeros((channels, pulses, gates + length), np.complex64), (np.arange(pulses) - pulses // 2) / prf
    for target in targets:
        phases = np.random.default_rng([seed, target.beam]).random(len(AIRFRAME)) * (not target.point)
        # In the complex plane, with broadside along the real axis and the array along the imaginary one.
        sight = np.exp(1j * (np.radians(degrees[target.beam]) + target.offset))
        centre = target.range + target.radial_velocity * times + target.acceleration * times**2 / 2
        for (across, along), phase in zip(AIRFRAME[: 1 if target.point else None], phases, strict=False):
            place = sight * (centre + (along + 1j * across) * np.exp(-1j * target.spin * times))
            for number, channel in enumerate(data):
                path = np.abs(place) + np.abs(place - 1j * spacing * (number - (channels - 1) / 2))
                late = fired[:, target.beam] + path / SPEED_OF_LIGHT
                start = (late - 2 * near_range / SPEED_OF_LIGHT) * sample_rate
                _add_echo(channel, start, target.amplitude * phasor(phase - carrier * late), length, rate * duration**2)
    if noise_db is not None:
        data += speckle(np.random.default_rng(seed), data.shape) * amplitude_of("noise_db", noise_db)
    truth = {name: np.array([getattr(t, name) for t in targets]) for name in ("beam", "range", "radial_velocity")}
    return Echoes(data, radar, times, truth=truth)


def _add_echo(channel: np.ndarray, start: np.ndarray, amplitude: np.ndarray, length: int, product: float) -> None:
    """`start` (pulses,) is in samples. `product` is the chirp's duration times its band, with the sign of its sweep."""
    first = np.ceil(start)
    share = (np.arange(length, dtype="f") + (first - start).astype("f")[:, None]) / length - 0.5
    echo = phasor(np.float32(product / 2) * share**2) * amplitude[:, None].astype(np.complex64)
    sample = first.astype(int)[:, None] + np.arange(length)
    heard = (sample >= 0) & (sample < channel.shape[1])
    channel.reshape(-1)[(sample + channel.shape[1] * np.arange(len(channel))[:, None])[heard]] += echo[heard]
