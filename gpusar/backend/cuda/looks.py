"""The launch of kernels/looks.cu."""

import numpy as np

from gpusar.backend.cuda.loader import covering, launch
from gpusar.model.samples import Array

_BLOCK = 256


def looks(pixels: Array, cell: tuple[int, int], out: Array) -> None:
    arguments = pixels.view(np.float32), *pixels.shape, pixels.itemsize // 4, *cell, out, *out.shape[1:]
    launch("looks", "looks", covering(out.size // 2, _BLOCK), (_BLOCK,), *arguments)
