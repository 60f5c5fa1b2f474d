"""One array namespace for NumPy and CuPy. The device follows the array."""

import contextlib
import math
import sys
from collections.abc import Iterator
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from gpusar.model.errors import Error, NoRoom, reason
from gpusar.model.samples import Array, InFile, is_amplitude, quadrature_fields

_DLPACK_CUDA = (2, 13)  # device and managed memory


def is_cuda(array: Any) -> bool:
    if (kind := type(array)) is np.ndarray:
        return False
    # A CuPy array can only exist once its owner has imported CuPy.
    theirs = getattr(sys.modules.get("cupy"), "ndarray", ())
    return kind is theirs or isinstance(array.like if isinstance(array, InFile) else array, theirs)


def is_traced(array: Any) -> bool:
    """Whether it only stands in for an array, while a `fused` function is turned into a kernel."""
    return hasattr(array, "writer")


def namespace(array: Array) -> Any:
    return sys.modules["cupy"] if is_cuda(array) else np


def ndimage(array: Array) -> Any:
    """SciPy's module, or its twin for a GPU."""
    return import_module("cupyx.scipy.ndimage" if is_cuda(array) else "scipy.ndimage")


def device_name(array: Array) -> str:
    return f"cuda:{array.device.id}" if is_cuda(array) else "cpu"


@contextlib.contextmanager
def working_on(array: Array) -> Iterator[Any]:
    """Make the array's device current and yield its namespace. Running out of memory becomes an Error."""
    try:
        # The caller may have asked NumPy to raise on underflow, which windows and phase screens meet as a rule.
        with np.errstate(under="ignore"), contextlib.ExitStack() as stack:
            if is_cuda(array):
                from gpusar.backend.cuda.cache import in_use

                stack.enter_context(array.device)
                stack.enter_context(in_use())
            yield namespace(array)
    except MemoryError as error:
        raise NoRoom(f"out of memory on {device_name(array)}: {reason(error)}") from error


def as_array(name: str, value: Any) -> Array:
    """A NumPy or CuPy array. Other libraries' CUDA arrays come in through DLPack without a copy."""
    if is_cuda(value):
        return value
    try:
        if hasattr(value, "__dlpack_device__") and value.__dlpack_device__()[0] in _DLPACK_CUDA:
            import cupy

            return cupy.from_dlpack(value)
        if hasattr(value, "__dlpack__") and not hasattr(value, "__array__"):
            return np.from_dlpack(value)
        return np.asarray(value)
    except (ImportError, TypeError, ValueError, BufferError) as error:
        raise Error(f"{name} is not a usable array: {reason(error)}") from error


def as_complex(name: str, value: Any, *, keep_double: bool = False) -> Array:
    """C-contiguous, aligned, native complex64 samples; the input itself if it already is."""
    if isinstance(value, InFile):
        return value
    array = as_array(name, value)
    with working_on(array) as xp, np.errstate(over="ignore"):
        if fields := quadrature_fields(array.dtype):
            parts = array[fields[0]], array[fields[1]]
        elif array.dtype.kind in "iuf" and array.ndim > 2 and array.shape[-1] == 2:
            parts = array[..., 0], array[..., 1]
        elif array.dtype.kind in "iufc":
            double = keep_double and array.dtype.char in "dDgG"
            return contiguous(array, np.complex128 if double else np.complex64)
        else:
            raise Error(f"{name} must hold numbers, not {array.dtype}")
        samples = xp.empty(parts[0].shape, np.complex64)
        samples.real, samples.imag = parts
        return samples


def as_pixels(name: str, value: Any, *, keep_double: bool = False) -> Array:
    """The same for an image, which is float32 if it holds amplitudes."""
    if isinstance(value, InFile) or not is_amplitude(array := as_array(name, value)):
        return as_complex(name, value, keep_double=keep_double)
    with working_on(array), np.errstate(over="ignore"):
        return contiguous(array, np.float32)


