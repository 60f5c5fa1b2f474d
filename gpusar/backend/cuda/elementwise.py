"""Formulas that every stage uses, each in one launch and one pass where CuPy's operators would take several."""

import cupy
import numpy as np

from gpusar.model.samples import Array

PHASOR = """
template <typename Real> __device__ complex<Real> phasor(double cycles) {
    Real half_turns = 2 * (Real)(cycles - rint(cycles));
    return complex<Real>(cospi(half_turns), sinpi(half_turns));
}"""

_power = cupy.ElementwiseKernel("C z", "R strength", "strength = norm(z);", "gpusar_power")
_phasor = cupy.ElementwiseKernel(
    "T cycles", "C z", "z = phasor<C::value_type>(cycles);", "gpusar_phasor", preamble=PHASOR
)


def power(samples: Array) -> Array:
    return _power(samples, cupy.empty(samples.shape, np.finfo(samples.dtype).dtype))


def phasor(cycles: Array, dtype: type) -> Array:
    return _phasor(cycles, cupy.empty(cycles.shape, dtype))
