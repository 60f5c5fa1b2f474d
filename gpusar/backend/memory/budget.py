"""The memory budget: how much a step may ask for, and refusing one that cannot fit before it allocates anything."""

import contextlib
import math
import re
import weakref
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gpusar.backend.arrays import is_cuda, namespace
from gpusar.model.errors import NoRoom
from gpusar.model.samples import Array

SHARE_OF_FREE = 0.8  # the rest is for the libraries, and for what no estimate counts
_SURELY_FREE = 1e7  # bytes


@dataclass
class _Budget:
    """A GPU's pool knows what it holds. On the host, the arrays that steps name or make are counted while they live."""

    size: float
    pinned: float = 0.0  # bytes of the host, through which a GPU is fed
    on_host: weakref.WeakValueDictionary[int, np.ndarray] = field(default_factory=weakref.WeakValueDictionary)


_budget: ContextVar[_Budget | None] = ContextVar("budget", default=None)


@contextlib.contextmanager
def limited_to(size: float | None, near: Array | None = None) -> Iterator[None]:
    """Inside the block, the arrays on each device may take `size` bytes together. The GPU of `near` enforces it."""
    with contextlib.ExitStack() as stack:
        stack.callback(_budget.reset, _budget.set(None if size is None else _Budget(size)))
        if near is not None and is_cuda(near):
            from gpusar.backend.cuda.staging import PINNED

            if budget := _budget.get():
                budget.pinned = min(PINNED, budget.size / 8)  # a tiny budget's transfers touch only a part of it
            stack.enter_context(near.device)
            pool = namespace(near).get_default_memory_pool()
            stack.callback(pool.set_limit, pool.get_limit())
            pool.set_limit(int(min(size or pool.get_limit(), 2**62)))
        yield


def counted(array: Array) -> Array:
    """The same array, which from now on counts against the budget."""
    if (budget := _budget.get()) and isinstance(array, np.ndarray):
        owner = array.base if isinstance(array.base, np.ndarray) else array
        budget.on_host[id(owner)] = owner
    return array


def fits(size: float, near: Array | None = None) -> bool:
    """Whether `size` more bytes can be had on the device of `near`, or on the host."""
    is_small = size <= _SURELY_FREE and _budget.get() is None
    return is_small or size <= _room(near) or size <= _room_without_caches(near)


def is_limited() -> bool:
    return _budget.get() is not None


def halved_to_fit(count: int, bytes_each: float, near: Array) -> int:
    """How many to take at once. One is the least, whether or not it fits."""
    while count > 1 and not fits(count * bytes_each, near):
        count //= 2
    return count


def require_memory(purpose: str, size: float, near: Array | None = None) -> None:
    if fits(size, near):
        return
    if (budget := _budget.get()) and size + _held(near) > budget.size:
        needed, allowed = _in_megabytes(size + _held(near), math.ceil), _in_megabytes(budget.size, math.floor)
        raise NoRoom(f"{purpose} needs {needed}, but --max-memory allows {allowed}")
    needed, allowed = _in_megabytes(size, math.ceil), _in_megabytes(_room(near), math.floor)
    raise NoRoom(f"{purpose} needs {needed} of memory, but only {allowed} can be had")


def available(near: Array | None = None, wanted: float = math.inf) -> float:
    """Bytes that a step may ask for, up to what is `wanted`. Our own caches are given up only if that needs it."""
    return wanted if wanted < math.inf and fits(wanted, near) else _room_without_caches(near)


def _room_without_caches(near: Array | None) -> float:
    if is_cuda(near):
        from gpusar.backend.cuda.cache import clear

        clear()
    return _room(near)


def free_on_host() -> float:
    """What Linux says is available, within any container limit. Elsewhere the allocation itself decides."""

    def figure(path: str, pattern: str, otherwise: float = math.inf) -> float:
        with contextlib.suppress(OSError):
            if match := re.search(pattern, Path(path).read_text(), re.MULTILINE):
                return int(match[1])
        return otherwise

    most, used = figure("/sys/fs/cgroup/memory.max", r"^(\d+)"), figure("/sys/fs/cgroup/memory.stat", r"^anon (\d+)", 0)
    return min(1024 * figure("/proc/meminfo", r"^MemAvailable:\s*(\d+)"), most - used)


def _room(near: Array | None) -> float:
    budget, free = _budget.get(), _free_on_gpu(near) if is_cuda(near) else free_on_host()
    return min(budget.size - _held(near), free) if budget else SHARE_OF_FREE * free


def _held(near: Array | None) -> int:
    if is_cuda(near):
        with near.device:  # type: ignore[union-attr]
            return namespace(near).get_default_memory_pool().used_bytes()
    counted(near)
    if not (budget := _budget.get()):
        return 0
    arrays = (reference() for reference in budget.on_host.valuerefs())  # a copy, since other threads may add to them
    return int(budget.pinned) + sum(array.nbytes for array in arrays if array is not None)


def _in_megabytes(size: float, rounded: Callable[[float], int]) -> str:
    if size > 1e21:
        return "more than any machine has"
    digits = 0 if size >= 1e7 else 2
    return f"{rounded(size / 10 ** (6 - digits)) / 10**digits:,.{digits}f} MB"


def _free_on_gpu(array: Array) -> float:
    """A GPU that shares the host's memory counts the page cache as used, though Linux gives it up on demand."""
    with array.device:
        xp, free = namespace(array), array.device.mem_info[0]
        if xp.cuda.runtime.deviceGetAttribute(xp.cuda.runtime.cudaDevAttrIntegrated, array.device.id):
            free = max(free, min(free_on_host(), array.device.mem_info[1]))
        return free + xp.get_default_memory_pool().free_bytes()
