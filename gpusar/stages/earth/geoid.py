"""The height of the sea over the WGS 84 ellipsoid, from a GTX grid."""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from gpusar.model.errors import Error, reason

DEEPEST = 107.0  # m: the most that the sea lies off the ellipsoid
_USUAL = "egm96_15.gtx"
_HEADER = np.dtype([("corner", ">f8", 2), ("step", ">f8", 2), ("shape", ">i4", 2)])  # latitude first
_NO_DATA = np.float32(-88.8888)


def find(stated: str | None) -> str | None:
    """The file that is stated, or else PROJ's own, where that is installed."""
    if stated is not None:
        return None if stated.lower() == "none" else stated
    folders = [folder for name in ("PROJ_DATA", "PROJ_LIB") for folder in os.environ.get(name, "").split(os.pathsep)]
    folders += [f"{prefix}/share/proj" for prefix in (sys.prefix, "/usr/local", "/usr", "/opt/homebrew")]
    return next((path for folder in filter(None, folders) if os.path.isfile(path := f"{folder}/{_USUAL}")), None)


def heights(file: str, latitude: Any, longitude: Any) -> np.ndarray:
    """m, at these degrees."""
    try:
        header, grid = _opened(Path(file).expanduser())
    except OSError as error:
        raise Error(f"geoid: cannot read {file}: {reason(error)}") from error
    (south, west), (down, across), (rows, columns) = header["corner"], header["step"], grid.shape
    row, column = (np.asarray(latitude) - south) / down, (np.asarray(longitude) - west) % 360 / across
    is_global = columns * across > 360 - across / 2
    if (row < 0).any() or (row > rows - 1).any() or (not is_global and (column > columns - 1).any()):
        raise Error(f"geoid: the grid in {file} does not cover the scene")
    i, j = np.minimum(row.astype(int), rows - 2), column.astype(int)
    corners = np.array([grid[i + up, (j + right) % columns] for up in (0, 1) for right in (0, 1)])
    if (corners == _NO_DATA).any() or not (abs(corners) < 10 * DEEPEST).all():
        raise Error(f"geoid: the grid in {file} has no heights for a part of the scene")
    below, above = corners[::2] + (corners[1::2] - corners[::2]) * (column - j)
    return below + (above - below) * (row - i)


def _opened(path: Path) -> tuple[Any, np.ndarray]:
    if path.exists() and not path.is_file():
        raise Error(f"geoid: {path} is not a regular file")
    found = np.fromfile(path, _HEADER, 1)
    shape = tuple(found["shape"][0].tolist()) if len(found) else (0, 0)
    is_sound = (
        min(shape) > 1
        and ((found["step"] > 1e-6) & (found["step"] < 181)).all()
        and (abs(found["corner"]) <= 360).all()
    )
    if not is_sound or path.stat().st_size != _HEADER.itemsize + 4 * shape[0] * shape[1]:
        raise Error(f"geoid: {path} is not a whole GTX grid. gdal_translate -of GTX makes one from a GeoTIFF")
    return found[0], np.memmap(path, ">f4", "r", _HEADER.itemsize, shape)
