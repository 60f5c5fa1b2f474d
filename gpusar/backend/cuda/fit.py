"""The launch of kernels/fit.cu."""

import numpy as np

from gpusar.backend.cuda.loader import SHARED_BYTES, launch, upload
from gpusar.model.plans import FitPlan
from gpusar.model.samples import Array

_MOST_WARPS = 9  # which share the 81 rates evenly
_STATIC_BYTES = 512


def _warps(plan: FitPlan) -> int:
    return min(((SHARED_BYTES - _STATIC_BYTES) // 8 - plan.pulses) // plan.size, _MOST_WARPS)


def fits(plan: FitPlan) -> bool:
    return _warps(plan) >= 1


def fit(residual: Array, plan: FitPlan, floors: Array, out: Array) -> None:
    roots, warps = np.exp(-2j * np.pi * np.arange(plan.size // 2) / plan.size), _warps(plan)
    search = upload(plan.chirps, np.complex64), plan.rates, upload(roots, np.complex64), plan.size
    drawing = upload(plan.instants, np.float32), len(out), plan.bins, plan.bins_per_unit, out
    arguments = residual, *residual.shape, floors, *search, upload(plan.regression, np.float32), *drawing
    launch("fit", "fit", residual.shape[1], (32, warps), *arguments, shared=8 * (plan.pulses + warps * plan.size))
