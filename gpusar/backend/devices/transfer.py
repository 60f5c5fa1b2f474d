"""Uploads and downloads."""

import sys
from dataclasses import is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from gpusar.backend.arrays import as_complex, beside, is_cuda, to_host
from gpusar.backend.devices.selection import choose
from gpusar.model.errors import NoRoom, reason
from gpusar.model.samples import Array

Result = TypeVar("Result")


def move_samples(data: Array, request: str) -> Array:
    """`data` as complex64 on the requested device; no copy if it is there already."""
    device = choose(request)
    samples = as_complex("data", data)
    if device.index is None:
        return to_host(samples)
    import cupy

    try:
        with cupy.cuda.Device(device.index):
            return beside(cupy.empty(0), samples)
    except MemoryError as error:
        raise NoRoom(f"out of memory on {device}: {reason(error)}") from error


def on_host(result: Result) -> Result:
    """The same result with NumPy arrays. Views of one GPU array, such as the chips of a batch, share one download."""
    downloaded: dict[int, np.ndarray] = {}

    def download(array: Array) -> np.ndarray:
        base = array.base
        if base is None or not base.flags.c_contiguous or not array.size:
            return to_host(array)
        if id(base) not in downloaded:
            downloaded[id(base)] = to_host(base)
        return np.ndarray(array.shape, array.dtype, downloaded[id(base)], array.data.ptr - base.data.ptr, array.strides)

    def visit(value: Any) -> Any:
        if isinstance(value, list):
            return [visit(entry) for entry in value]
        if is_dataclass(value) and not isinstance(value, type):
            changed = {name: new for name, old in vars(value).items() if (new := visit(old)) is not old}
            return replace(value, **changed) if changed else value
        return download(value) if is_cuda(value) else value

    return visit(result) if "cupy" in sys.modules else result
