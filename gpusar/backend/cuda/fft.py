"""cuFFT, always along the last axis of a contiguous array."""

from collections.abc import Callable
from functools import partial
from typing import Any

import cupy
import numpy as np
from cupy.cuda import cufft

from gpusar.backend.cuda.cache import kept, trim
from gpusar.model.samples import Array

_MOST_PLANS = 32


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
        kind = cufft.CUFFT_C2C if source.dtype == np.complex64 else cufft.CUFFT_Z2Z
        plans = kept("FFT plans", _Plans)
        plans.of(source.shape[-1], kind, source.size // source.shape[-1]).fft(source, target, direction)
        trim()
    return target


class _Plans:
    """The plans of one stream. They run one after another, so they share one work area."""

    def __init__(self) -> None:
        self.by_age: dict[tuple[int, ...], Any] = {}
        self.work_area: Any = None
        self.nbytes = 0

    def of(self, *key: int) -> Any:
        plan = self.by_age.pop(key, None)
        if plan is None:
            with cupy.cuda.using_allocator(partial(self._lend, cupy.cuda.get_allocator())):
                plan = cufft.Plan1d(*key)
        self.by_age[key] = plan
        if len(self.by_age) > _MOST_PLANS:
            del self.by_age[next(iter(self.by_age))]
        return plan

    def _lend(self, allocate: Callable[[int], Any], size: int) -> Any:
        if self.work_area is None or size > self.nbytes:
            self.by_age, self.work_area, self.nbytes = {}, None, 0
            self.work_area, self.nbytes = allocate(size), size
        return self.work_area
