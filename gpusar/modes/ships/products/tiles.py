"""Cutting a product's channels into strips of rows, and those into tiles. No tile spans two bursts."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import is_cuda
from gpusar.backend.memory.budget import available
from gpusar.model.image import Image
from gpusar.model.product import Channel
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.sensor import FINEST_CELL, LONGEST_SHIP
from gpusar.modes.ships.products.overview import spacing_of

_HOST_SIDE, _GPU_SIDE = 1536, 4096  # cells
_MOST_ROWS = 2400  # of a strip. A burst has fewer, and is never cut: its ghosts' sources are best found in it.
_SMALLEST_SIDE = 256
_SMEAR = 1500.0  # m along track, that a ship in a complex image may be spread over
_SLACK = 8  # cells of its neighbour's that a tile lists too, since the two may place a ship a little apart


class Span(NamedTuple):
    read: slice
    own: slice  # from the start of `read`


class Strip(NamedTuple):
    channel: Channel
    burst: slice
    rows: Span
    tiles: list[Span]  # their columns

    @property
    def pixels(self) -> int:
        return (self.rows.read.stop - self.rows.read.start) * sum(
            span.read.stop - span.read.start for span in self.tiles
        )


def strips_of(channel: Channel, grid: Image, like: Array) -> Iterator[Strip]:
    """Those that reach the scene's `grid`."""
    spacing = spacing_of(grid, channel, channel.bursts[0], channel.columns)
    cell, has_phase = max(spacing.max() * channel.resolution, FINEST_CELL) / spacing, channel.has_phase
    margins = np.ceil((np.array([_SMEAR * has_phase, 0]) + 1.3 * LONGEST_SHIP) / spacing).astype(int).tolist()
    by_memory = math.sqrt(available(like) / 3 / (50 + 24 * cell.prod()))
    side = max(min(_GPU_SIDE if is_cuda(like) else _HOST_SIDE, by_memory), _SMALLEST_SIDE)
    row_bytes = (8 if has_phase else 2) * (channel.columns.stop - channel.columns.start)
    height = max(min(side * cell[0], _MOST_ROWS, available() / 3 / row_bytes), 4 * margins[0])
    for burst in channel.bursts:
        is_whole = len(channel.bursts) > 1 and burst.stop - burst.start <= _MOST_ROWS
        times = channel.place(np.arange(burst.start, burst.stop), channel.columns.start, burst.start)[0]
        rows = _reaching(times, grid.azimuth, burst, margins[0])
        ranges = channel.place(
            (burst.start + burst.stop) // 2, np.arange(channel.columns.start, channel.columns.stop), burst.start
        )[1]
        columns = _reaching(ranges, grid.range, channel.columns, 2 * margins[1])
        if rows and columns:
            tiles = list(_cut(columns, side * cell[1], margins[1], _SLACK * cell[1]))
            for span in _cut(rows, math.inf if is_whole else height, margins[0], _SLACK * cell[0]):
                yield Strip(channel, burst, span, tiles)


def _reaching(own: np.ndarray, axis: np.ndarray, span: slice, margin: int) -> slice | None:
    inside = np.flatnonzero((own >= axis[0]) & (own <= axis[-1])) + span.start
    return (
        slice(max(int(inside[0]) - margin, span.start), min(int(inside[-1]) + 1 + margin, span.stop))
        if len(inside)
        else None
    )


def _cut(span: slice, most: float, margin: int, slack: float) -> Iterator[Span]:
    count = max(math.ceil((span.stop - span.start - 2 * margin) / max(most - 2 * margin, margin)), 1)
    inner = np.linspace(span.start + margin, span.stop - margin, count + 1).astype(int).tolist()[1:-1]
    for start, stop in pairwise([span.start, *inner, span.stop]):
        first = max(start - margin, span.start)
        yield Span(
            slice(first, min(stop + margin, span.stop)), slice(start - first - int(slack), stop - first + int(slack))
        )
