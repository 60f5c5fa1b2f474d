"""The Capon spectrum, a tile of gates at a time.

Single precision is tried first at two points, and checked. A tile whose covariance is too ill-conditioned is factored
again in double. An angle at which the cheap product with R^-1 cancels, as it does on a peak, is done again as |V a|^2.
"""

from functools import lru_cache

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import kernel, routine
from gpusar.backend.cpu.lanes import ROW, get, line_of, put
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer, Vector
from gpusar.backend.cpu.whitening import SNAPSHOTS, covariances, row_of, whiten
from gpusar.backend.threads import share_out
from gpusar.model.plans import Steering

_GROUP = 32 // LANES  # tiles that share one sweep over the cube, and over the table
_ANGLES = 6  # per block of registers, for each of two tiles
_TOLERANCE = 1e-3  # that the cheap product may lose
_LEAST_SHARE = 1 << 16  # samples that are worth a thread


def capon(cube: np.ndarray, steering: Steering, loading: float, least_single: float, out: np.ndarray) -> None:
    """`least_single` is the smallest eigenvalue, over the mean one, that single precision can serve."""
    _run(cube, loading, least_single, _tables(steering), out, np.empty((0, 0), np.complex64))


def whitening(cube: np.ndarray, loading: float, least_single: float) -> np.ndarray:
    """(channels (channels + 1) / 2, gates): the lower triangle of V, row by row."""
    factors = aligned((len(cube) * (len(cube) + 1) // 2, cube.shape[2]), np.complex64)
    nothing = Steering(np.empty((len(cube), 0)), np.empty((0, 0)), False, 0.0)
    _run(cube, loading, least_single, _tables.__wrapped__(nothing), np.empty((0, 0), np.float32), factors)
    return factors


@lru_cache(4)
def _tables(steering: Steering) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    (terms, angles), blocks = steering.table.shape, -(-steering.vectors.shape[1] // _ANGLES)
    table = np.zeros((terms, 2, blocks * _ANGLES), np.float32)
    table[:, 0, :angles], table[:, 1, :angles] = steering.table.real, -steering.table.imag
    table = np.ascontiguousarray(table.reshape(2 * terms, blocks, _ANGLES).swapaxes(0, 1))
    doubt = (np.abs(steering.vectors) ** 2).max(axis=0) * steering.error / _TOLERANCE
    return fft.interleaved(steering.vectors.T), table, doubt.astype(np.float32), steering.is_line


def _run(
    cube: np.ndarray, loading: float, least_single: float, tables: tuple, out: np.ndarray, factors: np.ndarray
) -> None:
    order, (channels, snapshots, gates) = len(cube) + len(cube) % 2, cube.shape
    limit = np.inf if loading >= least_single else 1 / least_single

    def work(start: int, stop: int) -> None:
        samples, size = aligned((_GROUP, ROW * order * (SNAPSHOTS + 1))), ROW * order * (order + 1)
        terms = aligned((_GROUP, LANES * tables[1].shape[1] + 2 * ROW))
        samples[:] = terms[:] = 0
        scratch = samples, aligned((_GROUP, size)), aligned((1, size), np.float64), terms, aligned((_ANGLES, ROW))
        results = out, factors.view(np.float32)
        _capon(lanes.frozen(cube.view(np.float32)), loading, limit, *tables, *results, *scratch, start, stop)

    share_out(work, lanes.whole_vectors(gates), least=_LEAST_SHARE // (LANES * channels * snapshots))


@routine
def _inverse_terms(matrix: Pointer, channels: int, is_line: bool, terms: Pointer) -> None:
    index = 0
    for lag in range(channels):
        total = lanes.zero(matrix)
        for p in range(channels - lag):
            entry = lanes.dot(
                row_of(matrix, channels, p + lag), row_of(matrix, channels, p), p + lag, channels, np.bool_(True)
            )
            total = lanes.add(total, entry) if is_line else entry
            if not is_line or p == channels - lag - 1:
                put(terms, index, total)
                index += 1


@routine
def _whitened_norm(matrix: Pointer, channels: int, steering: Pointer) -> Vector:
    total = v.splat(0.0)
    for i in range(channels):
        by_real = by_imaginary = lanes.zero(matrix)
        for j in range(i + 1):
            entry, weight = get(row_of(matrix, channels, j), i), lanes.constant(steering, j)
            by_real = lanes.add_scaled(by_real, entry, weight[0])
            by_imaginary = lanes.add_scaled(by_imaginary, entry, weight[1])
        total = total + lanes.magnitude_squared((by_real[0] - by_imaginary[1], by_real[1] + by_imaginary[0]))
    return total


@routine
def _products(first: Pointer, second: Pointer, table: Pointer, count: int, sums: Pointer) -> None:
    """For each of a block's angles, a row with the sums of both tiles."""
    a = b = c = d = e = f = lanes.zero(first)
    for term in range(count):
        both, weights = (v.load(first, LANES * term), v.load(second, LANES * term)), v.advance(table, _ANGLES * term)
        a, b = lanes.add_scaled(a, both, v.splat(weights[0])), lanes.add_scaled(b, both, v.splat(weights[1]))
        c, d = lanes.add_scaled(c, both, v.splat(weights[2])), lanes.add_scaled(d, both, v.splat(weights[3]))
        e, f = lanes.add_scaled(e, both, v.splat(weights[4])), lanes.add_scaled(f, both, v.splat(weights[5]))
    for angle, pair in enumerate((a, b, c, d, e, f)):
        put(sums, angle, pair)


@kernel
def _capon(
    cube: np.ndarray,
    loading: float,
    limit: float,
    steering: np.ndarray,
    table: np.ndarray,
    doubt: np.ndarray,
    is_line: bool,
    out: np.ndarray,
    factors: np.ndarray,
    samples: np.ndarray,
    matrices: np.ndarray,
    precise: np.ndarray,
    terms: np.ndarray,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Row 0 of a tile's `terms` holds its mean power and trace(R^-1); the entries of R^-1 follow."""
    channels, snapshots, gates = cube.shape[0], cube.shape[1], cube.shape[2] // 2
    for lead in range(start, stop, len(matrices)):
        tiles = min(len(matrices), stop - lead)
        covariances(cube, lead, tiles, samples, matrices)
        for tile in range(tiles):
            matrix = line_of(matrices, tile)
            mean, trace = whiten(matrix, channels, loading)
            # A factor that broke down leaves NaN, but so does a NaN in the data, which double would not mend.
            worst = v.where_greater(v.splat(limit), trace, trace, mean * 0.0 + 3e38)
            if v.any_greater(worst, v.splat(limit)):
                covariances(cube, lead + tile, np.int64(1), samples, precise)
                trace = v.narrow(whiten(line_of(precise, 0), channels, loading)[1])
                for row in range(matrices.shape[1] // ROW):
                    put(matrix, row, lanes.like(matrix, get(line_of(precise, 0), row)))
            put(line_of(terms, tile), 0, (mean * (1 / snapshots), trace))
            if table.size:
                _inverse_terms(matrix, channels, is_line, lanes.from_row(line_of(terms, tile), 1))
            for i in range(channels if factors.size else 0):
                for j in range(i + 1):
                    target, entry = line_of(factors, i * (i + 1) // 2 + j), get(row_of(matrix, channels, j), i)
                    lanes.write_some(target, ROW * (lead + tile), gates - LANES * (lead + tile), entry, np.bool_(False))

        for block in range(len(table)):
            for pair in range(0, tiles, 2):
                one, other = lanes.from_row(line_of(terms, pair), 1), lanes.from_row(line_of(terms, pair + 1), 1)
                _products(one, other, line_of(table, block), table.shape[1], line_of(sums, 0))
                for angle in range(block * _ANGLES, min((block + 1) * _ANGLES, len(out))):
                    for tile in range(pair, min(pair + 2, tiles)):
                        mean, trace = get(line_of(terms, tile), 0)
                        total = v.load(line_of(sums, angle - block * _ANGLES), LANES * (tile - pair))
                        if v.any_greater(trace * doubt[angle], total):
                            total = _whitened_norm(line_of(matrices, tile), channels, line_of(steering, angle))
                        first = LANES * (lead + tile)
                        lanes.write_reals(line_of(out, angle), first, gates - first, mean / total)
