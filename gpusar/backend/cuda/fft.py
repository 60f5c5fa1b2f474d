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
    """Awkward lengths want a work area of up to eight copies. Their rows go in parts, so that one copy always does."""
    if not source.size:
        return target
    rows, results = (array.reshape(-1, array.shape[-1]) for array in (source, target))
    plans, key, first = kept("FFT plans", _Plans), _key(rows), 0
    while first < len(rows):
        some = rows[part := slice(first, first + plans.most_rows.get(key, len(rows)))]
        try:
            plans.of(some, source.nbytes).fft(some, results[part], direction)
            first = part.stop
        except _TooLarge as wanted:
            plans.most_rows[key] = max(len(some) * source.nbytes // wanted.args[0], 1)
    return target


def _key(rows: Array) -> Key:
    return *rows.shape, rows.dtype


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
