"""The top and the middle of a few samples."""

import numpy as np

from gpusar.model.samples import Array


def vertex(left: Array, peak: Array, right: Array) -> Array:
    """Samples from `peak` to the top of the parabola through these three."""
    return (right - left) / (2 * (2 * peak - left - right) + 1e-30)


def median(values: np.ndarray) -> np.ndarray:
    """Along the last axis, on the host. On short lists np.median is many times slower."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., count // 2] + ordered[..., (count - 1) // 2]) / 2
