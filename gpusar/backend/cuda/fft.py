"""cuFFT, always along the last axis of a contiguous array."""

from collections.abc import Callable
from functools import partial
from typing import Any

import cupy
import numpy as np
from cupy.cuda import cufft
from cupyx.scipy.fftpack import get_fft_plan

from gpusar.backend.cuda.cache import kept
from gpusar.model.samples import Array

Key = tuple[int, int, np.dtype]  # rows, their length and their type

_MOST_PLANS = 64


def fft_rows(array: Array) -> Array:
    """In place."""
    return _execute(array, array, cufft.CUFFT_FORWARD)


def ifft_rows(array: Array) -> Array:
    """In place, and not scaled."""
    return _execute(array, array, cufft.CUFFT_INVERSE)


def transform(array: Array, size: int | None, axis: int, *, inverse: bool, overwrite: bool, scaled: bool) -> Array:
    """As scipy.fft's fft and ifft."""
    given, dtype = array.swapaxes(axis, -1), np.result_type(array.dtype, np.complex64)
    size = given.shape[-1] if size is None else size
    if size > given.shape[-1]:
        source = cupy.zeros((*given.shape[:-1], size), dtype)
        source[..., : given.shape[-1]] = given
    else:
        source = given[..., :size].astype(dtype, order="C", copy=False)
    target = source if overwrite or source.data.ptr != array.data.ptr else cupy.empty(source.shape, dtype)
    _execute(source, target, cufft.CUFFT_INVERSE if inverse else cufft.CUFFT_FORWARD)
    if inverse and scaled:
        target *= 1 / size
    return target.swapaxes(axis, -1)


def _execute(source: Array, target: Array, direction: int) -> Array:
    if source.size:
        kept("FFT plans", _Plans).of(source).fft(source, target, direction)
    return target


class _Plans:
    """The plans of one stream. They run one after another, so they share one work area."""

    def __init__(self) -> None:
        self.by_age: dict[Key, Any] = {}
        self.work_area: Any = None
        self.nbytes = 0

    def of(self, rows: Array) -> Any:
        key, known = (rows.size // rows.shape[-1], rows.shape[-1], rows.dtype), list(self.by_age)
        plan = self.by_age.pop(key, None) or self._made(rows)
        if len(self.by_age) < len(known) - (key in known):  # the area has grown: the next call will want them too
            self.by_age = {old: self._made(cupy.ndarray(old[:2], old[2], self.work_area)) for old in known}
        self.by_age[key] = plan
        if len(self.by_age) > _MOST_PLANS:
            del self.by_age[next(iter(self.by_age))]
        return plan

    def _made(self, rows: Array) -> Any:
        """Only the shape and the type of `rows` matter."""
        with cupy.cuda.using_allocator(partial(self._lend, cupy.cuda.get_allocator())):
            return get_fft_plan(rows, axes=-1)

    def _lend(self, allocate: Callable[[int], Any], size: int) -> Any:
        if self.work_area is None or size > self.nbytes:
            self.by_age, self.work_area, self.nbytes = {}, None, 0
            self.work_area, self.nbytes = allocate(size), size
        return self.work_area
