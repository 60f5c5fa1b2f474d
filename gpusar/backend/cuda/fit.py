"""The launch of kernels/fit.cu."""

import numpy as np

from gpusar.backend.cuda import lines
from gpusar.backend.cuda.cache import table
from gpusar.model.plans import FitPlan
from gpusar.model.samples import Array


def fits(plan: FitPlan) -> bool:
    return lines.lanes(plan.size, 8 * plan.pulses) > 0


def fit(residual: Array, plan: FitPlan, floors: Array, out: Array) -> None:
    tables = table(_tables, plan.pulses, tuple(plan.frames.tolist()))
    arguments = residual, *residual.shape, floors, plan.rates, *tables, len(out), plan.bins, plan.bins_per_unit, out
    lines.launch_on_lines("fit", residual.shape[1], plan.size, 8 * plan.pulses, *arguments)


def _tables(pulses: int, frames: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    plan = FitPlan(pulses, np.array(frames), 0, 0)
    return plan.regression.astype(np.float32, order="C"), plan.instants.astype(np.float32)
