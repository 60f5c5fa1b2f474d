"""A placed image as a multi-looked GeoTIFF of amplitudes, with tie points."""

import math
from pathlib import Path

import numpy as np

from gpusar.model.ground import degrees_at, pixel_size
from gpusar.model.image import Image, on_axis
from gpusar.ops.looks import looks

_MOST_PIXELS = 3.1e7
_TIE_POINTS = 25  # along a side
_BAND = 1 << 21  # pixels that are read at once
_TIE_POINTS_TAG, _KEYS_TAG, _NO_DATA_TAG = 33922, 34735, 42113
# After the directory's head: latitude and longitude, pixels as areas, and WGS 84.
_KEYS = (1, 1, 0, 3), (1024, 0, 1, 2), (1025, 0, 1, 1), (2048, 0, 1, 4326)


def write_scene(path: Path, image: Image) -> None:
    """Its pixels are on the host, or in a file."""
    import tifffile

    cell = _cell(image)
    shape = [-(-size // side) for size, side in zip(image.data.shape, cell, strict=True)]
    amplitudes = image.data if cell == (1, 1) and image.data.dtype.kind != "c" else _looked(image, cell, shape)
    rows, columns = np.meshgrid(*(np.linspace(0, size, _TIE_POINTS) for size in shape), indexing="ij")
    latitude, longitude = degrees_at(
        image, on_axis(image.azimuth, rows * cell[0] - 0.5), on_axis(image.range, columns * cell[1] - 0.5)
    )
    longitude = longitude[0, 0] + (longitude - longitude[0, 0] + 180) % 360 - 180  # no jump at 180 degrees
    ties = np.stack([columns, rows, 0 * rows, longitude, latitude, 0 * rows], axis=-1).ravel()
    tags = [
        (_TIE_POINTS_TAG, "d", ties.size, ties),
        (_KEYS_TAG, "H", 16, np.ravel(_KEYS).tolist()),
        (_NO_DATA_TAG, "s", 0, "0"),
    ]
    tifffile.imwrite(
        path, np.asarray(amplitudes, np.float32), rowsperstrip=16, extratags=tags, metadata=None, software="gpusar"
    )


def _cell(image: Image) -> tuple[int, int]:
    """Pixels, about square on the ground. A single look has at least two along each side."""
    step = pixel_size(image, image.range.mean())
    side = max(
        step.max() * (1 + (image.data.dtype.kind == "c")), math.sqrt(step.prod() * image.data.size / _MOST_PIXELS)
    )
    rows, columns = np.rint(side / step).astype(int).tolist()
    return rows, columns


def _looked(image: Image, cell: tuple[int, int], shape: list[int]) -> np.ndarray:
    amplitudes, step = np.empty(shape, np.float32), max(_BAND // (cell[0] * image.data.shape[1]), 1)
    for first in range(0, shape[0], step):
        cells = np.empty((2, *amplitudes[first : first + step].shape), np.float32)
        looks(np.ascontiguousarray(image.data[first * cell[0] : (first + step) * cell[0]]), cell, cells)
        amplitudes[first : first + step] = np.sqrt(np.fmax(cells[0], 0))
    return amplitudes
