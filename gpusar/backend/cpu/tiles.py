"""Moving columns of an ordinary complex array into lines and back.

A *tile* is the line that holds LANES adjacent columns. Tiles lie `size` floats apart. Pitches are in floats too.
"""

import numpy as np

from gpusar.backend.cpu import lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import routine
from gpusar.backend.cpu.lanes import ROW
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer

_AHEAD = 2  # rows


@routine
def gather(source: Pointer, pitch: int, rows: int, columns: int, weights: Pointer, tiles: Pointer, size: int) -> None:
    """Each row is multiplied by its complex weight. The last tile is filled up with zeros."""
    whole, rest = divmod(columns, LANES)
    for row in range(rows):
        start, weight = v.advance(source, row * pitch), lanes.constant(weights, row)
        ahead = _AHEAD * pitch if row + _AHEAD < rows else (_AHEAD - rows) * pitch + 2 * columns
        for tile in range(whole):
            lanes.prefetch_row(start, ahead + ROW * tile)
            lanes.put(v.advance(tiles, tile * size), row, lanes.multiply(lanes.read(start, ROW * tile), weight))
        if rest:
            last = v.advance(tiles, whole * size)
            lanes.read_partly(start, ROW * whole, rest, last, row)
            lanes.put(last, row, lanes.multiply(lanes.get(last, row), weight))


@routine
def scatter(
    tiles: Pointer, size: int, weights: Pointer, target: Pointer, pitch: int, rows: int, columns: int, streamed: bool
) -> None:
    """Each row is multiplied by the conjugate of its weight."""
    whole, rest = divmod(columns, LANES)
    for row in range(rows):
        start, weight = v.advance(target, row * pitch), lanes.constant(weights, row)
        for tile in range(whole):
            z = lanes.multiply_conjugate(lanes.get(v.advance(tiles, tile * size), row), weight)
            lanes.write_some(start, ROW * tile, np.int64(LANES), z, streamed)
        if rest:
            z = lanes.multiply_conjugate(lanes.get(v.advance(tiles, whole * size), row), weight)
            lanes.write_some(start, ROW * whole, rest, z, streamed)
