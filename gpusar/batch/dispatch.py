"""Handing files to workers. Each gets one at a time, so that a file which kills its worker takes no other with it."""

import contextlib
import queue
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path

from distributed import Future, KilledWorker

from gpusar import __version__
from gpusar.batch.entries import Entry, Outcome
from gpusar.batch.roster import PATIENCE, Roster
from gpusar.batch.task import process
from gpusar.job.settings import Settings
from gpusar.model.errors import Error, reason


def outcomes(
    roster: Roster, entries: Iterable[Entry], workshop: Path, settings: Settings, memory_each: float | None = None
) -> Iterator[Outcome]:
    """As they come. A failure that another file or a faulty GPU may have caused is tried again at the end, alone."""
    shared, again = replace(settings, max_memory=settings.max_memory or memory_each), []
    for outcome in _run(roster, deque(map(Outcome, entries)), workshop, shared, is_alone=False):
        if outcome.may_work_alone and not (outcome.is_bad_input and settings.max_memory):
            again.append(outcome)
        else:
            yield outcome
    yield from _run(roster, deque(again), workshop, settings, is_alone=True)


def _run(
    roster: Roster, waiting: deque[Outcome], workshop: Path, settings: Settings, *, is_alone: bool
) -> Iterator[Outcome]:
    """`waiting` holds what has come of each file so far."""
    running: dict[Future, tuple[Entry, str]] = {}  # with the GPU worker that it is tied to, if any
    ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
    last_worker_seen = time.monotonic()
    while waiting or running:
        workers, resources = roster.fit_for_work()
        if workers:
            last_worker_seen = time.monotonic()
        elif roster.retired and not running:
            raise ConnectionError(f"no worker with a working GPU is left: {[*roster.retired.values()][-1]}")
        elif time.monotonic() - last_worker_seen > PATIENCE:
            raise Error(f"the scheduler has had no worker for {PATIENCE} s")
        for future, (_, worker) in running.items():
            if worker and worker not in workers and not future.done():  # it would wait for that one for ever
                future.cancel()
        while waiting and len(running) < min(len(workers), 1 if is_alone else len(workers)):
            if is_alone:
                roster.free_their_memory()
            earlier, busy = waiting.popleft(), [address for _, address in running.values()]
            spoilt = earlier.faulted_worker and roster.seat(earlier.faulted_worker)
            worker = min(workers, key=lambda address: (address in busy, roster.seat(address) == spoilt))
            where = {"workers": [worker], "resources": resources} if resources else {}
            future = roster.client.submit(process, earlier.entry, workshop, settings, __version__, pure=False, **where)
            running[future] = earlier.entry, worker if resources else ""
            future.add_done_callback(ended.put)
        with contextlib.suppress(queue.Empty):
            entry, worker = running.pop(future := ended.get(timeout=0.25))
            if (outcome := _outcome(future, entry)).faulted_worker:
                roster.note_fault(outcome.faulted_worker, outcome.problem)
            elif outcome.summary:
                roster.note_success(worker)
            yield outcome


def _outcome(future: Future, entry: Entry) -> Outcome:
    try:
        return future.result()
    except (KilledWorker, CancelledError):
        problem = "every worker that took it died, perhaps for lack of memory: try --max-memory"
    except Exception as error:  # of the cluster, since `process` lets none out
        problem = f"the cluster could not run it: {type(error).__name__}: {reason(error)}"
    return Outcome(entry, problem=problem, may_work_alone=True)
