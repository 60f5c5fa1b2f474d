"""Taking a phase that is smooth along both axes out of an image."""

import numpy as np

from gpusar.backend.arrays import beside, contiguous, is_cuda, phasor
from gpusar.backend.forms import kernels
from gpusar.backend.fusion import fused
from gpusar.backend.memory.outputs import output, pieces
from gpusar.model.samples import Array


def deramp(pixels: Array, down: np.ndarray, across: np.ndarray) -> Array:
    """`pixels` (rows, columns) times exp(-2 pi j down @ across), as complex64.

    down (rows, terms) and across (terms, columns) are float64 on the host, and their product is in cycles.
    """
    out = output(None, pixels.shape, np.complex64, pixels)
    if fast := kernels("deramp", pixels, suitable=pixels.dtype == np.complex64 and not is_cuda(pixels)):
        fast.deramp(contiguous(pixels, np.complex64), contiguous(-down, np.float64), across, out)
        return out
    across = beside(pixels, across)
    for rows in pieces(out, 32 * pixels.shape[1], axis=0):
        _turned(pixels[rows], -down[rows], across, into=out[rows])
    return out


@fused()
def _turned(pixels: Array, down: Array, across: Array) -> Array:
    return pixels * phasor(down @ across)
