"""cuFFT, always along the last axis of a contiguous array."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import cupy
import numpy as np
from cupy.cuda import cufft
from cupyx.scipy.fftpack import get_fft_plan

from gpusar.backend.cuda.cache import kept
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array

Key = tuple[int, int, np.dtype]  # rows, their length and their type

_MOST_PLANS = 64
_SMALL_AREA = 1e6  # bytes, that are not worth more launches


def fft_rows(array: Array) -> Array:
    """In place."""
    return _execute(array, array, cufft.CUFFT_FORWARD)


def ifft_rows(array: Array) -> Array:
    """In place, and not scaled."""
    return _execute(array, array, cufft.CUFFT_INVERSE)


def transform(array: Array, size: int | None, axis: int, *, inverse: bool, overwrite: bool, scaled: bool) -> Array:
    """As scipy.fft's fft and ifft."""
    is_last = axis in (-1, array.ndim - 1)
    source = array if is_last else array.swapaxes(axis, -1)
    size = source.shape[-1] if size is None else size
    if size != source.shape[-1] or source.dtype.kind != "c" or not source.flags.c_contiguous:
        source, overwrite = _laid_out(source, size), True
    target = source if overwrite else cupy.empty(source.shape, source.dtype)
    _execute(source, target, cufft.CUFFT_INVERSE if inverse else cufft.CUFFT_FORWARD)
    if inverse and scaled:
        _scale(target.ravel(), 1 / size)
    return target if is_last else target.swapaxes(axis, -1)


@fused()
def _laid_out(rows: Array, size: int) -> Array:
    kept = rows[..., :size].astype(np.result_type(rows.dtype, np.complex64))
    return np.pad(kept, [*[(0, 0)] * (rows.ndim - 1), (0, size - kept.shape[-1])])


@fused()
def _scale(values: Array, factor: float) -> None:
    values *= factor


def convolved(values: Array, response: Array) -> Array:
    """Two real arrays, circularly, on the shape of `response`."""
    spectra = transform(fft_rows(_both(values, response)), None, 1, inverse=False, overwrite=True, scaled=False)
    return transform(ifft_rows(_product(spectra)), None, 0, inverse=True, overwrite=True, scaled=False).T.real


@fused()
def _both(values: Array, response: Array) -> Array:
    padded = np.pad(values, [(0, whole - size) for size, whole in zip(values.shape, response.shape, strict=True)])
    return np.stack([padded.astype(np.complex64), response.astype(np.complex64)])


@fused()
def _product(spectra: Array) -> Array:
    return (spectra[0] * spectra[1]).swapaxes(0, 1) / (spectra.shape[1] * spectra.shape[2])


def _execute(source: Array, target: Array, direction: int) -> Array:
    """Awkward lengths want a work area of up to eight copies. Their rows go in parts, so that one copy always does."""
    if not source.size:
        return target
    plans, key, first = kept("FFT plans", _Plans), _key(source), 0
    if key in plans.by_age and key not in plans.most_rows:
        plans.by_age[key] = plan = plans.by_age.pop(key)
        plan.fft(source, target, direction)
        return target
    rows, results = (array.reshape(key[:2]) for array in (source, target))
    while first < len(rows):
        some = rows[part := slice(first, first + plans.most_rows.get(key, len(rows)))]
        try:
            plans.of(some, source.nbytes).fft(some, results[part], direction)
            first = part.stop
        except _TooLarge as wanted:
            plans.most_rows[key] = max(len(some) * source.nbytes // wanted.args[0], 1)
    return target


def _key(rows: Array) -> Key:
    return rows.size // rows.shape[-1], rows.shape[-1], rows.dtype


class _TooLarge(Exception):
    """Its argument is the size of a work area."""


class _Plans:
    """The plans of one stream. They run one after another, so they share one work area."""

    def __init__(self) -> None:
        self.by_age: dict[Key, Any] = {}
        self.most_rows: dict[Key, int] = {}  # at a time, of the arrays that go in parts
        self.work_area: Any = None
        self.nbytes = 0

    def of(self, rows: Array, most_bytes: int) -> Any:
        key, known = _key(rows), list(self.by_age)
        plan = self.by_age.pop(key, None) or self._made(rows, most_bytes if len(rows) > 1 else math.inf)
        if len(self.by_age) < len(known) - (key in known):  # the area has grown: the next call will want them too
            self.by_age = {old: self._made(cupy.ndarray(old[:2], old[2], self.work_area), math.inf) for old in known}
        self.by_age[key] = plan
        if len(self.by_age) > _MOST_PLANS:
            del self.by_age[next(iter(self.by_age))]
            self.most_rows.clear()
        return plan

    def _made(self, rows: Array, most_bytes: float) -> Any:
        """Only the shape and the type of `rows` matter."""
        with cupy.cuda.using_allocator(partial(self._lend, cupy.cuda.get_allocator(), most_bytes)):
            return get_fft_plan(rows, axes=-1)

    def _lend(self, allocate: Callable[[int], Any], most_bytes: float, size: int) -> Any:
        if size > max(most_bytes, self.nbytes, _SMALL_AREA):
            raise _TooLarge(size)
        if self.work_area is None or size > self.nbytes:
            self.by_age, self.work_area, self.nbytes = {}, None, 0
            self.work_area, self.nbytes = allocate(size), size
        return self.work_area
