"""The power of a few bins of each gate's padded FFT. On a GPU the portable form runs, which is one cuFFT call."""

import numpy as np

from gpusar.backend.arrays import contiguous, is_cuda, power
from gpusar.backend.forms import kernels
from gpusar.backend.fourier import fft
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array


def periodogram(record: Array, size: int, bins: np.ndarray) -> Array:
    """(bins, gates) from (pulses, gates), padded to `size`. A unit tone peaks at 1."""
    if fast := kernels("periodogram", record, suitable=record.dtype == np.complex64 and not is_cuda(record)):
        return fast.periodogram(contiguous(record, np.complex64), size, bins % size)
    return _picked(fft(record.T, size), bins % size, len(record))


@fused()
def _picked(spectra: Array, bins: Array, pulses: int) -> Array:
    return power(spectra.swapaxes(0, 1)[bins] / pulses)
