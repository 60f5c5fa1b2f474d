"""A line of receivers stacked in elevation, over flat ground. Everything is float64 on the host.

Angles are from the array's normal, and rise with the look angle. The transmitter is in the middle of the line.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require


@dataclass(frozen=True, eq=False)
class ElevationArray:
    positions: np.ndarray  # (channels,) m along the line
    spacing: float
    wavelength: float
    altitude: float
    boresight: float  # rad from nadir

    @classmethod
    def of(cls, radar: Radar, channels: int) -> ElevationArray:
        keys = "channel_spacing", "carrier_frequency", "altitude", "boresight_deg"
        spacing, carrier, altitude, boresight = require(radar, *keys)
        positions = spacing * (np.arange(channels) - (channels - 1) / 2)
        return cls(positions, spacing, SPEED_OF_LIGHT / carrier, altitude, np.radians(boresight))

    @property
    def beam_width(self) -> float:
        """From the peak to the first null, in sine."""
        return self.wavelength / (np.ptp(self.positions) + self.spacing)

    def angle(self, distance: Any, height: Any = 0.0) -> Any:
        return np.arccos(np.clip((self.altitude - height) / distance, -1, 1)) - self.boresight

    def height(self, distance: Any, angle: Any) -> Any:
        return self.altitude - distance * np.cos(angle + self.boresight)

    def extra_paths(self, distance: np.ndarray, angle: np.ndarray) -> np.ndarray:
        """(channels, gates) m: how much farther each receiver is from a point than the transmitter."""
        along = self.positions[:, None]
        return np.sqrt(distance**2 + along**2 - 2 * distance * along * np.sin(angle)) - distance
