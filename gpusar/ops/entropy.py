"""The entropy of a batch of images, by which every autofocus judges a trial. On the CPU the portable form runs."""

import numpy as np

from gpusar.backend.arrays import is_cuda, namespace, power
from gpusar.backend.forms import kernels
from gpusar.model.samples import Array


def entropy(image: Array) -> Array:
    """-sum(s ln s) over the last two axes, where s is each pixel's share of the power. An empty image has 0."""
    if fast := kernels("entropy", image, suitable=is_cuda(image) and image.dtype == np.complex64):
        return fast.entropy(image)
    xp, share = namespace(image), power(image)
    share /= xp.maximum(share.sum(axis=(-2, -1), keepdims=True), np.float32(1e-30))
    terms = share + np.float32(1e-30)
    share *= xp.log(terms, out=terms)
    return -share.sum(axis=(-2, -1))
