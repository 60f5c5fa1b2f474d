"""Starting workers on loopback, or joining a scheduler that is already running."""

import contextlib
import logging
import os
import signal
import tempfile
from collections.abc import Iterator
from multiprocessing import resource_tracker
from typing import Any, NamedTuple

import dask
from dask.system import CPU_COUNT
from distributed import Client, Nanny, Scheduler, SpecCluster

from gpusar.backend import threads
from gpusar.backend.devices import hardware
from gpusar.backend.memory import budget
from gpusar.model.errors import Error, reason

_LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
_LEAST_MEMORY = 1e9  # bytes for each CPU worker, unless their number is given
_CONNECTING = 10  # s
_SETTINGS: dict[str, Any] = {
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.worker-ttl": None,  # a nanny sees a death at once, and a busy worker is not dead
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.admin.tick.interval": "1s",
}


class WorkerPool(NamedTuple):
    """Local workers."""

    gpus: list[str]  # of each, as CUDA_VISIBLE_DEVICES names it; empty for CPU workers
    size: int
    threads: int  # of each

    @classmethod
    def of(cls, device: str, workers: int | None, files: int) -> "WorkerPool":
        gpus, own = hardware.visible_gpus(device), threads.stated("GPUSAR_THREADS")
        fitting = max(int(min(CPU_COUNT // (own or 1), budget.free_on_host() / _LEAST_MEMORY)), 1)
        count = min(workers or len(gpus) or fitting, files)
        return cls((gpus * count)[:count], count, own or max(CPU_COUNT // count, 1))

    @property
    def memory_each(self) -> float | None:
        """Bytes, where workers have to share the host's."""
        share = budget.SHARE_OF_FREE * budget.free_on_host() / self.size
        return share if self.size > 1 and not self.gpus and share < float("inf") else None


@contextlib.contextmanager
def started(pool: WorkerPool) -> Iterator[Client]:
    with contextlib.ExitStack() as stack:
        stack.enter_context(_quiet())
        stack.enter_context(_environment_kept())
        libraries = {f"{name}_NUM_THREADS": pool.threads for name in ("OMP", "MKL", "OPENBLAS")}
        stack.enter_context(dask.config.set(_SETTINGS | {"distributed.nanny.pre-spawn-environ": libraries}))
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gpusar-", ignore_cleanup_errors=True))
        with _deaf_to_interrupts():
            cluster = SpecCluster(
                {number: _worker(pool, number, folder) for number in range(pool.size)},
                {"cls": Scheduler, "options": _LOOPBACK | {"port": 0, "dashboard": False}},
            )
            stack.callback(_stop, cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextlib.contextmanager
def joined(address: str) -> Iterator[Client]:
    with _quiet():
        try:
            client = Client(address, timeout=_CONNECTING, set_as_default=False)
        except Exception as error:  # each of Dask's transports has its own
            raise Error(f"cannot reach a Dask scheduler at {address}: {reason(error)}") from error
        with client:
            yield client


def _worker(pool: WorkerPool, number: int, folder: str) -> dict[str, Any]:
    options = {"nthreads": 1, "memory_limit": 0, "local_directory": folder, "silence_logs": logging.CRITICAL + 1}
    variables = {"GPUSAR_THREADS": str(pool.threads)}
    if pool.gpus:
        options["resources"], variables["CUDA_VISIBLE_DEVICES"] = {"GPU": 1}, pool.gpus[number]
    return {"cls": Nanny, "options": _LOOPBACK | options | {"env": variables}}


def _stop(cluster: SpecCluster) -> None:
    """Without waiting for a file in hand: workers hold nothing that must be saved."""
    for nanny in cluster.workers.values():
        nanny.close_gracefully()  # so that it starts no other
        if pid := nanny.pid:
            with contextlib.suppress(OSError):
                os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    cluster.close()


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Threads that start in the block, and the workers that they ever start, leave Ctrl-C to this one."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # it unblocks the signals of the thread that starts it
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs tracebacks for what the batch reports in one line."""
    before = logging.root.manager.disable
    logging.disable(before if os.environ.get("GPUSAR_DEBUG") else logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)


@contextlib.contextmanager
def _environment_kept() -> Iterator[None]:
    """A nanny sets its worker's variables in our own process."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
