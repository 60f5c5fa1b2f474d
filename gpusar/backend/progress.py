"""How far a long job has come, for whoever is watching."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)
_waiter: ContextVar[Callable[[], contextlib.AbstractContextManager[object]] | None] = ContextVar("waiter", default=None)


@contextlib.contextmanager
def told_to(listener: Callable[[float], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def tell(share_done: float) -> None:
    if listener := _listener.get():
        listener(share_done)


@contextlib.contextmanager
def waits_told_to(listener: Callable[[], contextlib.AbstractContextManager[object]]) -> Iterator[None]:
    token = _waiter.set(listener)
    try:
        yield
    finally:
        _waiter.reset(token)


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Round the making of a kernel. If that is brief, it came from the cache."""
    with (_waiter.get() or contextlib.nullcontext)():
        yield
