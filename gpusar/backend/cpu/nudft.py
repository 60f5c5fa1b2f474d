"""The NUDFT by gridding. Spreading, FFT and the least-squares solve all happen while a tile is in the cache."""

from functools import lru_cache

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import kernel, routine
from gpusar.backend.cpu.lanes import ROW, get, line_of, put
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer
from gpusar.backend.threads import share_out
from gpusar.model.plans import NUDFT_TAPS, NudftPlan

_TILE_BYTES = 1 << 18
_SWEEP_GATES = 32, 128  # the least and the most that share one sweep over the rows
_AHEAD = 8  # rows
_LEAST_SHARE = 1 << 16  # samples that are worth a thread


def nudft(x: np.ndarray, plan: NudftPlan, out: np.ndarray) -> None:
    """Writes only the rows of the band."""
    tables, solver_rows = _tables(plan)
    tiles = lanes.whole_vectors(x.shape[1])
    group = min(int(np.clip(_TILE_BYTES // (8 * plan.grid), *_SWEEP_GATES)) // LANES, tiles)
    arrays = lanes.frozen(x.view(np.float32)), out.view(np.float32), lanes.can_stream(out)

    def work(start: int, stop: int) -> None:
        scratch = aligned((group, ROW * ((plan.grid + NUDFT_TAPS) | 1))), aligned((2, ROW * (solver_rows | 1)))
        _nudft(*arrays, *tables, *scratch, start, stop)

    share_out(work, tiles, least=_LEAST_SHARE // (LANES * (len(x) + plan.grid)))


@lru_cache(8)
def _tables(plan: NudftPlan) -> tuple[tuple, int]:
    transform, inverse = fft.plan(plan.grid), np.empty((2, 0)) if plan.inverse is None else plan.inverse
    solver = fft.plan(inverse.shape[1] or plan.grid)
    factors = inverse[:, solver.bins] / solver.room if inverse.size else inverse
    spreading = fft.interleaved(plan.turn), plan.first, plan.weights.astype(np.float32)
    picking = np.argsort(transform.bins)[plan.picks], plan.scale.astype(np.float32), plan.rows
    tables = *spreading, plan.grid, transform.tables, *picking, fft.interleaved(factors), solver.tables
    return tables, inverse.shape[1]


@routine
def _solve(
    grid: Pointer, picks: np.ndarray, scale: np.ndarray, factors: np.ndarray, tables: fft.Tables, lines: np.ndarray
) -> None:
    """The solution replaces the picked rows."""
    bins, size, first, second = len(picks), factors.shape[1] // 2, line_of(lines, 0), line_of(lines, 1)
    x, y = line_of(factors, 0), line_of(factors, 1)
    for k in range(bins):
        put(first, k, lanes.scale(get(grid, picks[k]), v.splat(scale[k])))
    lanes.clear(first, bins, size)
    fft.forward(first, tables)
    for row in range(size):
        put(second, row, lanes.multiply_conjugate(get(first, row), lanes.constant(y, row)))
        put(first, row, lanes.multiply_conjugate(get(first, row), lanes.constant(x, row)))
    for index in range(2):
        fft.inverse(line_of(lines, index), tables)
        lanes.clear(line_of(lines, index), bins, size)
        fft.forward(line_of(lines, index), tables)
    for row in range(size):
        taken = lanes.multiply(get(second, row), lanes.constant(y, row))
        put(first, row, lanes.subtract(lanes.multiply(get(first, row), lanes.constant(x, row)), taken))
    fft.inverse(first, tables)
    for k in range(bins):
        put(grid, picks[k], get(first, k))


@kernel
def _nudft(
    x: np.ndarray,
    out: np.ndarray,
    streamed: bool,
    turn: np.ndarray,
    first: np.ndarray,
    weights: np.ndarray,
    size: int,
    transform: fft.Tables,
    picks: np.ndarray,
    scale: np.ndarray,
    rows: np.ndarray,
    factors: np.ndarray,
    solver: fft.Tables,
    grids: np.ndarray,
    lines: np.ndarray,
    start: int,
    stop: int,
) -> None:
    pitch, gates = x.shape[1], x.shape[1] // 2
    for lead in range(start, stop, len(grids)):
        tiles, left = min(len(grids), stop - lead), gates - lead * LANES
        for tile in range(tiles):
            lanes.clear(line_of(grids, tile), np.int64(0), size + NUDFT_TAPS)
        for pulse in range(len(x)):
            source, weight = v.advance(line_of(x, pulse), ROW * lead), line_of(weights, pulse)
            phasor = lanes.constant(v.pointer_to(turn), pulse)
            for tile in range(tiles):
                lanes.prefetch_row(source, _AHEAD * pitch + ROW * tile)
                z = lanes.read_some(source, ROW * tile, left - LANES * tile, line_of(lines, 0), np.int64(0))
                z, reached = lanes.multiply(z, phasor), lanes.from_row(line_of(grids, tile), first[pulse])
                for tap in range(NUDFT_TAPS):
                    put(reached, tap, lanes.add_scaled(get(reached, tap), z, v.splat(weight[tap])))
        for tile in range(tiles):
            grid = line_of(grids, tile)
            for tap in range(NUDFT_TAPS):
                put(grid, tap, lanes.add(get(grid, tap), get(grid, size + tap)))
            fft.forward(grid, transform)
            if factors.size:
                _solve(grid, picks, scale, factors, solver, lines)
        for k in range(len(picks)):
            target, factor = v.advance(line_of(out, rows[k]), ROW * lead), v.splat(1.0 if factors.size else scale[k])
            coming = ROW * picks[min(k + _AHEAD, len(picks) - 1)]
            for tile in range(tiles):
                lanes.prefetch_row(line_of(grids, tile), coming)
                z = lanes.scale(get(line_of(grids, tile), picks[k]), factor)
                lanes.write_some(target, ROW * tile, left - LANES * tile, z, streamed)
    v.fence()
