"""What each command does."""

import math
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpusar import sim
from gpusar.backend import devices, memory
from gpusar.backend.stopwatch import stage, watching
from gpusar.backend.transfer import move_samples
from gpusar.cli import info, outputs
from gpusar.cli.progress import say, status_line
from gpusar.io import atomic, files, parameters, recording
from gpusar.model import checks, options
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.image import Image
from gpusar.model.ships import ShipScene
from gpusar.model.target import Target
from gpusar.modes.focus import focus_scene
from gpusar.modes.ships import search_scene
from gpusar.modes.table import MODES

_IN_A_STORM = sim.Vessel(position=(0, 350), swing_deg=(20, 5.1, 2.6), periods=(8, 5, 18.2))
_ROLLING = sim.Vessel(position=(900, -450), velocity=(10, 5), swing_deg=(8, 2, 0), periods=(12, 7, 0))
_BREEZE = sim.Sea(wind=8, swell_height=1)
_UNDER_WAY = [
    sim.Mover(x=x, range=distance, radial_velocity=away, along_track_velocity=along, amplitude=4, hull=True)
    for x, distance, away, along in ((10, 3050, 6, 20), (60, 3050, -7, -12), (-120, 2930, -4, 8), (150, 3160, 13, -6))
]
# The mode that processes each, its title, and the scene for a seed.
_SCENES: dict[str, tuple[str, str, Callable[[int], Echoes]]] = {
    "focus": ("focus", "simulated coast", sim.coast),
    "ships": ("ships", "simulated coast", sim.coast),
    "staggered": (
        "ships",
        "simulated staggered SAR",
        lambda seed: sim.staggered([_IN_A_STORM, _ROLLING], samples=2304, noise_db=10, sea_db=17, seed=seed),
    ),
    "elevation": (
        "elevation",
        "simulated raised objects",
        lambda seed: sim.stacked(sea_db=8, interference=(-0.12, 20), seed=seed),
    ),
    "vsar": (
        "vsar",
        "simulated ships on a moving sea",
        lambda seed: sim.along_track(
            _UNDER_WAY, shape=(10, 768, 640), near_range=2850, clutter_db=6, sea=_BREEZE, mismatch=(1, 0.17), seed=seed
        ),
    ),
    "isar": ("isar", "simulated ship in a storm", lambda seed: sim.profiles(drift=(3, 0.8, 1.5), seed=seed)),
}


def run(chosen: Namespace) -> None:
    assignments = map(parameters.assignment, getattr(chosen, "set", []))
    keys = parameters.normalised({parameters.spelling(key): value for key, value in assignments}.items())
    if chosen.command == "info":
        info.show(chosen.input, chosen.params, keys)
    elif chosen.command == "simulate":
        _simulate(chosen.mode, chosen.output, chosen.seed)
    elif chosen.command == "demo":
        _process(*_SCENES[chosen.mode][:2], lambda: _demo_scene(chosen.mode, keys), chosen)
    else:
        if outputs.would_replace(chosen.output, chosen.input):
            raise Error(f"{chosen.input} would be replaced by the results: choose another folder with -o")
        _process(chosen.command, chosen.input.name, lambda: _load(chosen, keys), chosen)


def _simulate(scene: str, path: Path, seed: int) -> None:
    with atomic.output_folder(path.parent), status_line() as begin:
        begin("simulate")
        files.write(path, _SCENES[scene][2](seed))
    say(f"Wrote {path}")


def _demo_scene(scene: str, keys: dict[str, Any]) -> Echoes:
    with stage("simulate"):
        return recording.with_parameters(_SCENES[scene][2](0), keys)


def _load(chosen: Namespace, keys: dict[str, Any]) -> Echoes | Image:
    with stage("read"):
        source = files.read(chosen.input, chosen.params, **keys)
    if not isinstance(source, Echoes):
        if chosen.command != "ships" or isinstance(source, Target):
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
        outputs.write_all(chosen.output, result, title, str(device), seconds, report=not chosen.no_report)

    if device.why_not_gpu:
        say(f"Ran on the CPU: {device.why_not_gpu}", sys.stderr)
    found = (
        f", {_count(result.ships, 'ship')}, {_count(result.ghosts, 'ghost')}" if isinstance(result, ShipScene) else ""
    )
    rows, columns = _pixels(result).shape
    say(f"{rows} x {columns} image{found}, in {sum(seconds.values()):.1f} s on {device}")
    say(f"Results: {chosen.output}" if chosen.no_report else f"Report: {(chosen.output / outputs.REPORT).absolute()}")


def _pixels(result: Image | ShipScene | Target) -> Any:
    return result.image if isinstance(result, Target) else (result if isinstance(result, Image) else result.image).data


def _count(things: list, noun: str) -> str:
    return f"{len(things)} {noun}{'s' * (len(things) != 1)}"
