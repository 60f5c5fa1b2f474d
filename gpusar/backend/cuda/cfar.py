"""The launch of kernels/cfar.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda.cache import of_plan
from gpusar.backend.cuda.loader import covering, launch
from gpusar.model.plans import CfarPlan
from gpusar.model.samples import Array

_USUAL_THREADS, _MOST_THREADS, _NARROWEST_STRIP = 512, 1024, 128
_SHORTEST_RUN, _BLOCKS = 16, 512  # rows; and what fills a large GPU


def fits(plan: CfarPlan) -> bool:
    return 2 * plan.window[1] + _NARROWEST_STRIP <= _MOST_THREADS


def cfar(power: Array, plan: CfarPlan, hits: Array) -> Array:
    """Returns a flag that is set if any power was negative or not finite."""
    (rows, columns), margin, bad = power.shape, 2 * plan.window[1], cupy.zeros((), np.int32)
    threads = min(
        _USUAL_THREADS if 4 * margin <= _USUAL_THREADS else _MOST_THREADS, 32 * covering(columns + margin, 32)
    )
    strips = covering(columns, threads - margin)
    run = max(rows * strips // _BLOCKS, plan.window[0], _SHORTEST_RUN)  # each run first sums a whole window
    tables = of_plan(plan, lambda: _tables(plan))
    sizes = rows, columns, plan.guard[0], plan.window[0], plan.guard[1], plan.window[1], run
    launch(
        "cfar",
        "cfar",
        covering(rows, run) * strips,
        (threads,),
        power,
        *sizes,
        *tables,
        plan.factor.shape[1],
        hits,
        bad,
    )
    return bad


def _tables(plan: CfarPlan) -> list[tuple[np.ndarray, type]]:
    factor = np.where(plan.factor < 1e38, plan.factor, np.inf)
    return [(plan.row_class, np.int32), (plan.column_class, np.int32), (factor, np.float32)]
