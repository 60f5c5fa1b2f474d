"""The range history seen from a curved orbit, as a series in time. Everything is float64 on the host."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpusar.model.errors import Error
from gpusar.model.radar import Radar, require

_WGS84_AXES = np.array([6_378_137.0, 6_378_137.0, 6_356_752.314])
_FITTED_SPAN = 30.0  # s each way
_VELOCITY_WEIGHT = 30.0  # s: a velocity's error counts as much as a position's that is this many times larger


class RangeSeries(NamedTuple):
    """R(t) = k0 + k1 t + k2 t^2 + k3 t^3. A `rate` is dR/dt, which is -wavelength / 2 times the Doppler."""

    k0: Any
    k1: Any
    k2: Any
    k3: Any

    @classmethod
    def of(cls, position: Any, velocity: Any, acceleration: Any, jerk: Any) -> RangeSeries:
        """From the radar's motion relative to the target, as vectors (..., 3)."""
        k0 = np.sqrt(np.vecdot(position, position))
        k1 = np.vecdot(position, velocity) / k0
        k2 = (np.vecdot(velocity, velocity) + np.vecdot(acceleration, position) - k1**2) / (2 * k0)
        k3 = (np.vecdot(jerk, position) + 3 * np.vecdot(acceleration, velocity)) / (6 * k0) - k1 * k2 / k0
        return cls(k0, k1, k2, k3)

    @property
    def speed(self) -> Any:
        """Of the hyperbola that has the same k0, k1 and k2."""
        return np.sqrt(2 * self.k0 * self.k2 + self.k1**2)

    def path(self, rate: Any) -> Any:
        """m: R(t) - rate t - k0 at the time of that rate, for k1 = 0: the spectrum's phase, as a distance.

        Series reversion gives -rate^2 / (4 k2) + k3 rate^3 / (8 k2^3). The hyperbola stands in for the first term,
        since it also holds the higher even ones, which squint needs.
        """
        squared_sine = np.minimum((rate / self.speed) ** 2, 0.81)
        return self.k0 * (np.sqrt(1 - squared_sine) - 1) + self.k3 * rate**3 / (8 * self.k2**3)


def geodetic(position: np.ndarray) -> tuple[float, float]:
    """Latitude and longitude in degrees, by Bowring's formula."""
    (x, y, z), (major, _, minor) = position, _WGS84_AXES
    out, spread = np.hypot(x, y), major**2 - minor**2
    reduced = np.arctan2(z * major, out * minor)
    latitude = np.arctan2(z + spread / minor * np.sin(reduced) ** 3, out - spread / major * np.cos(reduced) ** 3)
    return float(np.degrees(latitude)), float(np.degrees(np.arctan2(y, x)))


@dataclass(frozen=True, eq=False)
class OrbitState:
    """The radar's motion at one instant, in a frame fixed to the Earth."""

    motion: np.ndarray  # (4, 3): position, velocity, acceleration and jerk
    side: int  # 1 looks right
    altitude: float | None  # over a sphere; without it the ground is the WGS 84 ellipsoid
    height: float = 0.0  # of the ground over that ellipsoid

    @classmethod
    def of(cls, radar: Radar, time: float) -> OrbitState:
        require(radar, "orbit", "look_side")
        vectors = np.asarray(radar.orbit)
        offset = vectors[:, 0] - time
        if np.abs(offset).min() > max(np.diff(offset).max(), 10):
            raise Error(
                f"orbit runs from {vectors[0, 0]:.10g} to {vectors[-1, 0]:.10g} s, but the scene is at {time:.10g} s: "
                "it must be on the clock of pulse_times"
            )
        near = np.argsort(np.abs(offset))[: max((np.abs(offset) <= _FITTED_SPAN).sum(), 4)]
        unit, powers = np.abs(offset[near]).max(), np.arange(min(2 * len(near), 6))
        scaled = offset[near, None] / unit
        slopes = powers * scaled ** np.maximum(powers - 1, 0) / unit
        known = np.concatenate([vectors[near, 1:4], _VELOCITY_WEIGHT * vectors[near, 4:]])
        terms = np.linalg.lstsq(np.concatenate([scaled**powers, _VELOCITY_WEIGHT * slopes]), known)[0][:4]
        motion = terms * (np.array([1, 1, 2, 6]) / unit ** np.arange(4))[:, None]
        return cls(motion, 1 if radar.look_side == "right" else -1, radar.altitude, radar.sea_height or 0.0)

    def ground(self, closest: Any, passes: int = 3) -> np.ndarray:
        """(..., 3): the points on the ground that are passed at this instant, at these ranges."""
        position, velocity, *_ = self.motion
        right = np.cross(velocity, position)
        up = np.cross(right, velocity)
        right, up = (vector / np.linalg.norm(vector) for vector in (right, up))
        closest, target = np.asarray(closest, float)[..., None], position
        for _ in range(passes):  # the ellipsoid's radius depends on where the target is
            radius = self._ground_radius(target)
            cosine = (position @ position + closest**2 - radius**2) / (2 * closest * (position @ up))
            if (cosine > 1.02).any() or (closest**2 > position @ position - radius**2).any():
                raise Error("the swath does not reach the ground from this orbit: check near_range, orbit and altitude")
            cosine = np.minimum(cosine, 1)
            target = position - closest * (cosine * up - self.side * np.sqrt(1 - cosine**2) * right)
        return target

    def series(self, closest: Any) -> RangeSeries:
        """For those points."""
        series = RangeSeries.of(self.motion[0] - self.ground(closest), *self.motion[1:])
        if not (series.k2 > 0).all():
            raise Error("this orbit gives the ground no point of closest approach")
        return series

    def _ground_radius(self, towards: np.ndarray) -> Any:
        if self.altitude is not None:
            return np.linalg.norm(self.motion[0]) - self.altitude
        return np.linalg.norm(towards, axis=-1, keepdims=True) / np.linalg.norm(
            towards / (_WGS84_AXES + self.height), axis=-1, keepdims=True
        )
