"""Which form of a hot operation runs: a device's kernel, or the portable definition."""

import contextlib
import functools
from collections.abc import Iterator
from contextvars import ContextVar
from importlib import import_module
from typing import Any

import numpy as np

from gpusar.backend.arrays import is_cuda
from gpusar.model.samples import Array

_portable_only: ContextVar[bool] = ContextVar("portable_only", default=False)


@contextlib.contextmanager
def portable_only() -> Iterator[None]:
    """Inside the block no kernel of ours is used, so that the kernels can be checked and timed against the rest."""
    token = _portable_only.set(True)
    try:
        yield
    finally:
        _portable_only.reset(token)


def is_portable_only() -> bool:
    return _portable_only.get()


def kernels(name: str, array: Array, *, suitable: bool) -> Any:
    """The module of that operation for the array's device; None where the portable form is to run."""
    if not suitable or _portable_only.get():
        return None
    return _module("cuda" if is_cuda(array) else "cpu", name)


@functools.cache
def _module(device: str, name: str) -> Any:
    return import_module(f"gpusar.backend.{device}.{name}")


def line_kernels(name: str, records: Array) -> Any:
    """The same for a batch of records (..., gates, samples), whose lines must fit a GPU's shared memory."""
    fast = kernels(name, records, suitable=records.dtype == np.complex64)
    return fast if fast and (not is_cuda(records) or fast.fits(*records.shape[-2:])) else None
