"""Launches of kernels/nudft.cu, round cuFFT."""

from collections.abc import Callable

import cupy
import numpy as np

from gpusar.backend.cuda.cache import of_plan
from gpusar.backend.cuda.fft import fft_rows
from gpusar.backend.cuda.loader import covering, launch
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.memory.outputs import least_piece, pieces
from gpusar.model.plans import NUDFT_TAPS, NudftPlan
from gpusar.model.samples import Array


def nudft(record: Array, plan: NudftPlan, out: Array, solve: Callable[[Array], Array] | None) -> None:
    """Writes only the rows of the band. `solve` turns the sums (gates, bins) into the least-squares solution."""
    starts, pulses, weights, picks, scale, rows = of_plan(plan, lambda: _tables(plan))
    each = 8 * plan.grid * (2.2 if solve is None else 7.5)
    require_memory("the NUDFT", least_piece(record, each), record)
    for gates in pieces(record, each):
        columns = record.shape[1], gates.start, gates.stop - gates.start
        work, across = cupy.empty((columns[2], plan.grid), np.complex64), covering(columns[2], 32)
        spreading = record, *columns, starts, pulses, weights, plan.grid, work
        launch("nudft", "nudft_spread", across * covering(plan.grid, 32), (32, 8), *spreading)
        if solve is None:
            picking = plan.grid, picks, scale, rows, len(rows), out, *columns
            launch("nudft", "nudft_pick", across * covering(len(rows), 32), (32, 8), fft_rows(work), *picking)
        else:
            out[rows, gates] = solve(fft_rows(work)[:, picks] * scale).T
        del work, spreading


def _tables(plan: NudftPlan) -> tuple[tuple[np.ndarray, type], ...]:
    reached = ((plan.first[:, None] + np.arange(NUDFT_TAPS)) % plan.grid).ravel()
    order = np.argsort(reached, kind="stable")
    return (
        (np.searchsorted(reached[order], np.arange(plan.grid + 1)), np.int64),
        (order // NUDFT_TAPS, np.int32),
        ((plan.weights * plan.turn[:, None]).ravel()[order], np.complex64),
        (plan.picks, np.int32),
        (plan.scale, np.float32),
        (plan.rows, np.int32),
    )
