"""Launches of kernels/burg.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda.loader import SHARED_BYTES, covering, launch
from gpusar.backend.memory.outputs import pieces
from gpusar.model.samples import Array

_MOST_WARPS = 8
_RUN = 32
_OWN, _WIDE, _STATIC_BYTES = 16, range(513, 8193), 5120  # pulses per thread, and of a record, in `burg_wide`


def burg(x: Array, order: int, before: int | None, out: Array) -> None:
    """Writes the filters if `before` is None, and otherwise the record with that many predictions ahead of it."""
    room = max(len(x), order + _RUN)
    stride = (2 * room + order + 1) | 1  # odd, which spreads the gates over the banks
    counts = (-1, 0) if before is None else (before, len(out) - len(x) - before)
    job = stride, room, x, len(x), order, *counts, out, x.shape[1]
    if len(x) in _WIDE and (shared := 8 * (3 * order + 2 * _RUN + 1)) <= SHARED_BYTES - _STATIC_BYTES:
        threads = 32 * covering(len(x), 32 * _OWN)
        launch("burg", "burg_wide", x.shape[1], (threads,), x, len(x), order, *counts, out, x.shape[1], shared=shared)
        return
    if warps := min(SHARED_BYTES // (8 * stride), _MOST_WARPS):
        launch("burg", "burg", covering(x.shape[1], warps), (32, warps), *job, 0, x.shape[1], shared=8 * stride * warps)
        return
    for gates in pieces(x, 8 * stride):
        blocks = covering(count := gates.stop - gates.start, _MOST_WARPS)
        scratch = cupy.empty((blocks * _MOST_WARPS, stride), np.complex64)
        launch("burg", "burg_long", blocks, (32, _MOST_WARPS), scratch, *job, gates.start, count)
