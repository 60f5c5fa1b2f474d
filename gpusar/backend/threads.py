"""CPU threads. None outlives a call, so there is no pool to share between callers or to lose in a fork."""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from gpusar.model.errors import Error

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST = 256
_share: ContextVar[Callable[[], int] | None] = ContextVar("share_of_the_threads", default=None)
_default: ContextVar[int | None] = ContextVar("default_threads", default=None)


def thread_count() -> int:
    """As a variable or `by_default` says, else the cores that this process may use."""
    if share := _share.get():
        return share()
    if count := stated("GPUSAR_THREADS") or _default.get() or stated("NUMBA_NUM_THREADS") or stated("OMP_NUM_THREADS"):
        return count
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def stated(variable: str) -> int | None:
    text = os.environ.get(variable, "").strip()
    if text.isdecimal() and int(text) > 0:
        return min(int(text), _MOST)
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
    edges = [count * share // shares for share in range(shares + 1)]
    each_of(lambda share: work(edges[share], edges[share + 1]), range(shares))


def each_of(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    at_once: int = _MOST,
    then: Callable[[Result], Any] | None = None,
) -> list[Any]:
    """`work` on each item, in the items' order. Each thread takes the next, and has a share of the threads for it.

    then: replaces each result, strictly in that order, so that a sum does not depend on the threads.
    """
    waiting = deque(enumerate(items))
    if (count := min(threads := thread_count(), len(waiting), at_once)) < 2:
        return [then(work(item)) if then else work(item) for _, item in waiting]
    results, failures, turn = dict[int, Any](), dict[int, BaseException](), threading.Condition()
    idle = list[None]()  # an entry for each thread that has ended, and left its share to the others

    def in_turn(number: int, result: Result) -> Any:
        with turn:
            turn.wait_for(lambda: failures or len(results) == number)
        return None if failures or not then else then(result)

    def drain() -> None:
        _share.set(lambda: threads // max(count - len(idle), 1))
        while not failures:
            try:
                number, item = waiting.popleft()
            except IndexError:
                return idle.append(None)
            try:
                results[number] = in_turn(number, work(item)) if then else work(item)
            except BaseException as failure:
                failures[number] = failure
            with turn:
                turn.notify_all()

    helpers = [threading.Thread(target=copy_context().run, args=[drain]) for _ in range(count - 1)]
    for helper in helpers:
        helper.start()
    try:
        copy_context().run(drain)
    except BaseException as interrupt:
        with turn:
            failures[-1] = interrupt
            turn.notify_all()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[min(failures)]
    return [results[number] for number in range(len(results))]
