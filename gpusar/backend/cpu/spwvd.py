"""The smoothed pseudo Wigner-Ville distribution, a tile of gates at a time. Frames are real, so two share each FFT."""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import kernel, routine
from gpusar.backend.cpu.lanes import ROW, from_row, get, line_of, put
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer
from gpusar.backend.threads import share_out
from gpusar.model.plans import SpwvdPlan

_GROUP = 32 // LANES  # tiles, so that whole cache lines are written
_BATCH = 32  # frames that share their lag products
_LEAST_SHARE = 1 << 18  # output values that are worth a thread


def spwvd(z: np.ndarray, plan: SpwvdPlan, out: np.ndarray) -> None:
    transform, lags, taps = fft.plan(plan.bins), len(plan.lag_window), len(plan.time_window)
    margin, frames = lags + plan.step * taps, np.pad(plan.frames, (0, -len(plan.frames) % 4), "edge")
    windows = plan.time_window.astype(np.float32), plan.lag_window.astype(np.float32)
    rows = (transform.bins + plan.bins // 2) % plan.bins

    def work(start: int, stop: int) -> None:
        samples, products = aligned((_GROUP, ROW * (len(z) + 2 * margin))), aligned(ROW * (np.ptp(frames) + taps))
        samples[:] = 0
        sums, lines = aligned((_GROUP, ROW * _BATCH * (lags | 1))), aligned((_GROUP, ROW * (transform.room | 1)))
        source = lanes.frozen(z.view(np.float32)), frames, plan.step, *windows, margin
        _spwvd(
            *source, transform.tables, rows, samples, products, sums, lines, out, lanes.can_stream(out[0]), start, stop
        )

    share_out(work, -(-out.shape[2] // (_GROUP * LANES)), least=_LEAST_SHARE // (_GROUP * LANES * len(out) * plan.bins))


@routine
def _lag_sums(
    z: Pointer,
    frames: np.ndarray,
    step: int,
    window: np.ndarray,
    lag_window: np.ndarray,
    products: Pointer,
    sums: Pointer,
) -> None:
    """Row `frame * (lags | 1) + lag`. Four frames at a time share each weight."""
    earliest = latest = frames[0]
    for frame in frames:
        earliest, latest = min(earliest, frame), max(latest, frame)
    pitch = len(lag_window) | 1
    for lag in range(len(lag_window)):
        for row in range(latest - earliest + len(window)):
            centre = from_row(z, step * (earliest + row - len(window) // 2))
            put(products, row, lanes.multiply_conjugate(get(centre, lag), get(centre, -lag)))
        for frame in range(0, len(frames), 4):
            p, q = from_row(products, frames[frame] - earliest), from_row(products, frames[frame + 1] - earliest)
            r, s = from_row(products, frames[frame + 2] - earliest), from_row(products, frames[frame + 3] - earliest)
            a = b = c = d = lanes.zero(z)
            for tap in range(len(window)):
                weight = v.splat(window[tap])
                a, b = lanes.add_scaled(a, get(p, tap), weight), lanes.add_scaled(b, get(q, tap), weight)
                c, d = lanes.add_scaled(c, get(r, tap), weight), lanes.add_scaled(d, get(s, tap), weight)
            target, weight = from_row(sums, frame * pitch + lag), v.splat(lag_window[lag])
            put(target, 0, lanes.scale(a, weight))
            put(target, pitch, lanes.scale(b, weight))
            put(target, 2 * pitch, lanes.scale(c, weight))
            put(target, 3 * pitch, lanes.scale(d, weight))


@routine
def _transform_two(sums: Pointer, lags: int, bins: int, tables: fft.Tables, line: Pointer) -> None:
    """The first frame comes out as the real part, and the second as the imaginary."""
    lanes.clear(line, lags, bins - lags + 1)
    for lag in range(lags):
        a, b = get(sums, lag), get(sums, (lags | 1) + lag)
        put(line, bins - lag if lag else 0, (a[0] + b[1], b[0] - a[1]))
        put(line, lag, (a[0] - b[1], a[1] + b[0]))
    fft.forward(line, tables)


@kernel
def _spwvd(
    z: np.ndarray,
    frames: np.ndarray,
    step: int,
    window: np.ndarray,
    lag_window: np.ndarray,
    margin: int,
    tables: fft.Tables,
    rows: np.ndarray,
    samples: np.ndarray,
    products: np.ndarray,
    sums: np.ndarray,
    lines: np.ndarray,
    out: np.ndarray,
    streamed: bool,
    start: int,
    stop: int,
) -> None:
    (count, bins, gates), lags = out.shape, len(lag_window)
    for lead in range(start * _GROUP * LANES, stop * _GROUP * LANES, _GROUP * LANES):
        tiles = min(_GROUP, (gates - lead + LANES - 1) // LANES)
        for row in range(len(z)):
            for tile in range(tiles):
                line, gate = from_row(line_of(samples, tile), margin), lead + LANES * tile
                put(line, row, lanes.read_some(line_of(z, row), 2 * gate, gates - gate, line, row))
        for first in range(0, count, _BATCH):
            for tile in range(tiles):
                line, batch = from_row(line_of(samples, tile), margin), frames[first : first + _BATCH]
                _lag_sums(line, batch, step, window, lag_window, v.pointer_to(products), line_of(sums, tile))
            for pair in range(first, min(first + _BATCH, count), 2):
                for tile in range(tiles):
                    own = from_row(line_of(sums, tile), (pair - first) * (lags | 1))
                    _transform_two(own, lags, bins, tables, line_of(lines, tile))
                for part in range(min(2, count - pair)):
                    for row in range(bins):
                        target = v.advance(line_of(out, pair + part), rows[row] * gates + lead)
                        for tile in range(tiles):
                            values = v.load(line_of(lines, tile), ROW * row + LANES * part)
                            if streamed:
                                v.stream(target, LANES * tile, values)
                            else:
                                lanes.write_reals(target, LANES * tile, gates - lead - LANES * tile, values)
    v.fence()
