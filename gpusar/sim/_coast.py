"""The demonstration scene: a coast, a sea and moving ships, seen from an aircraft."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusar.model import checks
from gpusar.model.echoes import Echoes
from gpusar.model.radar import Radar, require
from gpusar.sim._clutter import add_clutter, speckle
from gpusar.sim._points import Track, add_echo
from gpusar.sim._sea import Sea

RADAR = Radar(
    carrier_frequency=5.4e9,
    sample_rate=90e6,
    chirp_rate=75e6 / 2e-6,
    pulse_duration=2e-6,
    prf=220.0,
    velocity=220.0,
    near_range=30e3,
    doppler_centroid=0.0,
    antenna_length=3.0,
)
_SHAPE = 1792, 1536
_ROLL_PERIOD = 9.0  # s
_NOISE = 3e3  # per raw sample; the sea returns about ten times that


class _Vessel(NamedTuple):
    along: float  # m, when abeam
    across: float
    length: float
    heading_deg: float  # from the flight direction, towards far range
    speed: float
    roll_deg: float
    amplitude: float  # of each scatterer; the sea's are 1


_FLEET = (
    _Vessel(480, 420, 190, 4, 8.0, 0.0, 70),
    _Vessel(1180, 330, 120, 176, 11.0, 0.0, 55),
    _Vessel(820, 930, 150, 55, 0.0, 0.8, 50),
    _Vessel(1400, 900, 60, -7, 6.0, 0.0, 45),
    _Vessel(380, 1150, 0, 3, 13.0, 0.0, 80),
)


def coast(seed: int = 0, *, sea: Sea | None = None) -> Echoes:
    """Raw echoes of 1.8 km by 2.5 km of coast at 2 m resolution, with four ships and a fast small boat.

    `truth` has, per vessel, the `azimuth` (s) and `range` (m) at which it is abeam, its `along_track_velocity` and
    `radial_velocity` (m/s), and its `length` (m). The seed changes the speckle, the land and the vessels' scatterers.
    Without a `sea` the water is still.
    """
    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    data = speckle(rng, _SHAPE) * np.float32(_NOISE**0.5)
    add_clutter(data, RADAR, _landscape(rng), rng, sea)
    truth = [_add_vessel(data, vessel, rng) for vessel in _FLEET]
    return Echoes(data, RADAR, truth={key: np.array([entry[key] for entry in truth]) for key in truth[0]})


def _landscape(rng: np.random.Generator) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    from scipy.ndimage import gaussian_filter

    side = 256
    fields, blocks = rng.normal(size=(2, side, side))
    relief = gaussian_filter(rng.normal(size=(4 * side, 4 * side)), 3, mode="wrap")
    relief /= relief.std()

    def brightness(along: np.ndarray, across: np.ndarray) -> np.ndarray:
        def pick(table: np.ndarray, size: float, skew: float = 0.0) -> np.ndarray:
            rows, columns = np.floor((along + skew * across) / size), np.floor((across - skew * along) / size)
            return table[rows.astype(int) % len(table), columns.astype(int) % len(table)]

        inland = across - (1720 + 170 * np.sin(along / 330 + 1) + 60 * np.sin(along / 95)) + 9 * pick(relief, 5)
        town = np.hypot(along - 1150, across - 1950) < 330 + 40 * pick(relief, 9)
        level_db = 11 + 2.2 * pick(fields, 110, 0.35) + 1.8 * pick(relief, 3) + town * (2 + 4 * pick(blocks, 14, 0.35))
        buildings = town * (rng.random(town.shape) < 1e-3) * 1500
        return np.where(inland > 0, 10 ** (level_db / 10) + buildings, 1)

    return brightness


def _hull(length: float) -> np.ndarray:
    """(scatterers, 3): metres towards the bow, to port and up."""
    if not length:
        return np.zeros((1, 3))
    bow = np.linspace(-0.5, 0.5, 4 + int(length // 12))
    beam = 0.075 * np.clip(5 * (0.5 - bow), 0, 1)
    deck = [(x, side * y, 0) for x, y in zip(bow, beam, strict=True) for side in (-1, 1)][:-1]
    bridge = [(x, y, 0.09) for x in (-0.4, -0.33) for y in (-0.04, 0.04)]
    return length * np.array([*deck, *bridge, (-0.5, 0, 0), (0.25, 0, 0.12), (0.05, 0, 0.07), (-0.14, 0, 0.07)])


def _add_vessel(data: np.ndarray, vessel: _Vessel, rng: np.random.Generator) -> dict[str, float]:
    prf, speed, near_range = require(RADAR, "prf", "velocity", "near_range")
    abeam = vessel.along / speed
    distance = near_range + vessel.across
    heading = np.exp(1j * np.radians(vessel.heading_deg))
    elapsed = np.arange(len(data)) / prf - abeam
    roll = np.radians(vessel.roll_deg) * np.cos(2 * np.pi * elapsed / _ROLL_PERIOD)
    for bow, port, up in _hull(vessel.length):
        offset = heading * (bow + vessel.speed * elapsed + 1j * (port + up * roll))  # along + j across
        amplitude = vessel.amplitude * rng.uniform(0.6, 1) * np.exp(2j * np.pi * rng.random())
        add_echo(data, RADAR, Track(offset.real - speed * elapsed, distance + offset.imag), amplitude)
    return {
        "azimuth": abeam,
        "range": distance,
        "along_track_velocity": vessel.speed * heading.real,
        "radial_velocity": vessel.speed * heading.imag,
        "length": vessel.length,
    }
