"""The channels of an even array added in phase, for several trial speeds at once."""

import numpy as np

from gpusar.backend.arrays import contiguous, is_cuda, is_traced, phasor
from gpusar.backend.forms import kernels
from gpusar.model.samples import Array


def channel_sum(spectra: Array, step: Array) -> Array:
    """(trials, ships, ., .): the sum of `spectra` (channels, ships, ., .) times exp(-2 pi j channel step).

    step: (trials, ships, ., .) cycles. On a GPU, call it from a fused function, of whose kernel it becomes a part.
    """
    if fast := kernels("channel_sum", spectra, suitable=spectra.dtype == np.complex64 and _is_on_host(spectra)):
        return fast.channel_sum(contiguous(spectra, np.complex64), contiguous(step, np.float64))
    channel, turn = np.arange(spectra.shape[0], like=step)[:, None, None, None, None], step - np.rint(step)
    real = spectra.real.dtype
    return (spectra[:, None] * phasor(channel.astype(real) * -turn.astype(real), spectra.dtype)).sum(axis=0)


def _is_on_host(array: Array) -> bool:
    return not is_cuda(array) and not is_traced(array)
