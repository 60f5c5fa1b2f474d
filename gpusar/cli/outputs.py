"""The files of one run. They replace those of an earlier run together, or not at all."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from gpusar import __version__, metrics
from gpusar.backend.stopwatch import stage
from gpusar.backend.transfer import on_host
from gpusar.io import atomic, hdf5, tables
from gpusar.model.image import Image, blind_runs
from gpusar.model.radar import given
from gpusar.model.ships import ShipScene, figures
from gpusar.model.target import Target

Result = Image | ShipScene | Target
RESULT, SUMMARY, SHIPS, REPORT = "result.h5", "summary.json", "ships.csv", "report.html"


def would_replace(folder: Path, source: Path) -> bool:
    return os.path.exists(folder / RESULT) and os.path.exists(source) and source.samefile(folder / RESULT)


def write_all(
    folder: Path, result: Result, title: str, device: str, seconds: dict[str, float], *, report: bool
) -> None:
    with atomic.staged() as temporary:
        with stage("write"):
            result = on_host(result)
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


def _summary(result: Result, title: str, device: str, seconds: dict[str, float]) -> dict[str, Any]:
    source = result.image if isinstance(result, ShipScene) else result
    pixels = source.image if isinstance(source, Target) else source.data
    scalars = {name: value for name, value in given(source.radar).items() if not hasattr(value, "shape")}
    summary = {
        "version": __version__,
        "mode": {Image: "focus", ShipScene: "ships", Target: "isar"}[type(result)],
        "input": title,
        "device": device,
        "seconds": seconds,
        "shape": list(pixels.shape),
        "entropy": metrics.entropy(pixels) if pixels.any() else None,
        "parameters": {**scalars, **source.options, **result.options},
    }
    if isinstance(source, Target):
        return summary | {"entropy_before": source.entropy_before}
    summary["blind_ranges"] = [
        {"from": source.range[first], "to": source.range[last], "share": share}
        for first, last, share in blind_runs(source)
    ]
    if isinstance(result, ShipScene):
        summary |= {"ships": list(map(figures, result.ships)), "ghosts": list(map(figures, result.ghosts))}
        if result.beams:
            summary |= {"mode": "elevation", "dead_channels": result.beams.dead_channels.tolist()}
        if (gains := result.channel_gains) is not None:
            errors = {"channel_gain_db": 20 * np.log10(np.abs(gains)), "channel_phase_deg": np.degrees(np.angle(gains))}
            summary |= {"mode": "vsar"} | {name: values.tolist() for name, values in errors.items()}
    return summary
