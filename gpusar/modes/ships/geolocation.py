"""What another processor's image needs before and after the search: no fill, no skew, and places on the Earth."""

import warnings
from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import beside, namespace, phasor
from gpusar.backend.memory.outputs import output, pieces
from gpusar.model.ground import degrees_at, is_on_the_earth, position
from gpusar.model.image import Image
from gpusar.model.orbit import geodetic
from gpusar.model.samples import Array
from gpusar.model.ships import Ship
from gpusar.modes.ships.records import keywords
from gpusar.ops.deramp import deramp
from gpusar.stages.earth import geoid

_NEGLIGIBLE_SKEW = 0.005  # of the rows' rate


def as_searched(image: Image) -> Image:
    return _deskewed(_without_fill(image)) if image.data.dtype.kind == "c" else _without_fill(image)


def _without_fill(image: Image) -> Image:
    """Zero wherever the product says that its samples are not valid."""
    if image.formation is None or (spans := image.formation.valid_spans) is None:
        return image
    lines = np.rint(np.interp(image.azimuth, spans[:, 0], np.arange(len(spans)))).astype(int)
    edges = np.searchsorted(image.range, spans[lines, 1:]).reshape(len(lines), -1, 2, 1)
    if (np.diff(edges, axis=2).max(axis=1) == len(image.range)).all():
        return image
    xp, data = namespace(image.data), output(None, image.data.shape, image.data.dtype, image.data)
    edges, columns = beside(data, edges), xp.arange(len(image.range))
    for rows in pieces(data, 32 * len(image.range), axis=0):
        is_valid = ((columns >= edges[rows, :, 0]) & (columns < edges[rows, :, 1])).any(axis=1)
        data[rows] = xp.where(is_valid, image.data[rows], 0)
    return replace(image, data=data)


def _deskewed(image: Image) -> Image:
    """With every pixel's Doppler band round the radar's one centroid."""
    if (skew := _skew(image)) is None:
        return image
    return replace(image, data=deramp(image.data, skew[0], skew[1].T))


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


def at_sea_level(image: Image, stated: str | None) -> Image:
    """An image that its orbit places, with the geoid's height in its middle, unless it has a `sea_height`."""
    if not is_on_the_earth(image):
        if stated is not None:
            warnings.warn("geoid is not used, since the scene is not placed on the Earth", stacklevel=1)
        return image
    has_ties = image.formation is not None and image.formation.tie_points is not None
    if has_ties or image.radar.sea_height is not None or (file := geoid.find(stated)) is None:
        return image
    height = geoid.heights(file, *degrees_at(image, image.azimuth.mean(), image.range.mean()))
    return replace(image, radar=replace(image.radar, sea_height=float(height)))


def placed(image: Image, ships: list[Ship]) -> list[Ship]:
    """With their latitudes, longitudes and bearings, if the image has its geometry."""
    if not ships or not is_on_the_earth(image):
        return ships

    names = "azimuth", "relocated_azimuth", "range", "axis_deg"
    time, abeam, closest, axis = (
        np.array([[getattr(ship, name) for name in names] for ship in ships], float).reshape(-1, 4).T
    )
    times = np.stack([time, np.where(np.isnan(abeam), time, abeam), time + 1e-3, time])
    here, relocated, *ahead = position(image, times, closest + np.array([[0], [0], [0], [1]]))
    (latitude, longitude), moved = geodetic(here), geodetic(relocated) + 0 * abeam
    columns = {
        "latitude": latitude,
        "longitude": longitude,
        "relocated_latitude": moved[0],
        "relocated_longitude": moved[1],
    }
    columns["bearing_deg"] = _bearings(np.array(ahead) - here, *np.radians([axis, latitude, longitude]))
    return [replace(ship, **entry) for ship, entry in zip(ships, keywords(columns), strict=True)]


def _bearings(steps: np.ndarray, axis: np.ndarray, north: np.ndarray, east: np.ndarray) -> np.ndarray:
    """steps: (2, ships, 3) on the ground, down the rows and along them."""
    down, along = (steps / np.linalg.norm(steps, axis=2, keepdims=True)).swapaxes(1, 2)
    x, y, z = np.cos(axis) * down + np.sin(axis) * along
    outwards, eastwards = x * np.cos(east) + y * np.sin(east), y * np.cos(east) - x * np.sin(east)
    return np.degrees(np.arctan2(eastwards, z * np.cos(north) - outwards * np.sin(north))) % 180
