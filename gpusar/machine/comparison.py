"""Two benchmark reports, side by side."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from gpusar.machine.benchmark import FORMAT_VERSION
from gpusar.model import checks
from gpusar.model.errors import Error, reason

_LARGEST_FILE = 1 << 24


class Timings(NamedTuple):
    device: str
    name: str
    seconds: dict[tuple[str, str], float | None]  # by workload and size; None where the check failed


def read(path: Path) -> list[Timings]:
    try:
        with path.open("rb") as file:
            report = json.loads(file.read(_LARGEST_FILE))
        if report["format_version"] > FORMAT_VERSION:
            raise Error("it is from a newer gpusar")
        return [
            Timings(str(entry["device"]), str(entry["name"]), dict(map(_timing, entry["results"])))
            for entry in report["devices"]
        ]
    except (OSError, Error) as error:
        raise Error(f"cannot read {path}: {reason(error)}") from error
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise Error(f"{path} is not a report of gpusar bench") from error


def _timing(result: dict[str, Any]) -> tuple[tuple[str, str], float | None]:
    seconds = checks.number("seconds", result["seconds"], 1e-12) if result["correct"] is True else None
    return (str(result["workload"]), str(result["size"])), seconds


def pairs(first: list[Timings], second: list[Timings]) -> list[tuple[Timings, Timings]]:
    """Like with like. Where the reports share no kind of device, each with each."""
    every = [(a, b) for a in first for b in second if a.seconds.keys() & b.seconds.keys()]
    if not every:
        raise Error("the two reports share no workload of the same size")
    return [(a, b) for a, b in every if (a.device == "cpu") == (b.device == "cpu")] or every
