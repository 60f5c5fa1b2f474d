"""Formulas that every stage uses, each in one launch and one pass where CuPy's operators would take several."""

import cupy
import numpy as np

from gpusar.model.samples import Array

_power = cupy.ElementwiseKernel("C z", "R strength", "strength = norm(z);", "gpusar_power")
_phasor = cupy.ElementwiseKernel(
    "T cycles",
    "C z",
    "typename C::value_type half_turns = 2 * (cycles - rint(cycles)); z = C(cospi(half_turns), sinpi(half_turns));",
    "gpusar_phasor",
)


def power(samples: Array) -> Array:
    return _power(samples, cupy.empty(samples.shape, np.finfo(samples.dtype).dtype))


def phasor(cycles: Array, dtype: type) -> Array:
    return _phasor(cycles, cupy.empty(cycles.shape, dtype))