def as_record(name: str, value: Any) -> Array:
    """Samples (pulses, gates), in the precision that they came in."""
    record = as_complex(name, value, keep_double=True)
    if record.ndim != 2 or not len(record):
        raise Error(f"{name} must have shape (pulses, gates), not {record.shape}")
    return record


def contiguous(array: Array, dtype: Any) -> Array:
    """The layout that every kernel expects."""
    if is_cuda(array):
        return array.astype(dtype, order="C", copy=False)
    return np.require(array, dtype, ["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"])


def aligned(shape: int | tuple[int, ...], dtype: Any = np.float32) -> np.ndarray:
    """An uninitialised host array that starts on a cache line."""
    size = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def beside(array: Array, small: Any, dtype: Any = None) -> Array:
    """A small companion, on the device of `array`. Call it inside `working_on`."""
    if not is_cuda(array):
        return np.asarray(to_host(small) if is_cuda(small) else small, dtype)
    if is_cuda(small):
        return namespace(array).asarray(small, dtype)
    from gpusar.backend.cuda import staging

    return staging.upload(np.asarray(small, dtype))


def to_host(array: Array) -> np.ndarray:
    if not is_cuda(array):
        return np.asarray(array)
    from gpusar.backend.cuda import staging

    with array.device:
        return staging.download(array)


def power(samples: Array) -> Array:
    """|samples|^2. Despite its square root, `abs` is faster than two strided squares."""
    if is_traced(samples):
        return samples.power()
    if is_cuda(samples) and samples.dtype.kind == "c":
        from gpusar.backend.cuda import elementwise

        return elementwise.power(samples)
    result = abs(samples)
    result *= result
    return result


def phasor(cycles: Array, dtype: Any = np.complex64) -> Array:
    """exp(2 pi j cycles) for float64 `cycles`, which are reduced before they are narrowed."""
    if is_traced(cycles):
        return cycles.phasor(dtype)
    if is_cuda(cycles):
        from gpusar.backend.cuda import elementwise

        return elementwise.phasor(cycles, dtype)
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.finfo(dtype).dtype)
    result = np.empty(angle.shape, dtype)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def running_sums(values: Array, count: int, axis: int) -> Array:
    """Of each `count` neighbours along an axis. On a GPU it is for fused functions, where a thread sums its own."""
    before, length = (slice(None),) * axis, values.shape[axis] - count + 1
    if is_traced(values):
        places = np.arange(length, like=values) + np.arange(count, like=values)[:, None]
        return values[(*before, places)].sum(axis=axis)
    total = values[(*before, slice(length))].copy()
    for first in range(1, count):
        total += values[(*before, slice(first, first + length))]
    return total


def spread(values: Array, rows: np.ndarray, weights: np.ndarray, size: int) -> Array:
    """(size, gates): row i of complex `values` is added to each of `rows[i]`, times `weights[i]`, which is real."""
    real = values.real.dtype
    parts = contiguous(values, values.dtype).view(real)
    if not is_cuda(values):
        from scipy.sparse import csc_array

        starts = rows.shape[1] * np.arange(len(rows) + 1)
        matrix = csc_array((weights.astype(real).ravel(), rows.ravel(), starts), (size, len(rows)))
        return (matrix @ parts).view(values.dtype)
    total = namespace(values).zeros((size, parts.shape[1]), real)
    for row, weight in zip(beside(values, rows.T), beside(values, weights.T, real), strict=True):
        namespace(values).add.at(total, row, parts * weight[:, None])
    return total.view(values.dtype)


@lru_cache(256)
def fast_size(least: int) -> int:
    """The smallest multiple of 16 from `least` on with no prime factor above 5: fast on both devices."""
    odd_parts = (3**threes * 5**fives for threes in range(4) for fives in range(3))
    return min(16 * odd << (-(-max(int(least), 1) // (16 * odd)) - 1).bit_length() for odd in odd_parts)
