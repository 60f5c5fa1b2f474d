"""From parsed arguments to what the commands take."""

from argparse import Namespace
from typing import Any

from gpusar.io import parameters
from gpusar.job.settings import Settings


def settings_of(chosen: Namespace, mode: str) -> Settings:
    params = getattr(chosen, "params", None)
    return Settings(mode, params, keys_of(chosen), chosen.device, chosen.max_memory, not chosen.no_report)


def keys_of(chosen: Namespace) -> dict[str, Any]:
    assignments = map(parameters.assignment, getattr(chosen, "set", []))
    return parameters.normalised({parameters.spelling(key): value for key, value in assignments}.items())
