"""Time per stage. Stages announce themselves; nothing is timed or synchronised unless someone is watching."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from gpusar.backend.arrays import is_cuda, namespace
from gpusar.model.samples import Array

_watcher: ContextVar[tuple[dict[str, float], Callable[[str], None], int] | None] = ContextVar("watcher", default=None)


@contextlib.contextmanager
def watching(on_start: Callable[[str], None]) -> Iterator[dict[str, float]]:
    """Yield seconds by stage name, filled in as the stages inside the block end."""
    seconds: dict[str, float] = {}
    token = _watcher.set((seconds, on_start, threading.get_ident()))
    try:
        yield seconds
    finally:
        _watcher.reset(token)


@contextlib.contextmanager
def stage(name: str, data: Array | None = None) -> Iterator[None]:
    """Mark a stage whose work is queued on the device of `data`."""
    watcher = _watcher.get()
    if watcher is None or watcher[2] != threading.get_ident():  # helpers work in the same seconds
        yield
        return
    seconds, on_start, _ = watcher
    on_start(name)
    start = time.perf_counter()
    yield
    if data is not None and is_cuda(data):
        with data.device:
            namespace(data).cuda.get_current_stream().synchronize()
    seconds[name] = seconds.get(name, 0.0) + time.perf_counter() - start
