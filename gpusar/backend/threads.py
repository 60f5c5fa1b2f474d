"""CPU threads. None outlives a call, so there is no pool to share between callers or to lose in a fork."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from gpusar.model.errors import Error

_VARIABLES = ("GPUSAR_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS")


def thread_count() -> int:
    """The first of `_VARIABLES` that is set, else the cores that this process may use."""
    for name in _VARIABLES:
        text = os.environ.get(name, "").strip()
        if text.isdecimal() and int(text) > 0:
            return min(int(text), 256)
        if text and name == "GPUSAR_THREADS":
            raise Error(f"GPUSAR_THREADS must be a positive whole number, not {text!r}")
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
