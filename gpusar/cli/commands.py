"""What each command does."""

import math
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpusar.backend import devices, memory
from gpusar.backend.stopwatch import stage, watching
from gpusar.backend.transfer import move_samples
from gpusar.cli import info, outputs
from gpusar.cli.progress import say, status_line
from gpusar.cli.scenes import SCENES
from gpusar.io import atomic, files, parameters, recording
from gpusar.model import checks, options
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.image import Image
from gpusar.model.results import Finished
from gpusar.model.ships import ShipScene
from gpusar.modes.focus import focus_scene
from gpusar.modes.ships import search_scene
from gpusar.modes.table import MODES


def run(chosen: Namespace) -> None:
    assignments = map(parameters.assignment, getattr(chosen, "set", []))
    keys = parameters.normalised({parameters.spelling(key): value for key, value in assignments}.items())
    if chosen.command == "info":
        info.show(chosen.input, chosen.params, keys)
    elif chosen.command == "simulate":
        _simulate(chosen.mode, chosen.output, chosen.seed)
    elif chosen.command == "demo":
        _process(*SCENES[chosen.mode][:2], lambda: _demo_scene(chosen.mode, keys), chosen)
    else:
        if outputs.would_replace(chosen.output, chosen.input):
            raise Error(f"{chosen.input} would be replaced by the results: choose another folder with -o")
        _process(chosen.command, chosen.input.name, lambda: _load(chosen, keys), chosen)


def _simulate(scene: str, path: Path, seed: int) -> None:
    with atomic.output_folder(path.parent), status_line() as begin:
        begin("simulate")
        files.write(path, SCENES[scene][2](seed))
    say(f"Wrote {path}")


def _demo_scene(scene: str, keys: dict[str, Any]) -> Echoes:
    with stage("simulate"):
        return recording.with_parameters(SCENES[scene][2](0), keys)


def _load(chosen: Namespace, keys: dict[str, Any]) -> Echoes | Image:
    with stage("read"):
        source = files.read(chosen.input, chosen.params, **keys)
    if not isinstance(source, Echoes):
        if chosen.command != "ships" or isinstance(source, Finished):
            raise Error(f"{chosen.input} holds an image that is already focused")
        return source.image if isinstance(source, ShipScene) else source
    if missing := MODES[chosen.command].missing_keys(source.radar, source.times is not None):
        place = chosen.params or chosen.input.with_suffix(".toml")
        raise Error(f"{chosen.input}: missing {', '.join(missing)}: give each in {place} or with --set KEY=VALUE")
    return source


def _process(mode: str, title: str, load: Callable[[], Echoes | Image], chosen: Namespace) -> None:
    with (
        atomic.output_folder(chosen.output),
        memory.limited_to(chosen.max_memory or math.inf),
        status_line() as begin,
        watching(begin) as seconds,
    ):
        device = devices.choose(chosen.device)
        source: Any = load()
        if device.index is not None:
            with stage("upload"):
                source = replace(source, data=move_samples(source.data, str(device)))
        if mode not in ("focus", "ships"):
            result = MODES[mode].run(source)
        else:
            imager = options.resolve(source.options)["method"]
            if mode == "ships":
                checks.choice("method", imager, options.IMAGERS)
            # In two steps, so that even echoes are freed before the search.
            source, raw = focus_scene(source) if isinstance(source, Echoes) else (source, None)
            result = search_scene(source, raw, imager) if mode == "ships" else source
        summary = outputs.write_all(chosen.output, result, title, str(device), seconds, report=not chosen.no_report)

    if device.why_not_gpu:
        say(f"Ran on the CPU: {device.why_not_gpu}", sys.stderr)
    if choice := " ".join(summary["parameters"].get(key, "") for key in ("band", "polarization")).strip():
        say(f"Read {choice} of {title}")
    nouns = {"ships": "target" if mode == "multibeam" else "ship", "ghosts": "ghost"}
    found = "".join(f", {_count(summary[key], noun)}" for key, noun in nouns.items() if key in summary)
    say(f"{' x '.join(map(str, summary['shape']))} image{found}, in {sum(seconds.values()):.1f} s on {device}")
    say(f"Results: {chosen.output}" if chosen.no_report else f"Report: {(chosen.output / outputs.REPORT).absolute()}")


def _count(things: list, noun: str) -> str:
    return f"{len(things)} {noun}{'s' * (len(things) != 1)}"
