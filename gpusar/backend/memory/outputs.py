"""Where an operation puts its result, and the pieces in which it makes it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusar.backend.arrays import aligned, device_name, is_cuda, namespace
from gpusar.backend.memory.budget import available, counted, fits, require_memory
from gpusar.model.errors import Error
from gpusar.model.samples import Array

_WARP = 32
_HOST_PIECE, _GPU_PIECE = 4e6, 32e6  # bytes: about what the last cache holds


def output(out: Any, shape: tuple[int, ...], dtype: Any, *inputs: Array) -> Array:
    """The caller's `out` if it suits, or a new array on the device of the first input."""
    xp, dtype = namespace(inputs[0]), np.dtype(dtype)
    if out is None:
        require_memory("the result", math.prod(shape) * dtype.itemsize, inputs[0])
        return counted(aligned(shape, dtype)) if xp is np else xp.empty(shape, dtype)
    if not isinstance(out, xp.ndarray) or device_name(out) != device_name(inputs[0]):
        raise Error(f"out must be a {'NumPy' if xp is np else 'CuPy'} array on {device_name(inputs[0])}")
    if out.shape != shape or out.dtype != dtype:
        raise Error(f"out must be {dtype} of shape {shape}, not {out.dtype} of shape {out.shape}")
    if not out.flags.c_contiguous or (xp is np and not (out.flags.writeable and out.flags.aligned)):
        raise Error("out must be C-contiguous, aligned and writable")
    if any(namespace(array) is xp and xp.may_share_memory(out, array) for array in inputs):
        raise Error("out must not overlap an input")
    return out


def pieces(array: Array, bytes_each: float, *, axis: int = -1, whole_on_gpu: bool = False) -> Iterator[slice]:
    """Runs along an axis, so that scratch memory does not grow with it. They shrink further if memory is short."""
    count = array.shape[axis]
    if not is_cuda(array):
        step = int(_HOST_PIECE / bytes_each) + 1
    else:
        step = max(count, 1) if whole_on_gpu else max(int(_GPU_PIECE / bytes_each) // _WARP * _WARP, _WARP)
    if step > 1 and not fits(2 * min(step, count) * bytes_each, array):
        require_memory("the smallest piece of the work", bytes_each, array)
        step = max(int(available(array) / (2 * bytes_each)), 1)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def least_piece(array: Array, bytes_each: float) -> float:
    """Bytes for the smallest piece along the last axis that is worth a launch."""
    return bytes_each * min(array.shape[-1], _WARP if is_cuda(array) else 1)
