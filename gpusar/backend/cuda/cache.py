"""What stays on a GPU between calls: FFT plans and tables, within fixed bounds.

CuPy's own plan cache belongs to the caller, so it is not used. Entries serve one thread and one stream, since a plan's
work area cannot be shared, and a table that one stream is still uploading is not ready for another.
"""

import contextlib
import threading
import weakref
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import cupy
import numpy as np

from gpusar.backend.cuda import staging
from gpusar.backend.trees import flattened, rebuilt

_MOST_ENTRIES, _MOST_BYTES = 8, 256e6
_MOST_TABLE_BYTES, _LEAST_BLOCK = 4e6, 512


class _Entries(threading.local):
    def __init__(self) -> None:
        self.by_age: dict[tuple[Hashable, int, int], Any] = {}
        self.calls = 0  # that are under way


_entries = _Entries()


def kept(key: Hashable, make: Callable[[], Any]) -> Any:
    """What `make` gave for `key` on the current device and stream: a thing with `nbytes`, or a tuple of such."""
    entry, entries = (key, cupy.cuda.runtime.getDevice(), cupy.cuda.get_current_stream().ptr), _entries.by_age
    value = entries[entry] = entries.pop(entry) if entry in entries else make()
    while len(entries) > _MOST_ENTRIES:
        del entries[next(iter(entries))]
    return value


class _Tables(dict[Hashable, Any]):
    """In a pool of their own. In the common one, a table could split a large free block for as long as it is kept."""

    def __init__(self) -> None:
        self.nbytes, self.pool = 0, cupy.cuda.MemoryPool()


def table(make: Callable[..., Any], *arguments: Hashable) -> Any:
    """`make(*arguments)`, with the arrays in it uploaded."""
    tables, key = kept("tables", _Tables), (make, arguments)
    if key not in tables:
        if tables.nbytes > _MOST_TABLE_BYTES:
            tables.clear()
            tables.nbytes, tables.pool = 0, cupy.cuda.MemoryPool()
        made = make(*arguments)
        parts = flattened([made])
        with cupy.cuda.using_allocator(tables.pool.malloc):
            tables[key] = rebuilt(made, (staging.upload(x) if isinstance(x, np.ndarray) else x for x in parts))
        tables.nbytes += sum(max(getattr(part, "nbytes", 0), _LEAST_BLOCK) for part in parts)
    return tables[key]


class _OfPlans(weakref.WeakKeyDictionary[Any, tuple]):
    @property
    def nbytes(self) -> int:
        return _size(tuple(self.values()))


def of_plan(plan: Any, make: Callable[[], Sequence[tuple[np.ndarray, Any]]]) -> tuple:
    """The tables that `make` gives with their types, on the GPU for as long as the plan lives."""
    tables = kept("tables of plans", _OfPlans)
    if plan not in tables:
        tables[plan] = staging.upload_each(*make())
    return tables[plan]


@contextlib.contextmanager
def in_use() -> Iterator[None]:
    """The bound on bytes holds between calls. Within one, a large work area would be made anew for every FFT."""
    _entries.calls += 1
    try:
        yield
    finally:
        _entries.calls -= 1
        while not _entries.calls and _held() > _MOST_BYTES:
            del _entries.by_age[next(iter(_entries.by_age))]


def _held() -> int:
    """Bytes."""
    return _size(tuple(_entries.by_age.values()))


def clear() -> None:
    """The pool returns its free blocks too: a large one that a small array has split is of no use to the next."""
    _entries.by_age.clear()
    cupy.get_default_memory_pool().free_all_blocks()


def _size(value: Any) -> int:
    return sum(map(_size, value)) if isinstance(value, tuple) else value.nbytes
