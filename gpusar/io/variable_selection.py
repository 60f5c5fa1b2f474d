"""Among a file's variables, which are parameters and which hold the echoes."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpusar.io import parameters
from gpusar.io.variables import Variable, as_quadrature
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.radar import RADAR_KEYS

_SMALL = 0.05  # of the largest array: anything smaller is not the recording
_LONGEST_OPTION = 16  # values; a longer "window" or "clutter" is something of the user's own
_OF_THE_RECORDING = *RADAR_KEYS, "pulse_times", "valid", "window_shift"
_NEVER_STORED = *parameters.OF_HEADERLESS_FILES, "band", "polarization"
_PAIRS = ("real", "imag"), ("re", "im"), ("i", "q"), ("r", "i")


def _parts(name: str) -> list[str]:
    return re.split(r"[./]", name.strip("/"))


def _key_of(name: str, entry: Variable) -> str | None:
    """Inside a struct or a group, only what describes the recording counts."""
    key, size = parameters.spelling(_parts(name)[-1]), math.prod(entry.shape)
    is_option = len(_parts(name)) == 1 and (size <= _LONGEST_OPTION or key == "frames")
    is_known = key in _OF_THE_RECORDING or (is_option and key in parameters.KEYS and key not in _NEVER_STORED)
    return key if size and is_known else None


def embedded_parameters(variables: Mapping[str, Variable]) -> dict[str, Any]:
    """The variables that are named after a parameter. Two of one name must agree."""
    found: dict[str, tuple[str, Any]] = {}
    for name, entry in variables.items():
        if key := _key_of(name, entry):
            if key == "content" and np.ravel(entry.load()).tolist() not in (["echoes"], ["image"]):
                continue  # the user's own notes
            first, value = found.setdefault(key, (name, entry.load()))
            if first != name and not np.array_equal(value, entry.load()):
                raise Error(f"{key} is given twice, as {checks.shown(first)} and {checks.shown(name)}")
    return parameters.normalised((key, value) for key, (_, value) in found.items())


def samples_among(variables: Mapping[str, Variable], wanted: Any) -> tuple[str, Variable]:
    """The one asked for, else `data`, else the only large array. Two that are its I and Q count as one."""
    listed = ", ".join(map(checks.shown, list(variables)[:12])) or "nothing"
    if wanted is not None:
        by_path, names = {tuple(_parts(name)): name for name in variables}, np.ravel(np.array(wanted, object)).tolist()
        if not 1 <= len(names) <= 2 or any(tuple(_parts(str(name))) not in by_path for name in names):
            raise Error(f"variable {checks.shown(wanted)} is not in the file, which holds {listed}")
        return _joined(variables, [by_path[tuple(_parts(str(name)))] for name in names])
    if "data" in variables:
        return "data", variables["data"]
    sizes = {
        name: math.prod(entry.shape)
        for name, entry in variables.items()
        if sum(size > 1 for size in entry.shape) > 1 and not _key_of(name, entry)
    }
    largest = max(sizes.values(), default=0)
    large = [name for name, size in sizes.items() if size >= _SMALL * largest]
    for names in large, large[::-1]:
        if len(names) == 1 or (len(names) == 2 and _are_i_and_q(*names)):
            return _joined(variables, names)
    if not large:
        raise Error(f"it holds no array of pulses (found {listed}; links to other files are not followed)")
    raise Error(
        f"it holds several large arrays (found {listed}): name one, or its I and Q, with the parameter variable"
    )


def _are_i_and_q(first: str, second: str) -> bool:
    first, second = first.lower(), second.lower()
    return any(
        first[: match.start()] + quadrature + first[match.end() :] == second
        for in_phase, quadrature in _PAIRS
        for match in re.finditer(in_phase, first)
    )


def _joined(variables: Mapping[str, Variable], names: list[str]) -> tuple[str, Variable]:
    if len(names) == 1:
        return names[0], variables[names[0]]
    label = " and ".join(names)
    return label, as_quadrature(label, *(variables[name] for name in names))
