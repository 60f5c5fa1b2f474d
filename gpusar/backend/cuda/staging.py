"""Transfers, through a few pinned buffers that are reused. CuPy would pin a whole upload, and keep that."""

import contextlib
import functools
import itertools
import threading
from collections.abc import Iterator
from typing import Any

import cupy
import cupyx
import numpy as np

from gpusar.model.samples import Array

SLOT = 4 << 20  # bytes: enough for the full speed of the bus
_TRAY = 1 << 20
PINNED = 2 * SLOT + _TRAY  # for each thread
_ALIGNMENT = 256


class _Ring(threading.local):
    def __init__(self) -> None:
        self.slots: list[np.ndarray] = []

    @functools.cached_property
    def tray(self) -> "_Tray":
        return _Tray()

    def turns(self, size: int) -> Iterator[tuple[slice, np.ndarray]]:
        """The parts of `size` bytes, each with its buffer."""
        self.slots = self.slots or [cupyx.empty_pinned(SLOT, np.uint8) for _ in range(2)]
        for number, first in enumerate(range(0, size, SLOT)):
            yield slice(first, first + SLOT), self.slots[number % 2][: size - first]


class _Tray:
    """Small uploads lie here side by side, until the host next waits for their stream."""

    def __init__(self) -> None:
        self.memory, self.used, self.stream = cupyx.empty_pinned(_TRAY, np.uint8), 0, cupy.cuda.get_current_stream()
        self.address, self.device = self.memory.ctypes.data, -1

    def __del__(self) -> None:
        """Its thread has ended, and CuPy may lend the memory to another."""
        with contextlib.suppress(Exception):  # as the process ends, CUDA may have gone first
            if self.used:
                with cupy.cuda.Device(self.device):
                    self.stream.synchronize()

    def is_current(self) -> bool:
        return self.stream is cupy.cuda.get_current_stream() and self.device == cupy.cuda.runtime.getDevice()

    def take(self, size: int) -> int | None:
        """The offset of so many bytes, if it has them for the current stream."""
        if not self.used:
            self.stream, self.device = cupy.cuda.get_current_stream(), cupy.cuda.runtime.getDevice()
        if self.used + size > _TRAY or not self.is_current():
            return None
        self.used += size
        return self.used - size


_ring = _Ring()


def upload(array: np.ndarray) -> Array:
    """To the current GPU. The host fills one buffer while the other is sent."""
    if array.nbytes <= _TRAY and array.flags.c_contiguous and array.dtype.isnative and array.dtype.kind in "biufc":
        return cupy.ndarray(array.shape, array.dtype, upload_together([array])[0])
    if array.nbytes <= SLOT or not array.dtype.isnative:
        return cupy.asarray(array)
    if array.flags.f_contiguous and not array.flags.c_contiguous:
        return upload(array.T).T
    result, stream = cupy.empty(array.shape, array.dtype), cupy.cuda.get_current_stream()
    source, target, sent = _bytes(np.ascontiguousarray(array)), _bytes(result), list[Any]()
    try:
        for part, slot in _ring.turns(array.nbytes):
            if len(sent) == 2:
                sent.pop(0).synchronize()
            slot[...] = source[part]
            target[part].set(slot, stream=stream)
            sent.append(stream.record())
    finally:
        stream.synchronize()
    return result


def upload_together(arrays: list[np.ndarray]) -> tuple[Any, list[int]]:
    """C-contiguous arrays in one transfer: the memory that holds them, and the offset of each."""
    *offsets, size = itertools.accumulate((-(-array.nbytes // _ALIGNMENT) * _ALIGNMENT for array in arrays), initial=0)
    first = (tray := _ring.tray).take(size)
    packed = np.empty(size, np.uint8) if first is None else tray.memory[first : first + size]
    for array, offset in zip(arrays, offsets, strict=True):
        packed[offset : offset + array.nbytes] = _bytes(array)
    if first is None:
        return (cupy.asarray(packed) if size <= SLOT else upload(packed)).data, offsets
    (memory := cupy.cuda.alloc(size)).copy_from_host_async(tray.address + first, size)
    return memory, offsets


def upload_each(*tables: tuple[Any, Any]) -> tuple[Array, ...]:
    """Pairs of a table and the type that it is to have, in one transfer."""
    arrays = [np.asarray(table, dtype, order="C") for table, dtype in tables]
    memory, offsets = upload_together(arrays)
    return tuple(cupy.ndarray(x.shape, x.dtype, memory + offset) for x, offset in zip(arrays, offsets, strict=True))


def download(array: Array) -> np.ndarray:
    """From the current GPU. The host empties one buffer while the other arrives."""
    if array.nbytes <= SLOT or not array.flags.c_contiguous:
        result = array.get()
        if array.size and _ring.tray.is_current():
            _ring.tray.used = 0
        return result
    result, stream = np.empty(array.shape, array.dtype), cupy.cuda.get_current_stream()
    source, target, coming = _bytes(array), _bytes(result), list[tuple[Any, slice, np.ndarray]]()

    def empty_oldest() -> None:
        arrival, part, slot = coming.pop(0)
        arrival.synchronize()
        target[part] = slot

    try:
        for part, slot in _ring.turns(array.nbytes):
            source[part].get(stream, out=slot, blocking=False)
            coming.append((stream.record(), part, slot))
            if len(coming) == 2:
                empty_oldest()
        empty_oldest()
    finally:
        stream.synchronize()
    return result


def _bytes(array: Array) -> Array:
    return array.reshape(-1).view(np.uint8)
