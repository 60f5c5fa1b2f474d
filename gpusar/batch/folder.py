"""The batch's own folder: its lock, its hidden workshop, and the tables and page that sum it up."""

import contextlib
import secrets
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import locket

from gpusar.batch.entries import Outcome
from gpusar.io import atomic, tables
from gpusar.model.errors import Error
from gpusar.model.ships import SHIP_FIGURES
from gpusar.report.index import index_page

INDEX, FILES, SHIPS = "index.html", "files.csv", "ships.csv"
_LOCK, _WORKSHOP = ".gpusar-lock", ".gpusar-work-"


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[Path]:
    """Yield the workshop. Any that a killed batch left is removed."""
    with atomic.output_folder(folder), contextlib.ExitStack() as stack:
        try:
            stack.enter_context(locket.lock_file(folder / _LOCK, timeout=0))
        except locket.LockError as error:
            raise Error(f"another batch is writing to {folder}") from error
        except OSError:
            pass  # some shared file systems have no locks
        for stale in folder.glob(f"{_WORKSHOP}*"):
            shutil.rmtree(stale, ignore_errors=True)
        workshop = folder.resolve() / f"{_WORKSHOP}{secrets.token_hex(6)}"
        workshop.mkdir()
        stack.callback(shutil.rmtree, workshop, ignore_errors=True)
        yield workshop


def write_tables(folder: Path, mode: str, outcomes: Sequence[Outcome], unfinished: int) -> None:
    files = list(map(_file_row, outcomes))
    ships = [
        {"input": row["input"], "folder": row["folder"], "ship": number, **ship, "size_unit": row["size_unit"]}
        for row, outcome in zip(files, outcomes, strict=True)
        for number, ship in enumerate((outcome.summary or {}).get("ships") or (), 1)
    ]
    with atomic.staged() as temporary:
        tables.write_rows(temporary(folder / FILES), files, ["input", "status"])
        tables.write_rows(temporary(folder / SHIPS), ships, ["input", "folder", "ship", *SHIP_FIGURES, "size_unit"])
        page = index_page(mode, files, ships, unfinished)
        temporary(folder / INDEX).write_text(page, encoding="utf-8", errors="replace")


def _file_row(outcome: Outcome) -> dict[str, Any]:
    summary = outcome.summary or {}
    return {
        "input": str(outcome.entry.path),
        "status": outcome.status,
        "reason": outcome.problem,
        "folder": outcome.entry.folder if summary else None,
        "ships": None if summary.get("ships") is None else len(summary["ships"]),
        **{name: summary.get(name) for name in ("seconds", "host", "device", "pci_address", "has_report")},
        "warnings": "; ".join(outcome.warnings),
        "size_unit": summary.get("size_unit"),
    }
