"""Where a coastline says that there is land, for the pixels of a placed image."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gpusar.backend.memory.budget import require_memory
from gpusar.model.errors import Error
from gpusar.model.ground import degrees_at, is_on_the_earth
from gpusar.model.image import Image, on_axis
from gpusar.stages.earth import polygons

_FINEST, _LARGEST = 20.0, 6000  # m per pixel of the chart, and its pixels along a side
_PER_DEGREE = 111e3  # m
_NODES = 17  # along each axis, that are placed exactly


@dataclass(frozen=True, eq=False)
class Chart:
    image: Image  # whose times and ranges are asked for
    is_land: np.ndarray  # (latitudes, longitudes), rising
    corner: np.ndarray  # degrees south and west
    step: np.ndarray

    def at(self, times: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        """(times, ranges) bool. Both rise smoothly."""
        nodes = [np.linspace(0, len(axis) - 1, min(len(axis), _NODES)) for axis in (times, ranges)]
        time, closest = (
            np.interp(own, range(len(axis)), axis) for own, axis in zip(nodes, (times, ranges), strict=True)
        )
        latitude, longitude = degrees_at(self.image, time[:, None], closest)
        middle = self.step[1] * self.is_land.shape[1] / 2
        offsets = latitude - self.corner[0], (longitude - self.corner[1] - middle + 180) % 360 - 180 + middle
        down, across = (_between(own, len(axis)) for own, axis in zip(nodes, (times, ranges), strict=True))
        row, column = (
            (down @ (offset / step) @ across.T).astype(np.int32).clip(0, size - 1)
            for offset, step, size in zip(offsets, self.step, self.is_land.shape, strict=True)
        )
        return self.is_land[row, column]

    def on_pixels(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self.at(on_axis(self.image.azimuth, rows), on_axis(self.image.range, columns))


def _between(nodes: np.ndarray, count: int) -> np.ndarray:
    """(count, nodes): the weights of linear interpolation."""
    return np.maximum(1 - abs(np.arange(count)[:, None] - nodes) / (nodes[-1] / max(len(nodes) - 1, 1) or 1), 0)


def chart_for(image: Image, coastline: str | None, is_wanted: bool = True) -> Chart | None:
    """`coastline` is a GeoJSON file, "none", or "auto" for OpenStreetMap's where that can be had."""
    word = (coastline or "auto").lower()
    if word == "none" or (
        word == "auto" and not (is_wanted and is_on_the_earth(image) and polygons.has_open_street_map())
    ):
        return None
    if not is_on_the_earth(image):
        raise Error("coastline cannot be used: the scene is not placed on the Earth, which takes orbit and look_side")
    if not is_wanted:
        warnings.warn("coastline is not used, since reject_land is false", stacklevel=1)
        return None
    times, ranges = (np.linspace(axis[0], axis[-1], _NODES) for axis in (image.azimuth, image.range))
    latitude, longitude = degrees_at(image, times[:, None], ranges)
    longitude = longitude[0, 0] + (longitude - longitude[0, 0] + 180) % 360 - 180
    low, high = (np.array([end(latitude), end(longitude)]) for end in (np.min, np.max))
    low, high = low - 0.01 * (high - low), high + 0.01 * (high - low)
    metres = (high - low) * _PER_DEGREE * [1, np.cos(np.radians(abs(latitude).min()))]
    shape = np.clip(metres / _FINEST, 2, _LARGEST).astype(int)
    bounds = low[1], low[0], high[1], high[0]
    land = polygons.from_open_street_map(bounds) if word == "auto" else polygons.from_geojson(str(coastline))
    return Chart(image, _drawn(land, low, (high - low) / shape, shape), low, (high - low) / shape)


def _drawn(land: Iterable[polygons.Polygon], corner: np.ndarray, step: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The largest first, so that an island in a lake outlasts the hole that it lies in."""
    import PIL.Image
    import PIL.ImageDraw

    require_memory("the coastline's chart", 3 * shape.prod())
    picture, size = PIL.Image.new("L", (int(shape[1]), int(shape[0]))), shape[::-1]
    pen = PIL.ImageDraw.Draw(picture)
    for rings in sorted(filter(None, land), key=lambda rings: -np.ptp(rings[0], axis=0).prod()):
        for turn in -360, 0, 360:
            outer, *holes = ((ring + np.array([turn, 0]) - corner[::-1]) / step[::-1] for ring in rings)
            if (outer.min(axis=0) < size).all() and (outer.max(axis=0) > 0).all():
                for ring, fill in (outer, 1), *((hole, 0) for hole in holes):
                    pen.polygon(ring.ravel().tolist(), fill)
    return np.asarray(picture) > 0
