"""A ship of point scatterers that rolls, pitches and yaws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusar.model import checks
from gpusar.model.errors import Error

_SWING_PHASE = 0.8  # rad at t = 0
_MASTS = (-35, 0, 21), (-35, 0, 28), (25, 0, 7), (25, 0, 14), (25, 0, 21), (-5, 0, 4), (8, 0, 4), (42, 0, 4)


@dataclass(frozen=True, kw_only=True)
class Vessel:
    """Axes on the sea are x along the flight and y away from the radar.

    velocity: (x, y) m/s; the bow points along it. position: (x, y) m from the scene's centre, at t = 0.
    swing_deg: (roll, pitch, yaw), peak to peak. periods: of each, in s; 0 means no swing.
    hull: 42 scatterers on 120 m by 22 m, with masts to 28 m. If false, a single one of unit amplitude.
    """

    velocity: tuple[float, float] = (15, 10)
    position: tuple[float, float] = (0, 0)
    swing_deg: tuple[float, float, float] = (0, 0, 0)
    periods: tuple[float, float, float] = (0, 0, 0)
    hull: bool = True

    def __post_init__(self) -> None:
        for name, count in ("velocity", 2), ("position", 2), ("swing_deg", 3), ("periods", 3):
            if len(checks.vector(name, getattr(self, name))) != count:
                raise Error(f"{name} must be {count} numbers")


VESSELS = {
    "rough": Vessel(swing_deg=(5.2, 5.1, 2.6), periods=(25.6, 8.6, 18.2)),
    "roll": Vessel(velocity=(10, 5), swing_deg=(5, 0, 0), periods=(26.4, 0, 0)),
    "storm": Vessel(swing_deg=(20, 5.1, 2.6), periods=(8, 5, 18.2)),
}


def as_vessel(vessel: Any) -> Vessel:
    return vessel if isinstance(vessel, Vessel) else VESSELS[checks.choice("vessel", vessel, VESSELS)]


def scatterers(vessel: Vessel, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Their places (scatterers, 3) in m towards the bow, to port and up; and their complex amplitudes."""
    if not vessel.hull:
        return np.zeros((1, 3)), np.ones(1, complex)
    deck = [(x, side * 11 * min(1, (62 - x) / 30), 0) for x in range(-60, 60, 10) for side in (-1, 1)]
    bridge = [(x, y, z) for x in (-45, -25) for y in (-7, 7) for z in (7, 14)]
    places = np.array([*deck, (60, 0, 2), (-60, 0, 0), *bridge, *_MASTS], float)
    places += rng.uniform(-0.5, 0.5, places.shape)
    return places, rng.uniform(0.6, 1, len(places)) * np.exp(2j * np.pi * rng.random(len(places)))


def tracks(vessel: Vessel, places: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(scatterers, times, 3) m in the scene's axes."""
    roll, pitch, yaw = (
        np.radians(swing) / 2 * np.sin(2 * np.pi * times / period + _SWING_PHASE) if period else 0 * times
        for swing, period in zip(vessel.swing_deg, vessel.periods, strict=True)
    )

    def turned(first: np.ndarray, second: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        both = (first + 1j * second) * np.exp(1j * angle)
        return both.real, both.imag

    bow, port, up = places.T[..., None]
    bow, port = turned(bow, port, yaw)
    bow, up = turned(bow, up, pitch)
    port, up = turned(port, up, roll)
    (vx, vy), (x0, y0) = vessel.velocity, vessel.position
    x, y = turned(bow, port, np.arctan2(vy, vx))
    return np.stack([x0 + x + vx * times, y0 + y + vy * times, up], axis=-1)
