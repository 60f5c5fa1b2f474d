"""Spectral tapers."""

import numpy as np
from scipy.special import i0

from gpusar.model.geometry import Geometry

Window = str | tuple[float, ...]  # a name, or samples across the band

_KAISER_BETA = 2.5
_LEAST_RESTORED = 0.05


def taper(window: Window, position: np.ndarray) -> np.ndarray:
    """The window at `position`, in band widths from the band's centre: 1 in the middle, 0 outside +-1/2."""
    inside = np.abs(position) <= 0.5 + 1e-9
    if not isinstance(window, str):
        return inside * np.interp(position, np.linspace(-0.5, 0.5, len(window)), window) / max(window)
    if window == "hann":
        return inside * np.cos(np.pi * position) ** 2
    if window == "kaiser":
        return inside * i0(_KAISER_BETA * np.sqrt(np.maximum(1 - 4 * position**2, 0))) / i0(_KAISER_BETA)
    return inside.astype(float)


def azimuth_weights(geometry: Geometry, window: Window, offset: np.ndarray) -> np.ndarray:
    """What focusing multiplies the Doppler spectrum by, `offset` Hz from the centroid."""
    return taper(window, offset / geometry.bandwidth) / (geometry.pattern(offset) if geometry.is_equalised else 1)


def inverse_weights(geometry: Geometry, window: Window, offset: np.ndarray) -> np.ndarray:
    """What undoes them. It is 0 where the window has left too little to restore."""
    restorable = taper(window, offset / geometry.bandwidth) > _LEAST_RESTORED
    return restorable / np.maximum(azimuth_weights(geometry, window, offset), _LEAST_RESTORED)
