"""Large transfers, through two small pinned buffers in turn. CuPy would pin a whole upload, and keep that memory."""

import itertools
import threading
from collections.abc import Iterator
from typing import Any

import cupy
import cupyx
import numpy as np

from gpusar.model.samples import Array

SLOT = 4 << 20  # bytes: enough for the bus's full speed. What is no larger goes straight through CuPy.
_ALIGNMENT = 256


class _Ring(threading.local):
    def __init__(self) -> None:
        self.slots: list[np.ndarray] = []

    def turns(self, size: int) -> Iterator[tuple[slice, np.ndarray]]:
        """The parts of `size` bytes, each with its buffer."""
        self.slots = self.slots or [cupyx.empty_pinned(SLOT, np.uint8) for _ in range(2)]
        for number, first in enumerate(range(0, size, SLOT)):
            yield slice(first, first + SLOT), self.slots[number % 2][: size - first]


_ring = _Ring()


def upload(array: np.ndarray) -> Array:
    """To the current GPU. The host fills one buffer while the other is sent."""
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
    packed = np.empty(size, np.uint8)
    for array, offset in zip(arrays, offsets, strict=True):
        packed[offset : offset + array.nbytes] = _bytes(array)
    return upload(packed).data, offsets


def upload_each(*tables: tuple[Any, Any]) -> tuple[Array, ...]:
    """Pairs of a table and the type that it is to have, in one transfer."""
    arrays = [np.asarray(table, dtype, order="C") for table, dtype in tables]
    memory, offsets = upload_together(arrays)
    return tuple(cupy.ndarray(x.shape, x.dtype, memory + offset) for x, offset in zip(arrays, offsets, strict=True))


def download(array: Array) -> np.ndarray:
    """From the current GPU. The host empties one buffer while the other arrives."""
    if array.nbytes <= SLOT or not array.flags.c_contiguous:
        return array.get()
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
