"""The launch of kernels/shift.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda import lines
from gpusar.backend.cuda.loader import covering
from gpusar.model.samples import Array


def fits(gates: int, pulses: int) -> bool:
    return lines.lanes(gates, 0) > 0


def shift(spectra: Array, walks: Array, centres: Array) -> Array:
    (_, gates, pulses), out = spectra.shape, cupy.empty((*centres.shape, *spectra.shape[1:]), np.complex64)
    blocks = centres.size * covering(pulses, lines.lanes(gates, 0))
    lines.launch_on_lines("shift", blocks, gates, 0, spectra, pulses, walks, centres, centres.shape[1], out)
    return out
