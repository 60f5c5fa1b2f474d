"""What each command does."""

import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gpusar.backend.devices import selection
from gpusar.backend.stopwatch import stage
from gpusar.cli import info
from gpusar.cli.arguments import keys_of, settings_of
from gpusar.cli.progress import counted, say, status_line
from gpusar.io import atomic, files, recording
from gpusar.job import outputs, running
from gpusar.job.settings import Settings
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.modes.table import MODES, demos


def run(chosen: Namespace) -> None:
    keys = keys_of(chosen)
    if chosen.command == "info":
        info.show(chosen.input, chosen.params, keys)
    elif chosen.command == "simulate":
        _simulate(chosen.mode, chosen.output, chosen.seed)
    elif chosen.command == "demo":
        mode = demos()[chosen.mode]
        title, simulate = mode.demo(chosen.mode)
        _process(lambda: _demo_scene(simulate, keys), title, chosen.output, settings_of(chosen, mode.name))
    else:
        if outputs.would_replace(chosen.output, chosen.input):
            raise Error(f"{chosen.input} would be replaced by the results: choose another folder with -o")
        settings = settings_of(chosen, chosen.command)
        _process(lambda: running.load(chosen.input, settings), chosen.input.name, chosen.output, settings)


def _simulate(scene: str, path: Path, seed: int) -> None:
    with atomic.output_folder(path.parent), status_line() as begin:
        begin("simulate")
        files.write(path, demos()[scene].demo(scene)[1](seed))
    say(f"Wrote {path}")


def _demo_scene(simulate: Callable[[int], Echoes], keys: dict[str, Any]) -> Echoes:
    with stage("simulate"):
        return recording.with_parameters(simulate(0), keys)


def _process(get_source: Callable[[], running.Input], title: str, folder: Path, settings: Settings) -> None:
    with status_line() as begin:
        device = selection.choose(settings.device)
        summary = running.run(get_source, title, folder, settings, device, begin)
    if device.why_not_gpu:
        say(f"Ran on the CPU: {device.why_not_gpu}", sys.stderr)
    if choice := " ".join(summary["parameters"].get(key, "") for key in ("band", "polarization")).strip():
        say(f"Read {choice} of {title}")
    nouns = {"ships": MODES[settings.mode].finds, "ghosts": "ghost"}
    found = "".join(f", {counted(len(summary[key]), noun)}" for key, noun in nouns.items() if key in summary)
    size, seconds = " x ".join(map(str, summary["shape"])), sum(summary["seconds"].values())
    say(f"{size} image{found}, in {seconds:.1f} s on {device}")
    for note in summary.get("notes", ()):
        say(note)
    say(f"Report: {(folder / outputs.REPORT).absolute()}" if settings.report else f"Results: {folder}")
