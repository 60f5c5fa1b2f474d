"""Measures of focus. Each takes arrays on either device and returns plain numbers."""

from typing import NamedTuple as _NamedTuple

import numpy as np

from gpusar.backend import arrays as _arrays
from gpusar.model.errors import Error as _Error
from gpusar.model.samples import Array as _Array

__all__ = ["contrast", "entropy", "point_response"]

_PATCH = 64  # cells each side of a peak
_UPSAMPLING = 32
_SIDELOBES = 10


class Cut(_NamedTuple):
    """A point's response along one axis."""

    position: float  # cells
    width: float  # cells, at half power
    pslr: float  # dB: the highest sidelobe
    islr: float  # dB: ten sidelobes each side, over the main lobe


class PointResponse(_NamedTuple):
    azimuth: Cut
    range: Cut


def entropy(image: _Array) -> float:
    """-sum p ln p, with p = |image|^2 / sum |image|^2. Lower is sharper; compare only on like grids."""
    array = _arrays.as_array("image", image)
    with _arrays.working_on(array) as xp:
        share = _relative_power(array)
        share /= share.sum()
        return float(-(share * xp.log(xp.maximum(share, 1e-300))).sum())


def contrast(image: _Array) -> float:
    """std(|image|^2) / mean(|image|^2): 1 for speckle, higher for sharper."""
    array = _arrays.as_array("image", image)
    with _arrays.working_on(array):
        power = _relative_power(array)
        return float(power.std() / power.mean())


def _relative_power(array: _Array) -> _Array:
    if array.dtype.kind not in "iufc" or not array.size:
        raise _Error(f"image must hold numbers, not {array.dtype} of shape {array.shape}")
    magnitude = abs(array if array.dtype.kind == "c" else array.astype(np.float64)).astype(np.float64, copy=False)
    if not 0 < (peak := float(magnitude.max())) < np.inf:
        raise _Error("image must be finite and not all zero")
    return (magnitude / peak) ** 2


def point_response(image: _Array) -> PointResponse:
    """The cuts through the brightest point of a complex image (azimuth, range), by band-limited interpolation."""
    array = _arrays.as_complex("image", image, keep_double=True)
    if array.ndim != 2:
        raise _Error(f"image must have shape (azimuth, range), not {array.shape}")
    with _arrays.working_on(array):
        peak = divmod(int(_relative_power(array).argmax()), array.shape[1])
        corner = [max(index - _PATCH, 0) for index in peak]
        patch = _arrays.to_host(array[corner[0] : peak[0] + _PATCH, corner[1] : peak[1] + _PATCH]).astype(complex)
        down, across = _interpolator(patch), _interpolator(patch.T)
        row = (peak[0] - corner[0]) * _UPSAMPLING
        for _ in range(8):  # a squinted response is skewed, so its two cuts find the top only in turns
            along_range = _arrays.power(across @ (down[row] @ patch))
            along_azimuth = _arrays.power(down @ (patch @ across[along_range.argmax()]))
            row = along_azimuth.argmax()
        return PointResponse(_measure(along_azimuth, corner[0]), _measure(along_range, corner[1]))


def _interpolator(patch: np.ndarray) -> np.ndarray:
    """(fine rows, rows), for a spectrum that need not be centred on zero."""
    size = len(patch)
    centre = round(np.angle(np.vdot(patch[:-1], patch[1:])) / (2 * np.pi) * size)
    frequency = centre + np.arange(size) - size // 2
    fine = np.arange((size - 1) * _UPSAMPLING + 1) / _UPSAMPLING
    analysis = np.exp(-2j * np.pi / size * np.outer(frequency, np.arange(size))) / size
    return np.exp(2j * np.pi / size * np.outer(fine, frequency)) @ analysis


def _measure(power: np.ndarray, offset: int) -> Cut:
    top = int(power.argmax())
    sides = power[top::-1] / power[top], power[top:] / power[top]
    width = main = lobes = highest = 0.0
    for side in sides:
        rising = np.flatnonzero((np.diff(side) > 0) & (side[:-1] < 0.5))
        if not rising.size:
            raise _Error("the brightest point has no main lobe inside the image")
        below, null = int((side < 0.5).argmax()), int(rising[0])
        width += below - (0.5 - side[below]) / (side[below - 1] - side[below])
        beyond = side[null : (_SIDELOBES + 1) * null]
        main, lobes, highest = main + side[:null].sum() - 0.5, lobes + beyond.sum(), max(highest, beyond.max())
    before, after = sides[0][1], sides[1][1]
    position = offset + (top + (after - before) / (2 * (2 - before - after))) / _UPSAMPLING
    return Cut(*map(float, (position, width / _UPSAMPLING, 10 * np.log10(highest), 10 * np.log10(lobes / main))))
