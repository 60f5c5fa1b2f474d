"""Whatever is public is kept for good. A line of public_names.txt may gain optional arguments, but never lose one."""

import argparse
import dataclasses
import inspect
from pathlib import Path

import gpusar
from gpusar.cli.main import parser
from gpusar.model import options, ships
from gpusar.modes.dbs.result import GroundMap
from gpusar.modes.isar.result import Target
from gpusar.modes.multibeam.result import BeamImages, Sighting
from gpusar.sim._sea import Surface

# Of what the calls return, the members are public, though the classes are not.
CLASSES = (
    *(gpusar.Echoes, gpusar.Image, gpusar.Radar, gpusar.sim.Sea, Surface),
    *(gpusar.timing.Losses, gpusar.metrics.Cut, gpusar.metrics.PointResponse),
    *(ships.ShipScene, ships.Ship, ships.Detection, ships.Rejected, ships.Chip, ships.Beams),
    *(Target, BeamImages, Sighting, GroundMap, gpusar.sectors.Design),
)


def arguments(function):
    """A default of many values is shown as Ellipsis."""
    given = [entry.replace(annotation=entry.empty) for entry in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([e.replace(default=...) if len(repr(e.default)) > 40 else e for e in given]))


def members(kind):
    fields = getattr(kind, "_fields", None) or [field.name for field in dataclasses.fields(kind)]
    for name in dict.fromkeys([*fields, *vars(kind)]):
        if not name.startswith("_"):
            yield name + (arguments(value) if inspect.isfunction(value := getattr(kind, name, None)) else "")


def calls(module):
    for name in module.__all__:
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(value):
            yield from calls(value)
        elif value is gpusar.Error:
            yield path
        else:
            yield path + arguments(value)


def flags(command):
    words = []
    for action in command._actions:
        if isinstance(action, argparse._SubParsersAction):
            for each in action.choices.values():
                yield from flags(each)
        elif action.dest != "help":
            choices = f"={{{','.join(action.choices)}}}" if action.choices else ""
            word = ("|".join(action.option_strings) or action.dest.upper()) + choices
            words.append(word if action.required else f"[{word}]")
    yield " ".join([command.prog, *words])


def surface():
    yield from calls(gpusar)
    yield from (f"{kind.__name__}: {' '.join(members(kind))}" for kind in CLASSES)
    yield f"options: {' '.join(sorted(options.known()))}"
    yield from flags(parser())


def test_names_signatures_fields_and_flags():
    assert list(surface()) == Path(__file__).with_name("public_names.txt").read_text().splitlines()


def test_importing_and_help_load_nothing_heavy(python):
    script = """
import contextlib, io, sys, gpusar, gpusar.cli.main
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
    gpusar.cli.main.main(["--help"])
print(sorted({"numpy", "cupy", "numba", "dask", "matplotlib", "h5py", "scipy"} & sys.modules.keys()))
"""
    assert python(script).strip() == "[]"
