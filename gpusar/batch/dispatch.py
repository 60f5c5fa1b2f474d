"""Handing files to workers. Each gets one at a time, so that a file which kills its worker takes no other with it."""

import contextlib
import queue
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from distributed import Client, Future, KilledWorker

from gpusar import __version__
from gpusar.batch.entries import Entry, Outcome
from gpusar.batch.task import process
from gpusar.job.settings import Settings
from gpusar.model.errors import Error, reason

_PATIENCE = 60  # s without any worker


def outcomes(
    client: Client, entries: Iterable[Entry], workshop: Path, settings: Settings, memory_each: float | None = None
) -> Iterator[Outcome]:
    """As they come. A failure that another file may have caused is tried again at the end, alone."""
    shared, again = replace(settings, max_memory=settings.max_memory or memory_each), []
    for outcome in _run(client, deque(entries), workshop, shared, is_alone=False):
        if outcome.may_work_alone and not (outcome.is_bad_input and settings.max_memory):
            again.append(outcome.entry)
        else:
            yield outcome
    yield from _run(client, deque(again), workshop, settings, is_alone=True)


def _run(
    client: Client, waiting: deque[Entry], workshop: Path, settings: Settings, *, is_alone: bool
) -> Iterator[Outcome]:
    running: dict[Future, Entry] = {}
    ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
    last_worker_seen = time.monotonic()
    while waiting or running:
        count, resources = _workers(client, settings.device)
        if count:
            last_worker_seen = time.monotonic()
        elif time.monotonic() - last_worker_seen > _PATIENCE:
            raise Error(f"the scheduler has had no worker for {_PATIENCE} s")
        while waiting and len(running) < min(count, 1 if is_alone else count):
            entry = waiting.popleft()
            future = client.submit(process, entry, workshop, settings, __version__, pure=False, resources=resources)
            running[future] = entry
            future.add_done_callback(ended.put)
        with contextlib.suppress(queue.Empty):
            future = ended.get(timeout=0.25)
            yield _outcome(future, running.pop(future))


def _workers(client: Client, device: str) -> tuple[int, dict[str, int] | None]:
    """How many can take a file, and what a task must ask for. If any has a GPU, only those count."""
    try:
        workers = client.sync(client.scheduler.identity, n_workers=-1, callback_timeout=_PATIENCE)["workers"].values()
    except Exception as error:
        raise ConnectionError("the scheduler has gone; run the same command again to finish") from error
    with_gpu = sum(worker["resources"].get("GPU", 0) >= 1 for worker in workers) * (device.strip().lower() != "cpu")
    return (with_gpu, {"GPU": 1}) if with_gpu else (len(workers), None)


def _outcome(future: Future, entry: Entry) -> Outcome:
    try:
        return future.result()
    except KilledWorker:
        problem = "every worker that took it died, perhaps for lack of memory: try --max-memory"
    except Exception as error:  # of the cluster, since `process` lets none out
        problem = f"the cluster could not run it: {type(error).__name__}: {reason(error)}"
    return Outcome(entry, problem=problem, may_work_alone=True)
