"""Sums over the patches of a mask."""

import numpy as np

from gpusar.backend.arrays import is_cuda, namespace, ndimage
from gpusar.backend.forms import kernels
from gpusar.model.samples import Array


def patches(mask: Array, terms: Array) -> tuple[Array, Array]:
    """A number for each cell's patch, and (terms, numbers) int32: the sums of `terms` (terms, rows, columns) int32.

    A patch is joined through its cells' sides. Outside the mask, the sums are zero. On the CPU the portable form runs.
    """
    if fast := kernels("patches", mask, suitable=is_cuda(mask)):
        return fast.patches(mask, terms)
    xp, (labels, count) = namespace(mask), ndimage(mask).label(mask)
    sums = xp.stack([xp.bincount(labels.ravel(), (term * mask).ravel(), count + 1) for term in terms])
    return labels, sums.astype(np.int32)
