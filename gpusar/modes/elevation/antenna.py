"""A line of receivers stacked in elevation, over a round Earth. Everything is float64 on the host.

Angles are from the array's normal, and rise with the look angle. The transmitter is in the middle of the line.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusar.model.orbit import EARTH_RADIUS, OrbitState
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, channel_places, require


@dataclass(frozen=True, eq=False)
class ElevationArray:
    positions: np.ndarray  # (channels,) m along the line
    spacing: float  # the least
    wavelength: float
    altitude: float
    boresight: float  # rad from nadir
    earth: float  # m: the sea's radius
    # m and rad: at these ranges the sea was heard so much higher than the geometry has it
    tilts: tuple[np.ndarray, np.ndarray] = field(default_factory=lambda: (np.zeros(1), np.zeros(1)))

    @classmethod
    def of(cls, radar: Radar, channels: int, time: float) -> ElevationArray:
        """Without `altitude`, that is the orbit's at this time."""
        (carrier, boresight), places = (
            require(radar, "carrier_frequency", "boresight_deg"),
            channel_places(radar, channels),
        )
        altitude, earth = radar.altitude, EARTH_RADIUS
        if radar.orbit is not None:
            state = OrbitState.of(radar, time)
            earth = float(np.linalg.norm(state.ground(require(radar, "near_range")[0])))
            altitude = float(np.linalg.norm(state.motion[0])) - earth
        positions, spacing = places - (places.min() + places.max()) / 2, float(np.diff(np.sort(places)).min())
        altitude = altitude or require(radar, "altitude")[0]
        return cls(positions, spacing, SPEED_OF_LIGHT / carrier, altitude, np.radians(boresight), earth)

    @property
    def beam_width(self) -> float:
        """From the peak to the first null, in sine."""
        return self.wavelength / (np.ptp(self.positions) + self.spacing)

    def angle(self, distance: Any, height: Any = 0.0) -> Any:
        below, radius = self.altitude - height, self.earth + self.altitude
        cosine = below / distance + (distance - below**2 / distance) / (2 * radius)
        return np.arccos(np.clip(cosine, -1, 1)) - self.boresight + np.interp(distance, *self.tilts)

    def height(self, distance: Any, angle: Any) -> Any:
        look, radius = angle + self.boresight - np.interp(distance, *self.tilts), self.earth + self.altitude
        return np.hypot(radius - distance * np.cos(look), distance * np.sin(look)) - self.earth

    def extra_paths(self, distance: np.ndarray, angle: np.ndarray) -> np.ndarray:
        """(channels, gates) m: how much farther each receiver is from a point than the transmitter."""
        along = self.positions[:, None]
        return np.sqrt(distance**2 + along**2 - 2 * distance * along * np.sin(angle)) - distance
