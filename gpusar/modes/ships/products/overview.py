"""The multi-looked picture of a whole product: zero-Doppler time down its rows, and even steps on the ground across."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpusar.backend.arrays import namespace, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import counted, require_memory
from gpusar.model.errors import Error
from gpusar.model.ground import degrees_at, position
from gpusar.model.image import Formation, Image, grid_over, index_on
from gpusar.model.orbit import OrbitState, geodetic
from gpusar.model.product import Channel, Product
from gpusar.model.samples import Array
from gpusar.ops.looks import looks
from gpusar.stages.earth import geoid

_FINEST, _MOST_PIXELS = 20.0, 3e7  # m on the ground, and in all
_PIXELS_EACH = 4  # of the product's, along their longer side
_RELOCATION = 1.0  # s beyond the ends, that a ship's true place may lie
_GHOST_REACH = 1.0  # s round an area, in which the sources of its ghosts lie
_NODES = 257


def outline(product: Product, geoid_file: str | None) -> Image:
    """Its grid and its places, with pixels that are all zero and take no memory."""
    corners = [
        channel.place(*_ends(burst, channel.columns), burst.start)
        for channel in product.channels
        for burst in channel.bursts
    ]
    times, ranges = (np.array([np.min(side), np.max(side)]) for side in zip(*corners, strict=True))
    whole = _placed(product, times, ranges, geoid_file)
    first = product.channels[0]
    step = max(_PIXELS_EACH * spacing_of(whole, first, first.bursts[0], first.columns).max(), _FINEST)
    if area := product.options.get("area"):
        times, ranges = _round_the_area(whole, area)
    across = np.linspace(ranges[0], ranges[1], _NODES)
    ground = np.append(0, np.linalg.norm(np.diff(position(whole, times.mean(), across), axis=0), axis=1).cumsum())
    length = float(np.linalg.norm(np.diff(position(whole, times, ranges.mean()), axis=0)))
    step = max(step, math.sqrt(length * ground[-1] / _MOST_PIXELS))
    rows, columns = (max(math.ceil(size / step), 1) + 1 for size in (length, ground[-1]))
    return replace(
        whole,
        data=np.broadcast_to(np.float32(0), (rows, columns)),
        azimuth=np.linspace(times[0], times[1], rows),
        range=np.interp(np.linspace(0, ground[-1], columns), ground, across),
        pixel_spacing=(length / (rows - 1), ground[-1] / (columns - 1)),
    )


def _ends(rows: slice, columns: slice) -> tuple[np.ndarray, np.ndarray]:
    return np.linspace(rows.start, rows.stop - 1, 9)[:, None], np.array([columns.start, columns.stop - 1])


def _placed(product: Product, times: np.ndarray, ranges: np.ndarray, geoid_file: str | None) -> Image:
    """By range and Doppler. The product's own grid follows the terrain, and lies on the ellipsoid at sea."""
    radar, grid = product.radar, grid_over(times + np.array([-_RELOCATION, _RELOCATION]), ranges)
    places = OrbitState.through(radar, grid[..., 0], radar.sea_height or 0.0).ground(grid[..., 1], passes=8)
    if radar.sea_height is None and geoid_file:
        heights = geoid.heights(geoid_file, *geodetic(places))
        places = OrbitState.through(radar, grid[..., 0], heights).ground(grid[..., 1], passes=8)
        radar = replace(radar, sea_height=float(heights.mean()))
    radar = replace(radar, velocity=float(OrbitState.through(radar, times.mean(), 0.0).series(ranges.mean()).speed))
    formation = Formation(tie_points=np.dstack([grid, places]), epoch=product.epoch, product=product.name)
    return Image(np.zeros((2, 2), np.float32), times, ranges, radar, options=product.options, formation=formation)


def spacing_of(whole: Image, channel: Channel, rows: slice, columns: slice) -> np.ndarray:
    """m on the ground per row and per column, in the middle of these."""
    row, column = (
        (rows.start + rows.stop) // 2 + np.array([0, 1, 0]),
        (columns.start + columns.stop) // 2 + np.array([0, 0, 1]),
    )
    time, closest = channel.place(row, column, rows.start)
    closest[1] = closest[0]  # a detected product's ranges jump from one of its records to the next
    here, *others = position(whole, time, closest)
    return np.linalg.norm(others - here, axis=1)


