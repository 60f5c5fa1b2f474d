"""The files of one run. They replace those of an earlier run together, or not at all."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpusar import __version__, metrics
from gpusar.backend.arrays import to_host
from gpusar.backend.stopwatch import stage
from gpusar.backend.transfer import on_host
from gpusar.io import atomic, hdf5, tables
from gpusar.model.image import Image
from gpusar.model.radar import given
from gpusar.model.ships import ShipScene, figures

RESULT, SUMMARY, SHIPS, REPORT = "result.h5", "summary.json", "ships.csv", "report.html"


def would_replace(folder: Path, source: Path) -> bool:
    return os.path.exists(folder / RESULT) and os.path.exists(source) and source.samefile(folder / RESULT)


def write_all(
    folder: Path, result: Image | ShipScene, title: str, device: str, seconds: dict[str, float], *, report: bool
) -> None:
    with atomic.staged() as temporary:
        with stage("write"):
            result = on_host(result) if isinstance(result, ShipScene) else replace(result, data=to_host(result.data))
            hdf5.write(temporary(folder / RESULT), result)
            summary = _summary(result, title, device, seconds)
            tables.write_ships(temporary(folder / SHIPS), result.ships if isinstance(result, ShipScene) else [])
        if report:
            with stage("report"):
                from gpusar.report.page import page

                temporary(folder / REPORT).write_text(page(result, summary), encoding="utf-8", errors="replace")
        tables.write_summary(temporary(folder / SUMMARY), summary)
        if not report and (folder / REPORT).is_file():
            (folder / REPORT).unlink()  # it would describe other results


def _summary(result: Image | ShipScene, title: str, device: str, seconds: dict[str, float]) -> dict[str, Any]:
    image = result.image if isinstance(result, ShipScene) else result
    scalars = {name: value for name, value in given(image.radar).items() if name != "pulse_gain_db"}
    summary = {
        "version": __version__,
        "mode": "ships" if isinstance(result, ShipScene) else "focus",
        "input": title,
        "device": device,
        "seconds": seconds,
        "shape": list(image.data.shape),
        "entropy": metrics.entropy(image.data) if image.data.any() else None,
        "parameters": {**scalars, **image.options, **(result.options if isinstance(result, ShipScene) else {})},
    }
    if isinstance(result, ShipScene):
        summary |= {"ships": list(map(figures, result.ships)), "ghosts": list(map(figures, result.ghosts))}
    return summary
