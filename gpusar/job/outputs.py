"""The files of one run. They replace those of an earlier run together, or not at all."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from gpusar.backend.devices.transfer import on_host
from gpusar.backend.stopwatch import stage
from gpusar.io import atomic, tables
from gpusar.io.formats import geotiff
from gpusar.io.formats.hdf5 import native
from gpusar.job.summary import summarise
from gpusar.model.ground import is_on_the_earth
from gpusar.model.image import Image
from gpusar.model.results import Result
from gpusar.model.ships import ShipScene
from gpusar.modes.focus.in_blocks import Canvas
from gpusar.modes.table import Mode
from gpusar.stages.echoes.cleaning.removed import Removed

RESULT, SUMMARY, SHIPS, REPORT = "result.h5", "summary.json", "ships.csv", "report.html"
PLACES, SCENE = "ships.geojson", "scene.tif"
NAMES = SUMMARY, RESULT, SHIPS, PLACES, SCENE, REPORT


def would_replace(folder: Path, source: Path) -> bool:
    own = (folder / name for name in (RESULT, SCENE))
    return os.path.exists(source) and any(os.path.exists(path) and source.samefile(path) for path in own)


def write_all(
    folder: Path,
    compute: Callable[[Canvas], Result],
    title: str,
    mode: Mode,
    device: str,
    seconds: dict[str, float],
    warned: dict[str, Warning | str],
    *,
    report: bool,
    scene: bool = True,
) -> dict[str, Any]:
    """`compute` may put its image straight into the result file, if that holds the `scene`. Returns the summary."""
    with (
        atomic.staged() as temporary,
        native.created(temporary(folder / RESULT)) as (file, canvas),
        ExitStack() as stack,
    ):
        result = compute(canvas if scene else stack.enter_context(native.nameless(folder)))
        with stage("write"):
            result = on_host(result)
            native.write(file, result, scene=scene)
            summary = summarise(result, title, mode, device, seconds)
            summary["cleaned"] = next((one.args[0] for one in warned.values() if isinstance(one, Removed)), {})
            summary["warnings"] = list(warned)
            tables.write_ships(temporary(folder / SHIPS), summary.get("ships", []))
            image = result.image if isinstance(result, ShipScene) else result
            if is_placed := isinstance(image, Image) and is_on_the_earth(image):
                geotiff.write_scene(temporary(folder / SCENE), image)
            if has_places := is_placed and isinstance(result, ShipScene):
                tables.write_places(temporary(folder / PLACES), summary["ships"], summary["epoch"])
        if report:
            with stage("report"):
                from gpusar.report.page import page

                text = page(mode.part("report").content(result), summary)
                temporary(folder / REPORT).write_text(text, encoding="utf-8", errors="replace")
        tables.write_summary(temporary(folder / SUMMARY), summary)
        for name, is_written in (REPORT, report), (PLACES, has_places), (SCENE, is_placed):
            if not is_written and (folder / name).is_file():
                (folder / name).unlink()  # it would describe other results
    return summary
