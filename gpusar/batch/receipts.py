"""receipt.json, the last file of a finished folder: what the results were made from."""

import hashlib
import json
from pathlib import Path
from typing import Any

from gpusar import __version__
from gpusar.batch.entries import RECEIPT, Entry, Outcome
from gpusar.io import parameters, tables
from gpusar.job.outputs import REPORT
from gpusar.job.settings import Settings
from gpusar.model.errors import Error, reason


def origin(path: Path, settings: Settings) -> dict[str, Any]:
    """All that decides the results. The samples are not read: a tool may keep a file's mtime, but not its ctime."""
    try:
        states = [file.stat() for file in path.rglob("*") if file.is_file()] if path.is_dir() else []
        states = states or [path.stat()]
    except OSError as error:
        raise Error(f"{path}: {reason(error)}") from error
    file = settings.params or parameters.sidecar(path)
    keys = json.dumps((parameters.load(file) if file else {}) | settings.keys, sort_keys=True, default=str)
    return {
        "version": __version__,
        "mode": settings.mode,
        "bytes": sum(state.st_size for state in states),
        "modified_ns": max(state.st_mtime_ns for state in states),
        "changed_ns": max(state.st_ctime_ns for state in states),
        "parameters_sha256": hashlib.sha256(keys.encode()).hexdigest(),
    } | ({} if settings.scene else {"scene": False})


def write(folder: Path, made_from: dict[str, Any], outcome: Outcome) -> None:
    files = {path.name: path.stat().st_size for path in sorted(folder.iterdir())}
    receipt = {"input": str(outcome.entry.path), "origin": made_from, "files": files}
    tables.write_summary(folder / RECEIPT, receipt | {"summary": outcome.summary, "warnings": outcome.warnings})


def finished(entry: Entry, output: Path, settings: Settings) -> Outcome | None:
    """An earlier run's outcome, if its results are all there and still hold."""
    try:
        receipt = json.loads((output / entry.folder / RECEIPT).read_bytes())
        if (
            receipt["origin"] == origin(entry.path, settings)
            and (REPORT in receipt["files"] or not settings.report)
            and all((output / entry.folder / name).stat().st_size == size for name, size in receipt["files"].items())
        ):
            return Outcome(entry, dict(receipt["summary"]), is_earlier=True, warnings=list(receipt["warnings"]))
    except (Error, OSError, ValueError, LookupError, TypeError, AttributeError):
        pass
    return None
