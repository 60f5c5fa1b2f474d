"""Peaks between the samples."""

from gpusar.model.samples import Array


def vertex(left: Array, peak: Array, right: Array) -> Array:
    """Samples from `peak` to the top of the parabola through these three."""
    return (right - left) / (2 * (2 * peak - left - right) + 1e-30)
