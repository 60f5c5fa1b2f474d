"""Moving each pulse of a record in range, by several trial walks at once."""

from typing import Any

import numpy as np

from gpusar.backend.arrays import beside, contiguous, phasor
from gpusar.backend.forms import line_kernels
from gpusar.backend.fourier import ifft
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array


def shift(spectra: Array, walks: Array, centres: Array) -> Array:
    """Profiles (records, trials, gates, pulses) from their range spectra (records, gates, pulses).

    walks: (records, trials, pulses) gates, by which each pulse is moved back.
    centres: (records, trials) cycles per gate, from 0 to 1/2: the middle of the band.
    """
    walks, centres = (contiguous(beside(spectra, values), np.float64) for values in (walks, centres))
    if fast := line_kernels("shift", spectra):
        return fast.shift(contiguous(spectra, np.complex64), walks, centres)
    return ifft(_turned(spectra, walks, centres), overwrite=True).swapaxes(2, 3)


@fused()
def _turned(spectra: Array, walks: Array, centres: Array) -> Array:
    cycles = walks[..., None] * frequencies(spectra.shape[1], centres[..., None, None])
    return spectra.swapaxes(1, 2)[:, None] * phasor(cycles, spectra.dtype)


def frequencies(size: Any, centre: Array) -> Array:
    """Of each FFT bin, along the last axis, in cycles from the band's `centre`."""
    bins = np.arange(size, like=centre) - centre * size
    return np.where(2 * bins < size, bins, bins - size) / size
