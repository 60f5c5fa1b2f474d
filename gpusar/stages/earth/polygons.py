"""Polygons of land: a user's GeoJSON, or OpenStreetMap's. Each is an outer ring and holes, of (points, 2) degrees."""

import functools
import importlib.util
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gpusar.model.errors import Error, reason

Polygon = list[np.ndarray]  # longitude first
Bounds = tuple[float, float, float, float]  # west, south, east, north; the east may lie beyond 180

CREDIT = "Coastline \N{COPYRIGHT SIGN} OpenStreetMap contributors, under the Open Database Licence."
LARGEST_FILE = 200_000_000  # bytes


def has_open_street_map() -> bool:
    return all(map(importlib.util.find_spec, ("roaring_landmask", "shapely")))


@functools.cache
def _of_the_world() -> tuple[np.ndarray, np.ndarray]:
    """Each polygon and its bounds. They take many seconds to load, so a process keeps them."""
    import roaring_landmask
    import shapely

    parts = shapely.get_parts(shapely.from_wkb(roaring_landmask.Shapes.wkb(roaring_landmask.LandmaskProvider.Osm)))
    return parts, shapely.bounds(parts)


def from_open_street_map(bounds: Bounds) -> Iterator[Polygon]:
    import shapely

    (parts, edges), (west, south, east, north) = _of_the_world(), bounds
    for turn in -360, 0, 360:
        box = west + turn, south, east + turn, north
        near = parts[(edges[:, :2] < box[2:]).all(axis=1) & (edges[:, 2:] > box[:2]).all(axis=1)]
        for part in shapely.get_parts(shapely.clip_by_rect(near, *box)):
            yield [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]


def from_geojson(file: str) -> list[Polygon]:
    try:
        path = Path(file).expanduser()
        if path.exists() and not (path.is_file() and path.stat().st_size <= LARGEST_FILE):
            raise Error(f"it must be a regular file of at most {LARGEST_FILE // 10**6} MB")
        polygons = [[_ring(points) for points in rings] for rings in _polygons(json.loads(path.read_bytes()))]
        if not polygons:
            raise Error("it holds no polygon")
        return polygons
    except (OSError, Error) as error:
        raise Error(f"coastline: {file}: {reason(error)}") from error
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise Error(
            f"coastline: {file} is not GeoJSON. ogr2ogr makes that from a shapefile ({reason(error)})"
        ) from error


def _polygons(entry: Any) -> Iterator[Any]:
    kind = entry and entry["type"]
    if kind in ("FeatureCollection", "GeometryCollection"):
        for member in entry["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _polygons(member)
    elif kind == "Feature":
        yield from _polygons(entry["geometry"])
    elif kind in ("Polygon", "MultiPolygon"):
        yield from filter(None, [entry["coordinates"]] if kind == "Polygon" else entry["coordinates"])
    elif entry is not None:
        raise Error("it holds points or lines, which do not say on which side the land lies: give polygons of land")


def _ring(points: Any) -> np.ndarray:
    ring = np.array([point[:2] for point in points], float).reshape(-1, 2)
    if len(ring) < 3 or not (abs(ring) <= [360, 90]).all():
        raise Error("each ring must be three or more points of longitude and latitude, in that order and in degrees")
    return ring
