"""What another processor's image needs before and after the search: its skew taken out, and places on the Earth."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import beside, phasor
from gpusar.backend.memory.outputs import output, pieces
from gpusar.model.image import Image
from gpusar.model.orbit import OrbitState, geodetic
from gpusar.model.samples import Array
from gpusar.model.ships import Ship

_NEGLIGIBLE_SKEW = 0.005  # of the rows' rate


def deskewed(image: Image) -> Image:
    """With every pixel's Doppler band round the radar's one centroid."""
    if (skew := _skew(image)) is None:
        return image
    cycles, across = skew[0], beside(image.data, skew[1].T)
    data = output(None, image.data.shape, np.complex64, image.data)
    for rows in pieces(data, 32 * len(image.range), axis=0):
        data[rows] = image.data[rows] * phasor(beside(data, -cycles[rows]) @ across)
    return replace(image, data=data)


def reskewed(image: Image, rows: np.ndarray, columns: np.ndarray, pixels: Array) -> Array:
    """These pixels of a deskewed image, as the product would hold them."""
    if (skew := _skew(image)) is None:
        return pixels
    return pixels * beside(pixels, phasor((skew[0][rows] * skew[1][columns]).sum(axis=1)))


def _skew(image: Image) -> tuple[np.ndarray, np.ndarray] | None:
    """(rows, terms) and (columns, terms), whose product is the cycles that it has added up to."""
    table = image.formation.centroids if image.formation else None
    if table is None or min(image.data.shape) < 2:
        return None
    excess = table[..., 2] - (image.radar.doppler_centroid or 0)
    if np.abs(excess).max() * (image.azimuth[1] - image.azimuth[0]) < _NEGLIGIBLE_SKEW:
        return None
    from scipy.interpolate import make_interp_spline

    integral = make_interp_spline(table[:, 0, 0], excess).antiderivative()
    across = make_interp_spline(table[0, :, 1], np.eye(table.shape[1]))(image.range)
    return integral(image.azimuth) - integral(table[:, 0, 0].mean()), across


def is_on_the_earth(image: Image) -> bool:
    """An orbit over a stated `altitude` is over a sphere of its own."""
    radar, has_ties = image.radar, image.formation is not None and image.formation.tie_points is not None
    return has_ties or (radar.orbit is not None and radar.look_side is not None and radar.altitude is None)


def placed(image: Image, ships: list[Ship]) -> list[Ship]:
    """With their latitudes and longitudes, if the image has its geometry."""
    if not is_on_the_earth(image):
        return ships

    def degrees(time: float | None, closest: float, prefix: str) -> dict[str, Any]:
        if time is None:
            return {}
        return dict(
            zip((f"{prefix}latitude", f"{prefix}longitude"), geodetic(_position(image, time, closest)), strict=True)
        )

    return [
        replace(
            ship, **degrees(ship.azimuth, ship.range, ""), **degrees(ship.relocated_azimuth, ship.range, "relocated_")
        )
        for ship in ships
    ]


def _position(image: Image, time: float, closest: float) -> np.ndarray:
    from scipy.interpolate import make_interp_spline

    if image.formation is None or (ties := image.formation.tie_points) is None:
        return OrbitState.of(image.radar, time).ground(closest, passes=8)
    return make_interp_spline(ties[0, :, 1], make_interp_spline(ties[:, 0, 0], ties[..., 2:])(time))(closest)
