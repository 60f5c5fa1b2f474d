"""The range history seen from a curved orbit, as a series in time. Everything is float64 on the host."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpusar.model.errors import Error
from gpusar.model.radar import Radar, require

EARTH_RADIUS = 6.371e6  # m, the mean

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


def geodetic(position: np.ndarray) -> np.ndarray:
    """(2, ...) from (..., 3): latitude and longitude in degrees, by Bowring's formula."""
    (x, y, z), (major, _, minor) = np.moveaxis(position, -1, 0), _WGS84_AXES
    out, spread = np.hypot(x, y), major**2 - minor**2
    reduced = np.arctan2(z * major, out * minor)
    latitude = np.arctan2(z + spread / minor * np.sin(reduced) ** 3, out - spread / major * np.cos(reduced) ** 3)
    return np.degrees([latitude, np.arctan2(y, x)])


def ellipsoid_radius(towards: np.ndarray, height: Any) -> np.ndarray:
    """(..., 1) m in these directions (..., 3), of WGS 84 raised by `height`."""
    return np.linalg.norm(towards, axis=-1, keepdims=True) / np.linalg.norm(
        towards / (_WGS84_AXES + height), axis=-1, keepdims=True
    )


def _fitted_motion(vectors: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(4, times, 3)."""
    offset, powers = vectors[:, :1] - times[0], np.arange(min(2 * len(vectors), 6))
    unit, factors, terms = np.abs(offset).max(), np.ones(len(powers)), []
    for order in range(4):  # of the derivative, at the vectors and then at the times
        scaled = np.append(offset, times - times[0])[:, None] / unit
        terms.append(factors * scaled ** np.maximum(powers - order, 0))
        factors = factors * (powers - order) / unit
    basis, count = np.array(terms), len(vectors)
    known = np.concatenate([vectors[:, 1:4], _VELOCITY_WEIGHT * vectors[:, 4:]])
    return (
        basis[:, count:]
        @ np.linalg.lstsq(np.concatenate([basis[0, :count], _VELOCITY_WEIGHT * basis[1, :count]]), known)[0]
    )


@dataclass(frozen=True, eq=False)
class OrbitState:
    """The radar's motion at one instant, in a frame fixed to the Earth."""

    motion: np.ndarray  # (4, 3): position, velocity, acceleration and jerk; for `ground`, also (4, ..., 3)
    side: int  # 1 looks right
    altitude: float | None  # over a sphere; without it the ground is the WGS 84 ellipsoid
    height: Any = 0.0  # of the ground over that ellipsoid; for `ground`, also (..., 1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OrbitState) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple:
        return self.motion.tobytes(), self.side, self.altitude, self.height

    @classmethod
    def of(cls, radar: Radar, time: Any) -> OrbitState:
        """From a polynomial through the nearest vectors. Times that share them are solved together."""
        require(radar, "orbit", "look_side")
        vectors, times = np.asarray(radar.orbit), np.ravel(time)
        apart, motion = np.abs(vectors[:, 0] - times[:, None]), np.empty((4, len(times), 3))
        if (miss := apart.min(axis=1)).max() > max(np.diff(vectors[:, 0]).max(), 10):
            raise Error(
                f"orbit runs from {vectors[0, 0]:.10g} to {vectors[-1, 0]:.10g} s, but the scene is at "
                f"{times[miss.argmax()]:.10g} s: it must be on the clock of pulse_times, and reach the "
                "time when the radar is abeam, which a wrong doppler_centroid puts far from the pulses"
            )
        is_near = (apart <= _FITTED_SPAN) | (apart.argsort(axis=1).argsort(axis=1) < 4)
        spans = is_near.argmax(axis=1) * (len(vectors) + 1) + is_near.sum(axis=1)
        for span in set(spans.tolist()):
            own = spans == span
            motion[:, own] = _fitted_motion(vectors[is_near[own.argmax()]], times[own])
        side = 1 if radar.look_side == "right" else -1
        return cls(motion.reshape(4, *np.shape(time), 3), side, radar.altitude, radar.sea_height or 0.0)

    @classmethod
    def through(cls, radar: Radar, time: np.ndarray, height: Any) -> OrbitState:
        """For vectors that are exact, as a product's are. Its places follow from the velocities as they are listed."""
        from scipy.interpolate import make_interp_spline

        vectors = np.asarray(radar.orbit)
        spline = make_interp_spline(vectors[:, 0], vectors[:, 1:], min(len(vectors) - 1, 5))
        motion = np.stack([spline(time)[..., :3], *(spline(time, order)[..., 3:] for order in range(3))])
        return cls(motion, 1 if radar.look_side == "right" else -1, None, np.asarray(height)[..., None])

    @cached_property
    def _across_track(self) -> list[np.ndarray]:
        """Unit vectors to the right and upwards."""
        right = np.cross(self.motion[1], self.motion[0])
        return [
            vector / np.linalg.norm(vector, axis=-1, keepdims=True)
            for vector in (right, np.cross(right, self.motion[1]))
        ]

    def ground(self, closest: Any, passes: int = 3) -> np.ndarray:
        """(..., 3): the points on the ground that are passed at this instant, at these ranges."""
        position, (right, up) = self.motion[0], self._across_track
        closest, target = np.asarray(closest, float)[..., None], position
        square, height = (np.vecdot(position, way)[..., None] for way in (position, up))
        for _ in range(passes):  # the ellipsoid's radius depends on where the target is
            radius = self._ground_radius(target)
            cosine = (square + closest**2 - radius**2) / (2 * closest * height)
            if (cosine > 1.02).any() or (closest**2 > square - radius**2).any():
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
            return np.linalg.norm(self.motion[0], axis=-1, keepdims=True) - self.altitude
        return ellipsoid_radius(towards, self.height)
