"""The launch of kernels/smooth.cu."""

from collections.abc import Sequence

import numpy as np

from gpusar.backend.cuda.cache import table
from gpusar.backend.cuda.loader import covering, launch
from gpusar.model.samples import Array

_BLOCK = 256


def smooth(values: Array, down: Sequence[float], across: Sequence[float], stride: Sequence[int], out: Array) -> None:
    taps = table(np.array, (*down, *across), np.float32), len(down), len(across)
    arguments = values, *values.shape, *taps, *stride, out, *out.shape
    launch("smooth", "smooth", covering(out.size, _BLOCK), (_BLOCK,), *arguments)
