"""The NUDFT by gridding. One sweep over the rows fills several tiles; each is then spread, transformed and solved for
in one grid that stays in the cache, and takes its own result back."""

from functools import lru_cache

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import kernel, routine
from gpusar.backend.cpu.lanes import ROW, get, line_of, put
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.tiles import gather, scatter
from gpusar.backend.cpu.vector import Pointer
from gpusar.backend.threads import share_out
from gpusar.model.plans import NUDFT_TAPS, NudftPlan

_TILE_BYTES = 1 << 18
_SWEEP_GATES = 64, 128  # the least and the most that share one sweep over the rows
_BLOCK = 4  # grid points that are summed together, in registers
_LEAST_SHARE = 1 << 16  # samples that are worth a thread


def nudft(x: np.ndarray, plan: NudftPlan, out: np.ndarray) -> None:
    """Writes only the rows of the band."""
    tables, solver_rows = _tables(plan)
    count, rows = lanes.whole_vectors(x.shape[1]), max(len(x), len(plan.picks))
    group = min(int(np.clip(_TILE_BYTES // (8 * rows), *_SWEEP_GATES)) // LANES, count)
    arrays = lanes.frozen(x.view(np.float32)), out.view(np.float32), lanes.can_stream(out), int(plan.rows[0])

    def work(start: int, stop: int) -> None:
        scratch = aligned((group, ROW * (rows | 1))), aligned(ROW * plan.grid), aligned((2, ROW * (solver_rows | 1)))
        _nudft(*arrays, *tables, *scratch, start, stop)

    share_out(work, count, least=_LEAST_SHARE // (LANES * (len(x) + plan.grid)))


@lru_cache(8)
def _tables(plan: NudftPlan) -> tuple[tuple, int]:
    transform, inverse = fft.plan(plan.grid), np.empty((2, 0)) if plan.inverse is None else plan.inverse
    solver = fft.plan(inverse.shape[1] or plan.grid)
    factors = inverse[:, solver.bins] / solver.room if inverse.size else inverse
    picking = np.argsort(transform.bins)[plan.picks], plan.scale.astype(np.float32)
    last = fft.interleaved(np.ones(len(plan.picks)) if inverse.size else plan.scale)
    solving = fft.interleaved(factors), solver.tables
    return (fft.interleaved(plan.turn), *_by_block(plan), transform.tables, *picking, *solving, last), inverse.shape[1]


def _by_block(plan: NudftPlan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each block's entries start; and for each entry a pulse, and its weights (_BLOCK,) on that block."""
    pulses, lead, reach = np.arange(len(plan.first))[:, None], plan.first[:, None] % _BLOCK, NUDFT_TAPS // _BLOCK + 1
    weights = np.zeros((len(pulses), reach * _BLOCK), np.float32)
    weights[pulses, lead + np.arange(NUDFT_TAPS)] = plan.weights
    blocks = ((plan.first[:, None] // _BLOCK + np.arange(reach)) % (plan.grid // _BLOCK)).ravel()
    used = np.flatnonzero(_BLOCK * np.arange(reach) < lead + NUDFT_TAPS)
    used = used[np.argsort(blocks[used], kind="stable")]
    starts = np.searchsorted(blocks[used], np.arange(plan.grid // _BLOCK + 1))
    return starts, (used // reach).astype(np.int32), weights.reshape(-1, _BLOCK)[used]


@routine
def _spread(tile: Pointer, starts: np.ndarray, pulses: np.ndarray, weights: Pointer, grid: Pointer) -> None:
    for block in range(len(starts) - 1):
        a = b = c = d = lanes.zero(grid)
        for entry in range(starts[block], starts[block + 1]):
            z, w = get(tile, v.pointer_to(pulses)[entry]), v.advance(weights, _BLOCK * entry)
            a, b = lanes.add_scaled(a, z, v.splat(w[0])), lanes.add_scaled(b, z, v.splat(w[1]))
            c, d = lanes.add_scaled(c, z, v.splat(w[2])), lanes.add_scaled(d, z, v.splat(w[3]))
        put(grid, _BLOCK * block, a)
        put(grid, _BLOCK * block + 1, b)
        put(grid, _BLOCK * block + 2, c)
        put(grid, _BLOCK * block + 3, d)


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
    first_row: int,
    turn: np.ndarray,
    starts: np.ndarray,
    pulses: np.ndarray,
    weights: np.ndarray,
    transform: fft.Tables,
    picks: np.ndarray,
    scale: np.ndarray,
    factors: np.ndarray,
    solver: fft.Tables,
    last: np.ndarray,
    tiles: np.ndarray,
    grid: np.ndarray,
    lines: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """The band starts at `first_row` of `out`, and may wrap round. `last` is the factor on each of its bins."""
    pitch, size, points, bins = x.shape[1], tiles.shape[1], v.pointer_to(grid), len(picks)
    for lead in range(start, stop, len(tiles)):
        gates = min(LANES * min(len(tiles), stop - lead), pitch // 2 - lead * LANES)
        gather(
            v.advance(v.pointer_to(x), ROW * lead), pitch, len(x), gates, v.pointer_to(turn), line_of(tiles, 0), size
        )
        for index in range(-(-gates // LANES)):
            tile = line_of(tiles, index)
            _spread(tile, starts, pulses, v.pointer_to(weights), points)
            fft.forward(points, transform)
            if factors.size:
                _solve(points, picks, scale, factors, solver, lines)
            for k in range(bins):
                put(tile, k, get(points, picks[k]))
        split = min(bins, len(out) - first_row)
        for first, row, count in (0, first_row, split), (split, 0, bins - split):
            source, target = lanes.from_row(line_of(tiles, 0), first), v.advance(line_of(out, row), ROW * lead)
            scatter(source, size, v.advance(v.pointer_to(last), 2 * first), target, pitch, count, gates, streamed)
    v.fence()
