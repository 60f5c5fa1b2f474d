"""What stays on a GPU between calls: FFT plans and tables, within fixed bounds.

CuPy's own plan cache belongs to the caller, so it is not used. Entries serve one thread and one stream, since a plan's
work area cannot be shared, and a table that one stream is still uploading is not ready for another.
"""

import contextlib
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import cupy

_MOST_ENTRIES, _MOST_BYTES = 8, 256e6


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
