"""Finds a missing wait between streams. Work is done as it is queued, so it is the order that a GPU *promises* that is kept.

Each stream, event and the host has a vector clock: how much of every stream's work is known to be done before it.
"""
from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from .. import memory
from ..state import Failure, config, current

Clock = Counter[Hashable]  # `|` merges two
_NON_BLOCKING, _PER_THREAD = 1, 2


class Access(NamedTuple):
    start: int
    stop: int
    writes: bool | None  # None for a kernel, which may do either, anywhere in the allocation


class _Host(threading.local):
    """What another thread has waited for does not count, or a report would depend on their timing."""

    def __init__(self) -> None:
        self.clock: Clock = Counter()


_host = _Host()
streams: dict[int, tuple[int, int, int]] = {}  # device, flags, priority
_clocks: dict[Hashable, Clock] = {}
_events: dict[int, Clock] = {}
_latest: dict[int, dict[tuple[Hashable, Access], tuple[int, str]]] = {}  # by allocation: its tick and its name
_lock = threading.RLock()


def _key(stream: int) -> Hashable:
    return stream if stream > _PER_THREAD else (current.device, threading.get_ident() * (stream == _PER_THREAD))


def _clock(stream: int) -> Clock:
    """What new work on it comes after. The legacy stream and the blocking ones wait for each other."""
    own, legacy = _clocks.setdefault(_key(stream), Counter()), _key(0)
    own |= _host.clock
    if _key(stream) == legacy:
        for other, clock in _clocks.items():
            if not streams.get(other, (0, 0))[1] & _NON_BLOCKING:
                own |= clock
    elif not streams.get(stream, (0, 0))[1] & _NON_BLOCKING:
        own |= _clocks.get(legacy, Counter())
    return own


def queue(stream: int, name: str, accesses: Iterable[Access]) -> None:
    if not config.check_streams:
        return
    with _lock:
        key, clock = _key(stream), _clock(stream)
        clock[key] += 1
        for access in (one for one in accesses if memory.region(one.start) not in (None, memory.HOST)):
            earlier = _latest.setdefault(memory.allocation_of(access.start), {})
            for (other, old), (tick, culprit) in earlier.items():
                if tick > clock[other] and _clash(access, old):
                    raise Failure(f"a wait between streams is missing: {name} may overtake {culprit}", 1)
            earlier[key, access] = clock[key], name


def _clash(one: Access, other: Access) -> bool:
    """Two kernels may both only read."""
    return one.start < other.stop and other.start < one.stop and (one.writes or one.writes is not other.writes)


def arguments(words: Iterable[int]) -> Iterable[Access]:
    """Of a kernel: whatever among its parameters points into an allocation."""
    return (Access(word, memory.end_of(word), None) for word in words if memory.region(word) is not None and memory.end_of(word))


def record(event: int, stream: int) -> None:
    with _lock:
        _events[event] = _clock(stream).copy()


def stream_waits(stream: int, event: int) -> None:
    with _lock:
        _clock(stream).__ior__(_events.get(event, Counter()))


def host_waits(*, stream: int | None = None, event: int | None = None) -> None:
    """For neither: for all."""
    with _lock:
        awaited = [_events.get(event, Counter())] if event else _clocks.values() if stream is None else [_clock(stream)]
        for clock in awaited:
            _host.clock |= clock


def forget(*, address: int = 0, handle: int = 0) -> None:
    with _lock:
        _latest.pop(memory.allocation_of(address) if address else 0, None)
        _events.pop(handle, None)
        _clocks.pop(handle, None)
