"""Spectral tapers."""

import math

import numpy as np

from gpusar.model.geometry import Geometry

Window = str | tuple[float, ...]  # a name, or samples across the band

_KAISER_BETA = 2.5
# Of I0(beta sqrt(x)), the highest power first. NumPy's i0 is slow, and SciPy's is slow to import.
_KAISER_SERIES = [((_KAISER_BETA / 2) ** k / math.factorial(k)) ** 2 for k in range(11, -1, -1)]
_LEAST_RESTORED = 0.05


def taper(window: Window, position: np.ndarray) -> np.ndarray:
    """The window at `position`, in band widths from the band's centre: 1 in the middle, 0 outside +-1/2."""
    inside = np.abs(position) <= 0.5 + 1e-9
    if not isinstance(window, str):
        return inside * np.interp(position, np.linspace(-0.5, 0.5, len(window)), window) / max(window)
    if window == "hann":
        return inside * np.cos(np.pi * position) ** 2
    if window == "kaiser":
        square, series = np.maximum(1 - 4 * position**2, 0), _KAISER_SERIES[0]
        for term in _KAISER_SERIES[1:]:
            series = series * square + term
        return inside * series / sum(_KAISER_SERIES)
    return inside.astype(float)


def azimuth_weights(geometry: Geometry, window: Window, offset: np.ndarray) -> np.ndarray:
    """What focusing multiplies the Doppler spectrum by, `offset` Hz from the centroid."""
    return taper(window, offset / geometry.bandwidth) / _equalised(geometry, offset)


def inverse_weights(geometry: Geometry, window: Window, offset: np.ndarray) -> np.ndarray:
    """What undoes them. It is 0 where the window has left too little to restore."""
    weights = taper(window, offset / geometry.bandwidth)
    return (weights > _LEAST_RESTORED) / np.maximum(weights / _equalised(geometry, offset), _LEAST_RESTORED)


def _equalised(geometry: Geometry, offset: np.ndarray) -> np.ndarray | int:
    return geometry.pattern(offset) if geometry.is_equalised else 1
