"""The files of one run. They replace those of an earlier run together, or not at all."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from gpusar.backend.devices.transfer import on_host
from gpusar.backend.stopwatch import stage
from gpusar.io import atomic, tables
from gpusar.io.formats.hdf5 import native
from gpusar.job.summary import summarise
from gpusar.model.ground import is_on_the_earth
from gpusar.model.results import Result
from gpusar.model.ships import ShipScene
from gpusar.modes.focus.in_blocks import Canvas
from gpusar.modes.table import Mode

RESULT, SUMMARY, SHIPS, REPORT = "result.h5", "summary.json", "ships.csv", "report.html"
PLACES = "ships.geojson"
NAMES = SUMMARY, RESULT, SHIPS, PLACES, REPORT


def would_replace(folder: Path, source: Path) -> bool:
    return os.path.exists(folder / RESULT) and os.path.exists(source) and source.samefile(folder / RESULT)


def write_all(
    folder: Path,
    compute: Callable[[Canvas], Result],
    title: str,
    mode: Mode,
    device: str,
    seconds: dict[str, float],
    *,
    report: bool,
) -> dict[str, Any]:
    """`compute` may put its image straight into the result file. Returns the summary."""
    with atomic.staged() as temporary, native.created(temporary(folder / RESULT)) as file:
        result = compute(partial(native.empty_image, file))
        with stage("write"):
            result = on_host(result)
            native.write(file, result)
            summary = summarise(result, title, mode, device, seconds)
            tables.write_ships(temporary(folder / SHIPS), summary.get("ships", []))
            if is_placed := isinstance(result, ShipScene) and is_on_the_earth(result.image):
                tables.write_places(temporary(folder / PLACES), summary["ships"])
        if report:
            with stage("report"):
                from gpusar.report.page import page

                text = page(mode.part("report").content(result), summary)
                temporary(folder / REPORT).write_text(text, encoding="utf-8", errors="replace")
        tables.write_summary(temporary(folder / SUMMARY), summary)
        for name, is_written in (REPORT, report), (PLACES, is_placed):
            if not is_written and (folder / name).is_file():
                (folder / name).unlink()  # it would describe other results
    return summary
