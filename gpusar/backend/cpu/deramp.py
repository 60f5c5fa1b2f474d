"""Deramping, with lanes across the columns."""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import kernel
from gpusar.backend.cpu.lanes import ROW
from gpusar.backend.cpu.target import LANES
from gpusar.backend.threads import share_out

_LEAST_SHARE = 1 << 19  # pixels that are worth a thread


def deramp(pixels: np.ndarray, down: np.ndarray, across: np.ndarray, out: np.ndarray) -> None:
    padded = np.zeros((len(across), across.shape[1] + LANES))
    padded[:, :-LANES] = across
    given = lanes.frozen(pixels.view(np.float32)), down, padded

    def work(start: int, stop: int) -> None:
        _turn(*given, aligned(ROW), out.view(np.float32), start, stop)

    share_out(work, len(pixels), least=-(-_LEAST_SHARE // pixels.shape[1]))


@kernel
def _turn(
    parts: np.ndarray, down: np.ndarray, across: np.ndarray, scratch: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    columns, line, terms = parts.shape[1] // 2, v.pointer_to(scratch), v.pointer_to(across)
    for row in range(start, stop):
        source, target = v.pointer_to(parts[row]), v.pointer_to(out[row])
        for first in range(0, columns, LANES):
            cycles = v.load(terms, first) * down[row, 0]
            for term in range(1, len(across)):
                cycles = cycles + v.load(terms, term * across.shape[1] + first) * down[row, term]
            z = lanes.read_some(source, 2 * first, columns - first, line, 0)
            lanes.write_some(target, 2 * first, columns - first, lanes.multiply(z, lanes.turn(cycles)), False)
