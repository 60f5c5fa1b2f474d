"""Launches of kernels/cfar.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda.loader import covering, launch, upload
from gpusar.model.plans import CfarPlan
from gpusar.model.samples import Array

_COLUMNS_PER_BLOCK = 128
_ROWS_PER_BLOCK = 4


def cfar(power: Array, plan: CfarPlan, hits: Array) -> Array:
    """Returns a flag that is set if any power was negative or not finite."""
    rows, columns = power.shape
    inner, outer = cupy.empty((2, rows, columns), np.float32)
    bad = cupy.zeros((), np.int32)

    run = max(64, 2 * plan.window[0])  # each run first sums a whole window
    blocks = covering(rows, run) * covering(columns, _COLUMNS_PER_BLOCK)
    down = rows, columns, plan.guard[0], plan.window[0], run
    launch("cfar", "cfar_columns", blocks, (_COLUMNS_PER_BLOCK,), power, *down, inner, outer, bad)

    along = rows, columns, plan.guard[1], plan.window[1]
    classes = upload(plan.row_class, np.int32), upload(plan.column_class, np.int32)
    factors = upload(np.where(plan.factor < 1e38, plan.factor, np.inf), np.float32), plan.factor.shape[1]
    blocks = covering(rows, _ROWS_PER_BLOCK)
    launch("cfar", "cfar_rows", blocks, (32, _ROWS_PER_BLOCK), power, inner, outer, *along, *classes, *factors, hits)
    return bad
