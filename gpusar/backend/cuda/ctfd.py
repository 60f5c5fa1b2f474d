"""Launches of kernels/ctfd.cu, round two cuFFT calls."""

import cupy
import numpy as np

from gpusar.backend.cuda.fft import fft_rows
from gpusar.backend.cuda.loader import covering, launch, upload
from gpusar.model.plans import CtfdPlan
from gpusar.model.samples import Array

_SHARED_BYTES = 48 * 1024
_MOST_WARPS = 4


def _bytes_per_warp(plan: CtfdPlan) -> int:
    return 8 * (plan.lags + 1 + 2 * plan.reach + 1 + covering(plan.bins, 2))


def fits(plan: CtfdPlan) -> bool:
    return _bytes_per_warp(plan) <= _SHARED_BYTES


def ctfd(record: Array, plan: CtfdPlan, floors: Array) -> Array:
    (pulses, gates), frames, bins = record.shape, len(plan.frames), plan.bins
    tiles = frames * covering(bins, 32) * covering(gates, 32)
    work = cupy.empty((frames, gates, bins), np.complex64)
    window = upload(plan.frames, np.int64), upload(plan.window, np.float32), bins
    launch("ctfd", "ctfd_window", tiles, (32, 8), record, pulses, gates, *window, work)
    work = fft_rows(work)

    tables = upload(plan.table, np.float32), upload(plan.taper, np.float32)
    settings = plan.lags + 1, plan.reach, plan.parts, plan.valley, plan.tail
    cells, warps = frames * gates, min(_MOST_WARPS, _SHARED_BYTES // _bytes_per_warp(plan))
    arguments = work, cells, gates, bins, floors, *tables, *settings
    launch("ctfd", "ctfd", covering(cells, warps), (32, warps), *arguments, shared=warps * _bytes_per_warp(plan))

    out = cupy.empty((frames, bins, gates), np.float32)
    launch("ctfd", "ctfd_store", tiles, (32, 8), fft_rows(work), gates, bins, out)
    return out
