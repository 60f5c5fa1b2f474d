"""Measures of focus. Each takes arrays on either device and returns plain numbers."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusar.backend import arrays
from gpusar.model.errors import Error
from gpusar.model.samples import Array

__all__ = ["contrast", "entropy", "point_response"]

_PATCH = 64  # cells each side of a peak
_UPSAMPLING = 32
_SIDELOBES = 10


class Cut(NamedTuple):
    """A point's response along one axis."""

    position: float  # cells
    width: float  # cells, at half power
    pslr: float  # dB: the highest sidelobe
    islr: float  # dB: ten sidelobes each side, over the main lobe


class PointResponse(NamedTuple):
    azimuth: Cut
    range: Cut


def entropy(image: Array) -> float:
    """-sum p ln p, with p = |image|^2 / sum |image|^2. Lower is sharper; compare only on like grids."""
    _, total, weighted = _sums(image, lambda xp, power: xp.log(xp.maximum(power, 1e-37)))
    return float(np.log(total) - weighted / total)


def contrast(image: Array) -> float:
    """std(|image|^2) / mean(|image|^2): 1 for speckle, higher for sharper."""
    count, total, squares = _sums(image, lambda xp, power: power)
    return float(np.sqrt(max(count * squares / total**2 - 1, 0)))


def _sums(image: Array, weight: Callable[..., Array]) -> tuple[int, float, float]:
    """The count, the sum of the power, and its sum times `weight`. Pieces keep the scratch memory small."""
    array = arrays.as_array("image", image)
    if array.dtype.kind not in "iufc" or not array.size:
        raise Error(f"image must hold numbers, not {array.dtype} of shape {array.shape}")
    with arrays.working_on(array) as xp:
        flat, step = array.reshape(-1), 1 << (24 if arrays.is_cuda(array) else 16)
        pieces = [flat[start : start + step] for start in range(0, flat.size, step)]

        def magnitude(piece: Array) -> Array:
            return abs(piece if piece.dtype.kind == "c" else piece.astype(np.float64))

        peak = float(xp.stack([magnitude(piece).max() for piece in pieces]).max())
        if not 0 < peak < np.inf:
            raise Error("image must be finite and not all zero")
        total = weighted = 0.0
        for piece in pieces:
            power = (magnitude(piece) / peak) ** 2
            total += power.sum(dtype=np.float64)
            weighted += (power * weight(xp, power)).sum(dtype=np.float64)
        return flat.size, float(total), float(weighted)


def point_response(image: Array) -> PointResponse:
    """The cuts through the brightest point of a complex image (azimuth, range), by band-limited interpolation."""
    array = arrays.as_complex("image", image, keep_double=True)
    if array.ndim != 2 or not array.size:
        raise Error(f"image must have shape (azimuth, range), not {array.shape}")
    with arrays.working_on(array):
        peak = divmod(int(abs(array).argmax()), array.shape[1])
        corner = [max(index - _PATCH, 0) for index in peak]
        patch = arrays.to_host(array[corner[0] : peak[0] + _PATCH, corner[1] : peak[1] + _PATCH]).astype(complex)
        if not 0 < abs(patch).max() < np.inf:
            raise Error("image must be finite and not all zero")
        if _is_cut_off(patch, np.subtract(peak, corner)):
            warnings.warn("the point's response is cut by samples with no data, so its figures are wrong", stacklevel=2)
        down, across = _interpolator(patch), _interpolator(patch.T)
        row = (peak[0] - corner[0]) * _UPSAMPLING
        for _ in range(8):  # a squinted response is skewed, so its two cuts find the top only in turns
            along_range = arrays.power(across @ (down[row] @ patch))
            along_azimuth = arrays.power(down @ (patch @ across[along_range.argmax()]))
            row = along_azimuth.argmax()
        return PointResponse(_measure(along_azimuth, corner[0]), _measure(along_range, corner[1]))


def _is_cut_off(patch: np.ndarray, peak: np.ndarray) -> bool:
    """Whether a cut ends in zeros on one side of the peak, where it does not on the other."""
    for cut, top in (patch[:, peak[1]], peak[0]), (patch[peak[0]], peak[1]):
        reach = min(top, len(cut) - 1 - top, _SIDELOBES)
        ends = cut[top - reach : top - reach + 2], cut[top + reach - 1 : top + reach + 1]
        if reach > 1 and any(not one.any() and other.all() for one, other in (ends, ends[::-1])):
            return True
    return False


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
            raise Error("the brightest point has no main lobe inside the image")
        below, null = int((side < 0.5).argmax()), int(rising[0])
        width += below - (0.5 - side[below]) / (side[below - 1] - side[below])
        beyond = side[null : (_SIDELOBES + 1) * null]
        main, lobes, highest = main + side[:null].sum() - 0.5, lobes + beyond.sum(), max(highest, beyond.max())
    before, after = sides[0][1], sides[1][1]
    position = offset + (top + (after - before) / (2 * (2 - before - after))) / _UPSAMPLING
    return Cut(*map(float, (position, width / _UPSAMPLING, 10 * np.log10(highest), 10 * np.log10(lobes / main))))
