"""Entropy in one pass, as ln S - T / S from S = sum p and T = sum p ln p. A complex double carries the two sums."""

import cupy

from gpusar.model.samples import Array

_sums = cupy.ReductionKernel(
    "complex64 z",
    "complex128 sums",
    "terms(norm(z))",
    "a + b",
    "sums = a",
    "0",
    "gpusar_entropy_sums",
    preamble="__device__ complex<double> terms(float p) { return complex<double>(p, (double)p * logf(p + 1e-37f)); }",
)
_entropy = cupy.ReductionKernel(
    "complex128 sums",
    "float32 entropy",
    "sums",
    "a + b",
    "entropy = a.real() == 0 ? 0 : log(a.real()) - a.imag() / a.real()",
    "0",
    "gpusar_entropy",
    reduce_type="complex<double>",
)


def entropy(image: Array) -> Array:
    """Line by line first, since CuPy gives each sum one block."""
    along = -1 if image.strides[-1] <= image.strides[-2] else -2
    return _entropy(_sums(image, axis=along), axis=-1)
