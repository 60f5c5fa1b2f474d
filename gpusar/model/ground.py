"""Where an image's pixels lie on the ground, and how large they are there. Everything is float64 on the host."""

from typing import Any

import numpy as np

from gpusar.model.geometry import platform_speed
from gpusar.model.image import Image, mean_step
from gpusar.model.orbit import EARTH_RADIUS, OrbitState, geodetic
from gpusar.model.radar import require

_EARTH_GM = 3.986e14
_ORBITAL_SPEEDS = 6600.0, 7600.0  # m/s, effective, of low orbits
_STEEPEST = 0.2  # the sine of the incidence: at nadir a pixel has no end


def is_on_the_earth(image: Image) -> bool:
    """An orbit over a stated `altitude` is over a sphere of its own."""
    radar, has_ties = image.radar, image.formation is not None and image.formation.tie_points is not None
    return has_ties or (radar.orbit is not None and radar.look_side is not None and radar.altitude is None)


def position(image: Image, time: Any, closest: Any) -> np.ndarray:
    """(..., 3) m from the Earth's centre, for an image that is on it. The two broadcast against each other."""
    from scipy.interpolate import make_interp_spline

    time, closest = np.broadcast_arrays(time, closest)
    if image.formation is None or (ties := image.formation.tie_points) is None:
        return OrbitState.of(image.radar, time).ground(closest, passes=8)
    across = make_interp_spline(ties[0, :, 1], np.eye(ties.shape[1]))(closest)
    return (make_interp_spline(ties[:, 0, 0], ties[..., 2:])(time) * across[..., None]).sum(axis=-2)


def degrees_at(image: Image, time: Any, closest: Any) -> np.ndarray:
    """(2, ...): the latitude and the longitude of the same."""
    return geodetic(position(image, time, closest))


def size_basis(image: Image) -> str:
    """What sizes rest on: pixel_spacing, incidence_deg, geometry, low orbit, slant range or pixels."""
    radar = image.radar
    if image.pixel_spacing or image.is_picture:
        return "pixel_spacing" if image.pixel_spacing else "pixels"
    if radar.incidence_deg:
        return "incidence_deg"
    if is_on_the_earth(image) or radar.altitude is not None:
        return "geometry"
    return "low orbit" if _orbit_height(image) else "slant range"


def pixel_size(image: Image, closest: Any) -> np.ndarray:
    """(2, ...) m on the ground per row and per column, at these ranges. A pixel of unknown size has 1."""
    radar, closest = image.radar, np.asarray(closest, float)
    if image.pixel_spacing or image.is_picture:
        return np.multiply.outer(image.pixel_spacing or (1.0, 1.0), np.ones_like(closest))
    if is_on_the_earth(image):
        time, ranges = float(image.azimuth.mean()), np.stack([closest, closest + 1])
        here, further = position(image, time, ranges)
        speed = np.linalg.norm(position(image, time + 0.01, closest) - here, axis=-1) / 0.01
        sine = 1 / np.linalg.norm(further - here, axis=-1)
    else:
        (velocity,), height = require(radar, "velocity"), radar.altitude or _orbit_height(image)
        # The effective speed is the geometric mean of the platform's and the footprint's.
        speed = velocity**2 / platform_speed(radar) * np.ones_like(closest)
        speed /= np.sqrt(1 + height / EARTH_RADIUS * (radar.orbit is None))
        cosine = ((2 * EARTH_RADIUS + height) * height - closest**2) / (2 * EARTH_RADIUS * closest)
        sine = np.sqrt(1 - cosine.clip(0, 1) ** 2)
    if radar.incidence_deg:
        sine = np.sin(np.radians(radar.incidence_deg)) * np.ones_like(closest)
    return np.stack([speed * mean_step(image.azimuth), mean_step(image.range) / np.maximum(sine, _STEEPEST)])


def _orbit_height(image: Image) -> float:
    """Of the circular orbit that has this effective speed; 0 if it has none, or none that sees these ranges."""
    (velocity,) = require(image.radar, "velocity")
    height = np.sqrt(_EARTH_GM * EARTH_RADIUS) / velocity - EARTH_RADIUS
    return float(height * (_ORBITAL_SPEEDS[0] < velocity < _ORBITAL_SPEEDS[1] and 1.03 < image.range[0] / height < 2))
