"""What a worker does with one file name. The results grow in a hidden folder, and get their name when whole."""

import contextlib
import os
import secrets
import shutil
import socket
import sys
import threading
import warnings
from dataclasses import replace
from pathlib import Path

from gpusar import __version__
from gpusar.backend import threads
from gpusar.backend.devices import hardware, selection
from gpusar.batch import receipts
from gpusar.batch.entries import RECEIPT, Entry, Outcome
from gpusar.job import outputs, running
from gpusar.job.settings import Settings
from gpusar.model.errors import Error, NoRoom, reason

_SHARE_OF_LIMIT = 0.6  # of a worker's own limit on memory: Dask pauses it at 0.8
_one_at_a_time = threading.Lock()  # a file takes all of its worker's cores and memory


def process(entry: Entry, workshop: Path, settings: Settings, version: str) -> Outcome:
    """`workshop` is the hidden folder, inside the batch's own."""
    from distributed import get_worker

    worker, device = get_worker(), selection.Device()
    with _one_at_a_time, threads.by_default(worker.state.nthreads), warnings.catch_warnings(record=True):
        try:
            if version != __version__:
                return Outcome(entry, problem=f"its worker has gpusar {__version__}, not {version}")
            if not workshop.is_dir():
                return Outcome(entry, problem=f"its worker cannot see {workshop.parent}: all need the same paths")
            if (
                "GPU" in worker.state.total_resources
                and selection.parse(settings.device)[0] != "cpu"
                and (problem := gpu_problem())
            ):
                return Outcome(entry, problem=problem, may_work_alone=True, faulted_worker=worker.address)
            device, limit = selection.choose(settings.device), worker.memory_manager.memory_limit
            if limit and device.index is None:
                settings = replace(settings, max_memory=settings.max_memory or _SHARE_OF_LIMIT * limit)
            return _processed(entry, workshop, settings, device)
        except Error as error:
            failure = Outcome(entry, problem=str(error), is_bad_input=True, may_work_alone=isinstance(error, NoRoom))
        except Exception as error:
            failure = Outcome(entry, problem=f"{type(error).__name__}: {reason(error)}")
        if selection.has_faulted(device):
            return replace(failure, is_bad_input=False, may_work_alone=True, faulted_worker=worker.address)
        return failure


def gpu_problem() -> str | None:
    """Why this worker cannot use its GPU."""
    return selection.choose("auto").why_not_gpu


def named_gpu_problem() -> tuple[str, str | None]:
    return os.environ.get("CUDA_VISIBLE_DEVICES", "0"), gpu_problem()


def give_up_memory() -> None:
    """What this worker's pool keeps is lost to the others on its GPU."""
    if "gpusar.backend.cuda.cache" in sys.modules:
        with contextlib.suppress(Exception):  # a faulted GPU frees nothing
            sys.modules["gpusar.backend.cuda.cache"].clear()


def _processed(entry: Entry, workshop: Path, settings: Settings, device: selection.Device) -> Outcome:
    made_from, draft = receipts.origin(entry.path, settings), workshop / secrets.token_hex(8)
    draft.mkdir()
    try:
        device = hardware.named_as_on_host(device)
        summary = running.run(lambda: running.load(entry.path, settings), entry.path.name, draft, settings, device)
        brief = {
            "device": summary["device"],
            "pci_address": None if device.index is None else hardware.identity(device.index)[1],
            "host": socket.gethostname(),
            "bytes": made_from["bytes"],
            "seconds": sum(summary["seconds"].values()),
            "ships": summary.get("ships"),
            "size_unit": summary.get("size_unit"),
            "has_report": settings.report,
        }
        outcome = Outcome(entry, brief, warnings=summary["warnings"])
        receipts.write(draft, made_from, outcome)
        _publish(draft, workshop.parent / entry.folder)
        return outcome
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _publish(draft: Path, folder: Path) -> None:
    """In one rename. Older results go first, and what else the user has put beside them stays."""
    for path in draft.iterdir():
        with open(path, "r+b") as file:
            os.fsync(file.fileno())  # or a power cut could leave a receipt for files that never reached the disk
    for name in RECEIPT, *outputs.NAMES:
        with contextlib.suppress(FileNotFoundError):
            (folder / name).unlink()
    with contextlib.suppress(OSError):
        folder.rmdir()
    if not folder.exists():
        draft.rename(folder)
        return
    for path in sorted(draft.iterdir(), key=lambda path: path.name == RECEIPT):
        path.replace(folder / path.name)
