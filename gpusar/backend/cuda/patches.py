"""Launches of kernels/patches.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda.loader import covering, launch
from gpusar.model.samples import Array

_BLOCK, _RUN = 128, 16


def patches(mask: Array, terms: Array) -> tuple[Array, Array]:
    (rows, columns), parents = mask.shape, cupy.zeros(mask.shape, np.int32)
    labels, sums = cupy.empty_like(parents), cupy.zeros((len(terms), mask.size), np.int32)
    launch("patches", "patches_link", covering(mask.size, _BLOCK), (_BLOCK,), mask, rows, columns, parents)
    blocks = covering(covering(rows, _RUN) * columns, _BLOCK)
    launch("patches", "patches_sum", blocks, (_BLOCK,), mask, rows, columns, parents, terms, len(terms), labels, sums)
    return labels, sums
