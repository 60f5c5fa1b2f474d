"""Where an aircraft was at each pulse, as offsets from the line that it is processed for. All is on the host."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpusar.model.errors import Error
from gpusar.model.orbit import EARTH_RADIUS, ellipsoid_radius
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require

_ORBITAL = 2500.0  # m/s: what is faster is in free fall, and the focuser follows its curve
_NEAR = 0.01  # of the range, or of the length flown: a nominal line that is so near is kept
_SAME_SPEED, _SAME_HEIGHT = 0.03, 0.1
_SPARSE = 0.05  # wavelengths of error between the log's rows
_LEAST_SPAN = 20.0  # s beyond the pulses, of the vectors that stand for the line


@dataclass(frozen=True, eq=False)
class Flight:
    offsets: np.ndarray  # (pulses, 3) m: ahead, towards the scene, and up
    height: float  # of the line, over the ground
    earth: float  # the ground's radius; infinite if it is flat

    def downwards(self, closest: Any) -> Any:
        """The cosine of the look angle, at these ranges from the line."""
        return np.minimum(
            self.height / closest + (closest - self.height**2 / closest) / (2 * (self.earth + self.height)), 1
        )


def followed(radar: Radar, times: np.ndarray) -> tuple[Radar, Flight | None]:
    """The radar as it would be on that line, and its flight at the pulses' `times`. A satellite has none."""
    if radar.track is not None:
        return _over_flat_ground(radar, times, _at_pulses("track", radar.track, times, radar))
    if radar.orbit is None or np.linalg.norm(radar.orbit[0, 4:]) > _ORBITAL:
        return radar, None
    return _over_the_earth(radar, times, _at_pulses("orbit", radar.orbit, times, radar))


def _at_pulses(name: str, log: np.ndarray, times: np.ndarray, radar: Radar) -> np.ndarray:
    """(pulses, 3). The log may stop one of its own steps short at each end."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    def through(rows: np.ndarray) -> Any:
        known = rows[:, 0], rows[:, 1:4]
        return CubicHermiteSpline(*known, rows[:, 4:]) if name == "orbit" else CubicSpline(*known)

    first, last = log[[0, -1], 0] + 1.001 * np.array([log[0, 0] - log[1, 0], log[-1, 0] - log[-2, 0]])
    spans = "{} runs from {:.10g} to {:.10g} s, but the pulses from {:.10g} to {:.10g} s".format(
        name, *log[[0, -1], 0], *times[[0, -1]]
    )
    if times[0] > last + _LEAST_SPAN or times[-1] < first - _LEAST_SPAN:
        raise Error(f"{spans}: it must be on the clock of pulse_times")
    if times[0] < first or times[-1] > last:
        warnings.warn(f"{spans}: beyond it the flight is taken as straight", stacklevel=1)
    begin, end = np.searchsorted(log[:, 0], times[[0, -1]])
    rows, inside = log[max(begin - 8, 0) : end + 8], times.clip(first, last)
    if len(rows) > 8:  # a cubic's error falls sixteenfold when its step is halved
        skipped = rows[3:-3:2]
        error = np.linalg.norm(through(rows[::2])(skipped[:, 0]) - skipped[:, 1:4], axis=1).max() / 16
        if error > _SPARSE * SPEED_OF_LIGHT / require(radar, "carrier_frequency")[0]:
            warnings.warn(
                f"{name} is too sparse or too noisy to follow: between its rows it may be {1e3 * error:.0f} mm off",
                stacklevel=1,
            )
    mean_velocity = (rows[-1, 1:4] - rows[0, 1:4]) / (rows[-1, 0] - rows[0, 0])
    return through(rows)(inside) + np.outer(times - inside, mean_velocity)


def _line(times: np.ndarray, values: np.ndarray) -> tuple[Any, Any]:
    """The least-squares value at the mean time, and slope."""
    since = times - times.mean()
    return values.mean(axis=0), since @ (values - values.mean(axis=0)) / (since @ since)


def _over_flat_ground(radar: Radar, times: np.ndarray, places: np.ndarray) -> tuple[Radar, Flight]:
    """The line is y = 0 at `altitude` and `velocity`, if the flight keeps near it, and else the flight's mean."""
    (near,), ((x, y, z), (speed, drift, _)) = require(radar, "near_range"), _line(times, places)
    if speed <= 2 * abs(drift) or z <= 0:
        raise Error("track must be rows of t, x, y, z, with x rising along the flight and z the height over the ground")
    if radar.altitude is not None and abs(radar.altitude - z) > _SAME_HEIGHT * z:
        raise Error(f"track flies at z = {z:.0f} m, but altitude = {radar.altitude:g} m: both are over the ground")
    if radar.velocity is not None and abs(radar.velocity / speed - 1) < _SAME_SPEED:
        speed = radar.velocity
    x = speed * times.mean() if abs(x - speed * times.mean()) < _NEAR * speed * np.ptp(times) else x
    y = 0 if abs(y) < _NEAR * near else y
    z = radar.altitude if radar.altitude is not None and abs(radar.altitude - z) < _NEAR * near else z
    offsets = places - [x, y, z] - np.outer(times - times.mean(), [speed, 0, 0])
    return replace(radar, velocity=speed, altitude=z), Flight(offsets, z, np.inf)


def _over_the_earth(radar: Radar, times: np.ndarray, places: np.ndarray) -> tuple[Radar, Flight]:
    """The line is level and even, along a great circle. It takes the place of `orbit`, which places the image."""
    require(radar, "look_side")
    middle, velocity = _line(times, places)
    right = np.cross(velocity, middle)
    up, ahead, right = (way / np.linalg.norm(way) for way in (middle, np.cross(middle, right), right))
    angle, rate = _line(times, angles := np.arctan2(places @ ahead, places @ up))

    def upwards(at: np.ndarray) -> np.ndarray:
        turned = angle + rate * (at[:, None] - times.mean())
        return np.cos(turned) * up + np.sin(turned) * ahead

    def ground(at: np.ndarray) -> np.ndarray:
        if radar.altitude is not None:
            return np.full(len(at), radii.mean() - radar.altitude)
        return ellipsoid_radius(upwards(at), radar.sea_height or 0.0)[:, 0]

    radii = np.hypot(places @ ahead, places @ up)
    heights = radii - ground(times)
    offsets = np.column_stack(
        [
            (angles - angle - rate * (times - times.mean())) * radii,
            places @ right * (1 if radar.look_side == "right" else -1),
            heights - heights.mean(),
        ]
    )
    reach = np.ptp(times) / 2 + max(_LEAST_SPAN, 2 * require(radar, "near_range")[0] / (rate * radii.mean()))
    at = times.mean() + np.linspace(-reach, reach, 2 * int(reach / 10) + 5)
    before, here, after = (upwards(own) * (ground(own) + heights.mean())[:, None] for own in (at - 0.5, at, at + 0.5))
    line = replace(radar, orbit=np.column_stack([at, here, after - before]))
    return line, Flight(offsets, float(heights.mean()), EARTH_RADIUS)


def warn_if_logged(mode: str, radar: Radar) -> None:
    """For the modes that follow a target, and not the ground."""
    for name in "track", "orbit":
        if getattr(radar, name) is not None:
            warnings.warn(f"{name} is not used: {mode} takes all motion from the targets' own echoes", stacklevel=1)
