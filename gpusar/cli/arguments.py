"""From parsed arguments to what the commands take."""

import warnings
from argparse import Namespace
from typing import Any

from gpusar.io import parameters
from gpusar.job.settings import Settings
from gpusar.model import options
from gpusar.model.errors import Error
from gpusar.modes.table import MODES


def settings_of(chosen: Namespace, mode: str) -> Settings:
    params, keys = getattr(chosen, "params", None), keys_of(chosen)
    for name in options.unused_by(mode, keys):
        warnings.warn(f"--set {name} has no effect: {mode} does not use that option", stacklevel=1)
    if chosen.no_scene and not MODES[mode].lists_ships:
        raise Error(f"--no-scene would leave nothing of what {mode} gives: it is for the modes that list ships")
    return Settings(mode, params, keys, chosen.device, chosen.max_memory, not chosen.no_report, not chosen.no_scene)


def keys_of(chosen: Namespace) -> dict[str, Any]:
    assignments = map(parameters.assignment, getattr(chosen, "set", []))
    return parameters.normalised({parameters.spelling(key): value for key, value in assignments}.items())
