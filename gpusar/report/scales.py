"""Lengths and round numbers for axes and rulers."""

import math

import numpy as np

from gpusar.model.image import Image


def metres(image: Image) -> tuple[float, float]:
    """Per unit of the azimuth axis and of the range axis. A pixel of unknown size counts as one."""
    return (image.pixel_spacing or (1.0, 1.0)) if image.is_picture else (image.radar.velocity or 1.0, 1.0)


def extent(axis: np.ndarray) -> float:
    """From the first pixel's outer edge to the last one's."""
    return float(axis[-1] - axis[0]) * len(axis) / max(len(axis) - 1, 1) or 1.0


def round_step(span: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most `span`."""
    decade = 10 ** math.floor(math.log10(span))
    return decade * next(factor for factor in (5, 2, 1, 0.5) if factor * decade <= span)
