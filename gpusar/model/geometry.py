"""Stripmap geometry for a hyperbolic range history. Everything is float64 on the host."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require

STEEPEST_SINE = 0.9  # Doppler beyond this share of 2 v / wavelength is never processed
WEAKEST_PATTERN = 0.25


@dataclass(frozen=True)
class Geometry:
    """Arguments named `doppler` are absolute, in Hz; `closest` is the range of closest approach, in m."""

    wavelength: float
    velocity: float
    prf: float
    centroid: float
    bandwidth: float  # the processed Doppler band
    platform_speed: float  # in orbit, more than the effective `velocity`
    first_null: float | None  # Hz from the centroid, of the antenna's pattern
    is_equalised: bool  # whether focusing divides that pattern out

    @classmethod
    def of(cls, radar: Radar, prf: float | None = None) -> Geometry:
        """`prf` takes the place of the radar's."""
        (carrier, velocity), prf = require(radar, "carrier_frequency", "velocity"), prf or require(radar, "prf")[0]
        bandwidth = min(radar.doppler_bandwidth or prf, prf)
        speed = platform_speed(radar)
        null = 2 * speed / radar.antenna_length if radar.antenna_length else None
        beam = speed, null, bool(null and radar.doppler_bandwidth)
        return cls(SPEED_OF_LIGHT / carrier, velocity, prf, radar.doppler_centroid or 0.0, bandwidth, *beam)

    def pattern(self, offset: Any) -> Any:
        """The two-way amplitude of a uniform antenna, `offset` Hz from its centre, with a floor."""
        return np.maximum(np.sinc(offset / (self.first_null or np.inf)) ** 2, WEAKEST_PATTERN)

    def sine(self, doppler: Any) -> Any:
        """Of the angle forward of broadside."""
        sine = self.wavelength / (2 * self.velocity) * doppler
        if isinstance(sine, float):  # NumPy takes several times as long over one number
            return min(max(sine, -STEEPEST_SINE), STEEPEST_SINE)
        return np.minimum(np.maximum(sine, -STEEPEST_SINE), STEEPEST_SINE)

    def cosine(self, doppler: Any) -> Any:
        return np.sqrt(1 - self.sine(doppler) ** 2)

    def delay(self, doppler: Any, closest: Any) -> Any:
        """Seconds from closest approach until a still point shows this Doppler."""
        return -closest * self.sine(doppler) / (self.velocity * self.cosine(doppler))

    def doppler_at(self, delay: Any, closest: Any) -> Any:
        """The inverse of `delay`."""
        along = self.velocity * delay
        return -2 * self.velocity / self.wavelength * along / np.sqrt(along**2 + closest**2)

    def doppler_rate(self, doppler: Any, closest: Any) -> Any:
        """Hz/s, negative."""
        return -2 * self.velocity**2 * self.cosine(doppler) ** 3 / (self.wavelength * closest)

    def doppler_bins(self, size: int) -> np.ndarray:
        """The absolute Doppler of each bin of an FFT over `size` pulses."""
        offset = np.fft.fftfreq(size, 1 / self.prf) - self.centroid
        return self.centroid + (offset + self.prf / 2) % self.prf - self.prf / 2


def platform_speed(radar: Radar) -> float:
    if radar.orbit is None:
        return require(radar, "velocity")[0]
    return float(np.linalg.norm(radar.orbit[:, 4:], axis=1).mean())


def range_bandwidth(radar: Radar) -> float:
    """The chirp's band in Hz; without a chirp, the stated band or else the sample rate."""
    (sample_rate,) = require(radar, "sample_rate")
    if radar.chirp_rate is None or radar.pulse_duration is None:
        return min(radar.range_bandwidth or sample_rate, sample_rate)
    return min(abs(radar.chirp_rate) * radar.pulse_duration, sample_rate)
