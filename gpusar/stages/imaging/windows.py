"""Spectral tapers."""

import math

import numpy as np

from gpusar.model.geometry import Geometry

Window = str | tuple[float, ...]  # a name, or samples across the band

_KAISER_BETA = 2.5
# Of I0(beta sqrt(x)), the highest power first. NumPy's i0 is slow, and SciPy's is slow to import.
_KAISER_SERIES = [((_KAISER_BETA / 2) ** k / math.factorial(k)) ** 2 for k in range(13, -1, -1)]
_LEAST_RESTORED = 0.05


def taper(window: Window, position: np.ndarray) -> np.ndarray:
    """The window at `position`, in band widths from the band's centre: 1 in the middle, 0 outside +-1/2."""
    inside = np.abs(position) <= 0.5 + 1e-9
    if not isinstance(window, str):
        return inside * np.interp(position, np.linspace(-0.5, 0.5, len(window)), window) / max(window)
    if window == "hann":
        return inside * np.cos(np.pi * position) ** 2
    if window == "kaiser":
        powers = np.vander(np.maximum(1 - 4 * np.ravel(position) ** 2, 0), len(_KAISER_SERIES))
        return inside * (powers @ _KAISER_SERIES).reshape(np.shape(position)) / sum(_KAISER_SERIES)
    return inside.astype(float)


def azimuth_weights(geometry: Geometry, window: Window, offset: np.ndarray) -> np.ndarray:
    """What focusing multiplies the Doppler spectrum by, `offset` Hz from the centroid."""
    return taper(window, offset / geometry.bandwidth) / (geometry.pattern(offset) if geometry.is_equalised else 1)


def inverse_weights(geometry: Geometry, window: Window, offset: np.ndarray) -> np.ndarray:
    """What undoes them. It is 0 where the window has left too little to restore."""
    restorable = taper(window, offset / geometry.bandwidth) > _LEAST_RESTORED
    return restorable / np.maximum(azimuth_weights(geometry, window, offset), _LEAST_RESTORED)
