"""The plan of a NUDFT: Kaiser-Bessel gridding, whose tables all gates share."""

import math
from fractions import Fraction

import numpy as np

from gpusar.backend.arrays import fast_size, phasor
from gpusar.backend.memory.budget import require_memory
from gpusar.model.plans import NUDFT_TAPS, NudftPlan

# Oversampling of the grid, and taps. They leave errors near 1e-6 and 1e-14.
SINGLE, PRECISE_SINGLE, DOUBLE = (1.5, NUDFT_TAPS), (2.0, NUDFT_TAPS), (2.0, 16)


def in_periods(times: np.ndarray, prf: float, size: int) -> np.ndarray:
    """Times in units of size / prf, the period of every bin. A large offset is reduced exactly."""
    start = float(times.min())
    return ((times - start) * (prf / size) + float(Fraction(start) * Fraction(prf) / size % 1)) % 1


def plan_gridding(periods: np.ndarray, size: int, bins: range, accuracy: tuple[float, int]) -> NudftPlan:
    """For the sums of x exp(-2 pi j k periods) over k in `bins`, which go to row k modulo `size`."""
    from scipy.special import i0

    oversampling, taps = accuracy
    require_memory("planning the NUDFT", 40 * taps * len(periods) + 200 * len(bins))
    grid, centre = fast_size(math.ceil(oversampling * len(bins))), bins[len(bins) // 2]
    beta = np.pi * np.sqrt((taps * (1 - 0.5 / oversampling)) ** 2 - 0.8)
    position = periods * grid
    first = np.ceil(position - taps / 2).astype(np.int64)
    inside = position - first
    distance = (np.arange(taps) - inside[:, None]) * (2 / taps)
    offsets = np.arange(bins.start - centre, bins.stop - centre)
    root = np.sqrt(beta**2 - (np.pi * taps / grid * offsets) ** 2)
    return NudftPlan(
        size=size,
        grid=grid,
        turn=phasor(-(centre % grid * first % grid + centre * inside) / grid, np.complex128),
        first=first % grid,
        weights=i0(beta * np.sqrt(np.maximum(1 - distance**2, 0))) / i0(beta),
        picks=offsets % grid,
        scale=i0(beta) * root / (taps * np.sinh(root)),
        rows=(offsets + centre) % size,
    )
