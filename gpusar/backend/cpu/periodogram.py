"""A periodogram with lanes across gates, so that the padded transform never leaves the cache."""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import kernel
from gpusar.backend.cpu.lanes import ROW, line_of
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.tiles import gather
from gpusar.backend.threads import share_out

_COLUMNS = 64  # per sweep over the rows
_LEAST_SHARE = 1 << 18  # samples that are worth a thread


def periodogram(record: np.ndarray, size: int, bins: np.ndarray) -> np.ndarray:
    plan, out = fft.plan(size), aligned((len(bins), record.shape[1]))
    scale, rows = np.full(len(record), 1 / len(record), np.complex64).view(np.float32), np.argsort(plan.bins)[bins]

    def work(start: int, stop: int) -> None:
        tiles = aligned((_COLUMNS // LANES, ROW * (plan.room | 1)))
        _sweeps(lanes.frozen(record.view(np.float32)), scale, size, plan.tables, rows, tiles, out, start, stop)

    share_out(work, -(-record.shape[1] // _COLUMNS), least=_LEAST_SHARE // (_COLUMNS * size))
    return out


@kernel
def _sweeps(
    record: np.ndarray,
    scale: np.ndarray,
    size: int,
    tables: fft.Tables,
    rows: np.ndarray,
    tiles: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for first in range(start * _COLUMNS, min(stop * _COLUMNS, out.shape[1]), _COLUMNS):
        count, source = min(_COLUMNS, out.shape[1] - first), v.advance(v.pointer_to(record), 2 * first)
        gather(source, record.shape[1], len(record), count, v.pointer_to(scale), v.pointer_to(tiles), tiles.shape[1])
        for column in range(0, count, LANES):
            line = line_of(tiles, column // LANES)
            lanes.clear(line, len(record), size)
            fft.forward(line, tables)
            for index in range(len(rows)):
                strength = lanes.magnitude_squared(lanes.get(line, rows[index]))
                lanes.write_reals(line_of(out, index), first + column, count - column, strength)
