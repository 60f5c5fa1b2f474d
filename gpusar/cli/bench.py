"""gpusar bench."""

import json
import time
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gpusar.backend.devices import hardware
from gpusar.cli.progress import say, status_line
from gpusar.io import atomic
from gpusar.machine import benchmark, comparison
from gpusar.model import checks

# Heading, key and the size of the unit.
_COLUMNS = ("ms", "seconds", 1e-3), ("best ms", "least_seconds", 1e-3), ("% of copy", "share_of_copy_bandwidth", 1e-2)
_GPU_COLUMNS = (
    ("portable ms", "portable_seconds", 1e-3),
    ("CPU ms", "cpu_seconds", 1e-3),
    ("% busy", "busy_share", 1e-2),
    ("W", "power_watts", 1),
    ("mJ", "energy_joules", 1e-3),
    ("SM MHz", "sm_clock_hertz", 1e6),
    ("mem MHz", "memory_clock_hertz", 1e6),
    ("peak MB", "peak_memory_bytes", 1e6),
)


def run(chosen: Namespace) -> int:
    if chosen.compare:
        _compare(*chosen.compare)
        return 0
    seconds = checks.number("--seconds", chosen.seconds, 0, 3600)
    path = chosen.output or Path(time.strftime("gpusar-bench-%Y%m%d-%H%M%S.json"))
    with atomic.output_folder(path.parent), atomic.staged() as temporary, status_line() as begin:
        unfinished, (devices, reasons) = temporary(path), hardware.present(chosen.device)
        report = benchmark.run(devices, small=chosen.small, seconds=seconds, begin=begin)
        unfinished.write_text(json.dumps(report, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    for entry in report["devices"]:
        _show(entry)
    for why in reasons:
        say(f"GPU not timed: {why}")
    say(f"Wrote {path}")
    return int(not all(result["correct"] for entry in report["devices"] for result in entry["results"]))


def title(entry: dict[str, Any]) -> str:
    if entry["device"] == "cpu":
        return f"cpu: {entry['name']}, {entry['threads']} thread{'s' * (entry['threads'] > 1)}"
    cuda = f"CUDA {entry['cuda_runtime']} on a driver for {entry['cuda_driver']}"
    return f"{entry['device']}: {entry['name']}, {entry['architecture']}, {entry['memory_bytes'] / 1e9:.1f} GB, {cuda}"


def _show(entry: dict[str, Any]) -> None:
    columns = _COLUMNS + (_GPU_COLUMNS if entry["device"] != "cpu" else ())
    say(f"{title(entry)}; copies {entry['copy_bytes_per_second'] / 1e9:.1f} GB/s")
    rows = [["workload", "size", "check", *(heading for heading, _, _ in columns)]]
    for result in entry["results"]:
        figures = (_figure(result.get(key), unit) for _, key, unit in columns)
        rows.append([result["workload"], result["size"], "ok" if result["correct"] else "FAILED", *figures])
    _table(rows)
    for result in entry["results"]:
        if not result["correct"]:
            say(f"  {result['workload']} was not timed: {result['problem']}")
    if entry["no_readings_because"]:
        say(f"  No power, clock or memory readings: {entry['no_readings_because']}")
    say("")


def _compare(first: Path, second: Path) -> None:
    for a, b in comparison.pairs(comparison.read(first), comparison.read(second)):
        say(f"A: {first}, {a.device} ({a.name})")
        say(f"B: {second}, {b.device} ({b.name})")
        rows = [["workload", "size", "A ms", "B ms", "speed of B over A"]]
        for key in a.seconds | b.seconds:
            one, other = a.seconds.get(key), b.seconds.get(key)
            rows.append(
                [*key, _figure(one, 1e-3), _figure(other, 1e-3), f"{one / other:.2f}" if one and other else "-"]
            )
        _table(rows)
        say("")


def _figure(value: float | None, unit: float) -> str:
    if value is None:
        return "-"
    return f"{value / unit:.{0 if value >= 100 * unit else 1 if value >= 10 * unit else 2 if value >= unit else 3}f}"


def _table(rows: Sequence[Sequence[str]]) -> None:
    """Two columns of text, then figures."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("".join(f"  {cell:{'<' if index < 2 else '>'}{widths[index]}}" for index, cell in enumerate(row)))