def is_within(area: list[float], latitude: np.ndarray, longitude: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """`slack` is in degrees, latitude first. An area whose west is the larger lies across 180 degrees."""
    west, south, east, north = area
    is_between = (longitude - west + slack[1]) % 360 <= ((east - west) % 360 or 360) + 2 * slack[1]
    return is_between & (latitude >= south - slack[0]) & (latitude <= north + slack[0])


def _round_the_area(whole: Image, area: list[float]) -> tuple[np.ndarray, np.ndarray]:
    times, ranges = (np.linspace(axis[0], axis[1], _NODES) for axis in (whole.azimuth, whole.range))
    degrees = degrees_at(whole, times[:, None], ranges)
    slack = sum(abs((np.diff(degrees, axis=axis) + 180) % 360 - 180).max(axis=(1, 2)) for axis in (1, 2))
    rows, columns = np.nonzero(is_within(area, degrees[0], degrees[1], np.asarray(slack)))
    if not len(rows):
        (south, west), (north, east) = degrees.min(axis=(1, 2)), degrees.max(axis=(1, 2))
        raise Error(
            f"area {area} lies outside the scene, which is within [{west:.2f}, {south:.2f}, {east:.2f}, {north:.2f}]"
        )
    times = times[[rows.min(), rows.max()]] + np.array([-_GHOST_REACH, _GHOST_REACH])
    return times.clip(*whole.azimuth), ranges[np.clip([columns.min() - 1, columns.max() + 1], 0, _NODES - 1)]


@dataclass
class Overview:
    """The powers of one polarization on that grid, on the host. Zero is no data."""

    grid: Image
    mean: np.ndarray
    peak: np.ndarray

    @classmethod
    def empty(cls, grid: Image) -> "Overview":
        require_memory("the picture of the scene", 9 * grid.data.size)
        return cls(grid, *(counted(np.zeros(grid.data.shape, np.float32)) for _ in range(2)))

    def add(self, pixels: Array, times: np.ndarray, ranges: np.ndarray, spacing: np.ndarray) -> None:
        """A tile with these axes. What an earlier one has filled stays, but for the seam where that one ended."""
        down, across = cell = (
            np.maximum(np.rint(np.array(self.grid.pixel_spacing) / spacing / 2), 1).astype(int).tolist()
        )
        cells = namespace(pixels).empty((2, -(-len(times) // down), -(-len(ranges) // across)), np.float32)
        looks(pixels, (down, across), cells)
        axes = zip((self.grid.azimuth, self.grid.range), (times, ranges), cell, strict=True)
        (rows, first_rows, high), (columns, first_columns, wide) = (_bins(*axis) for axis in axes)
        if not (high and wide):
            return
        mean, peak, count = to_host(_binned(cells, first_rows, high, first_columns, wide))
        is_whole = count >= np.diff(first_rows)[:, None] * np.diff(first_columns)
        is_whole[[0, -1]] = is_whole[:, [0, -1]] = False
        np.copyto(self.mean[rows, columns], mean, where=is_whole | (self.mean[rows, columns] == 0))
        np.maximum(self.peak[rows, columns], peak, out=self.peak[rows, columns])


def _bins(axis: np.ndarray, own: np.ndarray, cell: int) -> tuple[slice, np.ndarray, int]:
    """The pixels of `axis` that cells of `own` fall in, the first cell of each and of the next, and the most in one."""
    pixel = np.rint(index_on(axis, own[::cell] + (cell - 1) / 2 * (own[1] - own[0]))).astype(int)
    span = slice(max(pixel[0], 0), min(pixel[-1] + 1, len(axis)))
    firsts = np.searchsorted(pixel, np.arange(span.start, span.stop + 1))
    return span, firsts, int(np.diff(firsts).max(initial=0))


@fused()
def _binned(cells: Array, rows: Array, high: int, columns: Array, wide: int) -> Array:
    """(3, rows, columns): the mean, the peak, and how many cells with data there were."""
    down, across = (
        first[:-1] + np.arange(most, like=cells)[:, None] for first, most in ((rows, high), (columns, wide))
    )
    last_row, last_column = (np.maximum(first[1:] - 1, 0) for first in (rows, columns))
    is_row, is_column = (down <= last_row).astype(np.float32)[..., None], (across <= last_column).astype(np.float32)
    down, across, means = (
        np.minimum(down, last_row),
        np.minimum(across, last_column),
        np.fmax(cells[0], 0)[np.minimum(down, last_row)],
    )
    total, count = (((part * is_row).sum(axis=0)[:, across] * is_column).sum(axis=1) for part in (means, means > 0))
    peak = np.fmax(cells[1], 0)[down].max(axis=0)[:, across].max(axis=1)
    return np.stack([total / np.maximum(count, 1), peak, count])
