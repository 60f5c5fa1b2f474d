"""cuFFT along the last axis of a contiguous array that may be overwritten. Neither direction scales."""

import cupyx.scipy.fft

from gpusar.model.samples import Array


def fft_rows(array: Array) -> Array:
    return cupyx.scipy.fft.fft(array, overwrite_x=True)


def ifft_rows(array: Array) -> Array:
    return cupyx.scipy.fft.ifft(array, norm="forward", overwrite_x=True)
