"""Lengths and round numbers for axes and rulers."""

import math

import numpy as np

from gpusar.model.image import Image, mean_step


def metres(image: Image, column: int | None = None) -> tuple[float, float]:
    """Per unit of the azimuth axis and of the range axis, overall or at one column. A pixel of unknown size is one."""
    if image.is_picture:
        return image.pixel_spacing or (1.0, 1.0)
    if not is_on_the_ground(image) or image.pixel_spacing is None:
        return image.radar.velocity or 1.0, 1.0
    across = mean_step(image.range) if column is None else float(np.gradient(image.range)[column])
    return image.pixel_spacing[0] / mean_step(image.azimuth), image.pixel_spacing[1] / across


def is_on_the_ground(image: Image) -> bool:
    """Whether its columns are even steps there, and not in slant range."""
    return bool(image.formation and image.formation.product)


def extent(axis: np.ndarray) -> float:
    """From the first pixel's outer edge to the last one's."""
    return float(axis[-1] - axis[0]) * len(axis) / max(len(axis) - 1, 1) or 1.0


def round_step(span: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most `span`."""
    decade = 10 ** math.floor(math.log10(span))
    return decade * next(factor for factor in (5, 2, 1, 0.5) if factor * decade <= span)
