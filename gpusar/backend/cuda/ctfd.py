"""Launches of kernels/ctfd.cu, round two cuFFT calls."""

import cupy
import numpy as np

from gpusar.backend.cuda.fft import fft_rows
from gpusar.backend.cuda.loader import SHARED_BYTES, covering, launch
from gpusar.backend.cuda.staging import upload_each
from gpusar.backend.memory.budget import halved_to_fit, require_memory
from gpusar.model.plans import CtfdPlan
from gpusar.model.samples import Array

_MOST_WARPS = 4
_WORK_BYTES = 1 << 30


def _bytes_per_warp(plan: CtfdPlan) -> int:
    return 8 * (plan.lags + 1 + 2 * plan.reach + 1 + covering(plan.bins, 2))


def fits(plan: CtfdPlan) -> bool:
    return _bytes_per_warp(plan) <= SHARED_BYTES


def ctfd(record: Array, plan: CtfdPlan, floors: Array, out: Array) -> None:
    *tables, instants = upload_each((plan.window, np.float32), (plan.taper, np.float32), (plan.frames, np.int64))
    each = 17 * plan.bins * record.shape[1]  # spectra and cuFFT's work area
    batch = halved_to_fit(min(max(_WORK_BYTES // each, 1), len(out)), each, record)
    require_memory("the CTFD", batch * each, record)
    for first in range(0, len(out), batch):
        _frames(record, plan, floors, instants[first : first + batch], tables, out[first : first + batch])


def _frames(record: Array, plan: CtfdPlan, floors: Array, instants: Array, tables: list, out: Array) -> None:
    (pulses, gates), frames, bins = record.shape, len(instants), plan.bins
    tiles = frames * covering(bins, 32) * covering(gates, 32)
    work = cupy.empty((frames, gates, bins), np.complex64)
    launch("ctfd", "ctfd_window", tiles, (32, 8), record, pulses, gates, instants, tables[0], bins, work)
    work = fft_rows(work)

    settings = plan.lags + 1, plan.reach, plan.parts, plan.valley, plan.tail
    cells, warps = frames * gates, min(_MOST_WARPS, SHARED_BYTES // _bytes_per_warp(plan))
    arguments = work, cells, gates, bins, floors, *tables[1:], *settings
    launch("ctfd", "ctfd", covering(cells, warps), (32, warps), *arguments, shared=warps * _bytes_per_warp(plan))

    launch("ctfd", "ctfd_store", tiles, (32, 8), fft_rows(work), gates, bins, out)
