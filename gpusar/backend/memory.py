"""Refusing a job that cannot fit, before it allocates anything."""

import contextlib
import math
import re
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

from gpusar.backend.arrays import is_cuda, namespace
from gpusar.model.errors import Error
from gpusar.model.samples import Array

_limit: ContextVar[float] = ContextVar("memory_limit", default=math.inf)


@contextlib.contextmanager
def limited_to(size: float) -> Iterator[None]:
    """Inside the block, no step may ask for more than `size` bytes."""
    token = _limit.set(size)
    try:
        yield
    finally:
        _limit.reset(token)


def require_memory(purpose: str, size: float, near: Array | None = None) -> None:
    """Raise unless `size` more bytes fit on the device of `near`, or on the host."""
    if size > _limit.get():
        raise Error(f"{purpose} needs {_in_megabytes(size)}, but --max-memory allows {_in_megabytes(_limit.get())}")
    if size > 1e8 and size > (free := _free_on_gpu(near) if is_cuda(near) else _free_on_host()):
        raise Error(f"{purpose} needs {_in_megabytes(size)} of memory, but only {_in_megabytes(free)} is free")


def available(near: Array) -> float:
    """Bytes that a step may ask for."""
    return min(_limit.get(), _free_on_gpu(near) if is_cuda(near) else _free_on_host())


def _in_megabytes(size: float) -> str:
    return f"{size / 1e6:,.{0 if size >= 1e7 else 2}f} MB"


def _free_on_gpu(array: Array) -> float:
    with array.device:
        return array.device.mem_info[0] + namespace(array).get_default_memory_pool().free_bytes()


def _free_on_host() -> float:
    """What Linux says is available, within any container limit. Elsewhere the allocation itself decides."""
    free = math.inf
    with contextlib.suppress(OSError):
        if match := re.search(r"MemAvailable:\s*(\d+) kB", Path("/proc/meminfo").read_text()):
            free = 1024 * int(match[1])
    with contextlib.suppress(OSError, ValueError):
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free
