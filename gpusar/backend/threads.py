"""CPU threads. None outlives a call, so there is no pool to share between callers or to lose in a fork."""

import contextlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar

from gpusar.model.errors import Error

_default: ContextVar[int | None] = ContextVar("default_threads", default=None)


def thread_count() -> int:
    """As a variable or `by_default` says, else the cores that this process may use."""
    if count := stated("GPUSAR_THREADS") or _default.get() or stated("NUMBA_NUM_THREADS") or stated("OMP_NUM_THREADS"):
        return count
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def stated(variable: str) -> int | None:
    text = os.environ.get(variable, "").strip()
    if text.isdecimal() and int(text) > 0:
        return min(int(text), 256)
    if text and variable == "GPUSAR_THREADS":
        raise Error(f"GPUSAR_THREADS must be a positive whole number, not {text!r}")
    return None


@contextlib.contextmanager
def by_default(count: int) -> Iterator[None]:
    token = _default.set(count)
    try:
        yield
    finally:
        _default.reset(token)


def share_out(work: Callable[[int, int], object], count: int, *, least: int = 1) -> None:
    """Call `work(start, stop)` on shares of range(count), of `least` or more each. `work` must release the GIL."""
    shares = max(1, min(thread_count(), count // max(least, 1)))
    if shares == 1:
        work(0, count)
        return
    edges = [count * share // shares for share in range(shares + 1)]
    with ThreadPoolExecutor(shares - 1) as pool:
        others = pool.map(work, edges[1:-1], edges[2:])
        work(0, edges[1])
        list(others)
