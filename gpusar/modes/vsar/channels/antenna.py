"""A line of receivers along the track. Everything is on the host."""

from typing import NamedTuple

import numpy as np

from gpusar.model.geometry import Geometry
from gpusar.model.radar import Radar, channel_places

_EVEN = 1e-3  # of the spacing


class Line(NamedTuple):
    """In orbit the platform outruns the effective speed, and its lengths count for that much less."""

    baselines: np.ndarray  # (channels,) m ahead of the transmitter
    spacing: float  # the mean
    blind_speed: float  # m/s, of that spacing
    unit: float  # m: the spacing whose blind speed spans all that the array tells apart
    is_even: bool

    @classmethod
    def of(cls, radar: Radar, channels: int) -> "Line":
        geometry = Geometry.of(radar)
        baselines = channel_places(radar, channels) * geometry.velocity / geometry.platform_speed
        spacing = float(np.ptp(baselines)) / (channels - 1)
        is_even = bool(np.abs(baselines / spacing - np.arange(channels)).max() < _EVEN)
        unit = spacing if is_even else min(spacing, 2 * geometry.velocity / geometry.prf)
        return cls(baselines, spacing, geometry.wavelength * geometry.velocity / spacing, unit, is_even)
