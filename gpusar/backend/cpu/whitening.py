"""From a tile of snapshots to V, the inverse Cholesky factor of each gate's loaded covariance: R^-1 = V^H V.

A matrix is a line of `order` x `order + 1` rows, in either precision; `order` is the channel count made even. The
covariance and its factor fill the lower triangle. V is stored transposed, in the upper one, so that every sum runs
along adjacent rows.
"""

import numpy as np

from gpusar.backend.cpu import lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, routine
from gpusar.backend.cpu.lanes import ROW, add_product_conjugate, from_row, get, line_of, put
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer, Vector

SNAPSHOTS = 64  # per pass; summing in passes also keeps the rounding of long sums small
_AHEAD = 8  # rows


@inline
def row_of(matrix: Pointer, channels: int, index: int) -> Pointer:
    return from_row(matrix, index * (channels + channels % 2 + 1))


@inline
def _accumulate(row: Pointer, column: int, z: lanes.Complex) -> None:
    put(row, column, lanes.add(get(row, column), z))


@routine
def _add_products(samples: Pointer, count: int, channels: int, matrix: Pointer) -> None:
    """In blocks of 2 x 2, which is what 16 registers hold."""
    for i in range(0, channels, 2):
        upper, lower = from_row(samples, i * (SNAPSHOTS + 1)), from_row(samples, (i + 1) * (SNAPSHOTS + 1))
        for j in range(0, i + 2, 2):
            left, right = from_row(samples, j * (SNAPSHOTS + 1)), from_row(samples, (j + 1) * (SNAPSHOTS + 1))
            a = b = c = d = lanes.zero(matrix)
            for snapshot in range(count):
                x, y = lanes.like(matrix, get(upper, snapshot)), lanes.like(matrix, get(lower, snapshot))
                z = lanes.like(matrix, get(left, snapshot))
                a, c = add_product_conjugate(a, x, z), add_product_conjugate(c, y, z)
                z = lanes.like(matrix, get(right, snapshot))
                b, d = add_product_conjugate(b, x, z), add_product_conjugate(d, y, z)
            _accumulate(row_of(matrix, channels, i), j, a)
            _accumulate(row_of(matrix, channels, i), j + 1, b)
            _accumulate(row_of(matrix, channels, i + 1), j, c)
            _accumulate(row_of(matrix, channels, i + 1), j + 1, d)


@routine
def _gather(cube: np.ndarray, first: int, count: int, lead: int, tiles: int, samples: np.ndarray) -> None:
    channels, snapshots, pitch = cube.shape
    for channel in range(channels):
        for snapshot in range(count):
            source = v.advance(v.pointer_to(cube), (channel * snapshots + first + snapshot) * pitch + ROW * lead)
            ahead = (_AHEAD if snapshot + _AHEAD < count else _AHEAD - count + snapshots) * pitch
            row = channel * (SNAPSHOTS + 1) + snapshot
            for tile in range(tiles):
                lanes.prefetch_row(source, ahead + ROW * tile)
                line, left = line_of(samples, tile), pitch // 2 - (lead + tile) * LANES
                put(line, row, lanes.read_some(source, ROW * tile, left, line, row))


@routine
def covariances(cube: np.ndarray, lead: int, tiles: int, samples: np.ndarray, matrices: np.ndarray) -> None:
    """The sums of x x^H for `tiles` tiles from `lead` on."""
    channels, snapshots = cube.shape[:2]
    for tile in range(tiles):
        for i in range(channels + channels % 2):
            lanes.clear(row_of(line_of(matrices, tile), channels, i), np.int64(0), i + 2 - i % 2)
    for first in range(0, snapshots, SNAPSHOTS):
        count = min(SNAPSHOTS, snapshots - first)
        _gather(cube, first, count, lead, tiles, samples)
        for tile in range(tiles):
            _add_products(line_of(samples, tile), count, channels, line_of(matrices, tile))


@routine
def whiten(matrix: Pointer, channels: int, loading: float) -> tuple[Vector, Vector]:
    """V for the covariance scaled to a mean diagonal of 1. Returns that mean before scaling, and trace(R^-1)."""
    zero = lanes.zero(matrix)[0]
    mean = trace = zero
    for i in range(channels):
        mean = mean + get(row_of(matrix, channels, i), i)[0] * (1 / channels)
    # An empty gate becomes the identity.
    empty = v.where_greater(zero + 1e-37, mean, zero + 1.0, zero)
    scale, least = 1.0 / (mean + empty), empty + loading

    for j in range(channels):
        own = row_of(matrix, channels, j)
        pivot = get(own, j)[0] * scale + least - lanes.dot(own, own, np.int64(0), j, np.bool_(True))[0]
        inverse = 1.0 / v.sqrt(v.where_greater(least, pivot, least, pivot))  # only rounding takes it below the loading
        put(own, j, (inverse, zero))
        for i in range(j + 1, channels):
            row = row_of(matrix, channels, i)
            rest = lanes.subtract(lanes.scale(get(row, j), scale), lanes.dot(row, own, np.int64(0), j, np.bool_(True)))
            put(row, j, lanes.scale(rest, inverse))

    for i in range(channels):
        row = row_of(matrix, channels, i)
        inverse = get(row, i)[0]
        trace = trace + inverse * inverse
        for j in range(i):
            column = row_of(matrix, channels, j)
            entry = lanes.scale(lanes.dot(row, column, j, i, np.bool_(False)), 0.0 - inverse)
            put(column, i, entry)
            trace = trace + lanes.magnitude_squared(entry)
    return mean, trace
