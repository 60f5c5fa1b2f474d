"""What stays on a GPU between calls: FFT plans and tables, within fixed bounds.

CuPy's own plan cache belongs to the caller, so it is not used. Entries serve one thread and one stream, since a plan's
work area cannot be shared, and a table that one stream is still uploading is not ready for another.
"""

import threading
from collections.abc import Callable, Hashable
from typing import Any

import cupy

_MOST_ENTRIES, _MOST_BYTES = 8, 256e6


class _Entries(threading.local):
    def __init__(self) -> None:
        self.by_age: dict[Hashable, Any] = {}


_entries = _Entries()


def kept(key: Hashable, make: Callable[[], Any]) -> Any:
    """What `make` gave for `key` on the current device and stream: a thing with `nbytes`, or a tuple of such."""
    key, entries = (key, cupy.cuda.runtime.getDevice(), cupy.cuda.get_current_stream().ptr), _entries.by_age
    value = entries[key] = entries.pop(key) if key in entries else make()
    trim()
    return value


def trim() -> None:
    """Call it when an entry has grown."""
    entries = _entries.by_age
    while len(entries) > _MOST_ENTRIES or _size(tuple(entries.values())) > _MOST_BYTES:
        del entries[next(iter(entries))]


def clear() -> None:
    """The pool returns its free blocks too: a large one that a small array has split is of no use to the next."""
    _entries.by_age.clear()
    cupy.get_default_memory_pool().free_all_blocks()


def _size(value: Any) -> int:
    return sum(map(_size, value)) if isinstance(value, tuple) else value.nbytes
