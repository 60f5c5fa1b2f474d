"""The options of `isar`."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np

from gpusar.model import checks
from gpusar.model.options import Flag, Imager, Window
from gpusar.stages.echoes.options import PulseOptions


def _pulse_indices(name: str, value: Any) -> list[int]:
    listed = value if isinstance(value, list | tuple | range | np.ndarray) else [value]
    return [checks.integer(name, index, 0, 1e9) for index in checks.vector(name, listed)]


@dataclass(frozen=True, kw_only=True)
class IsarOptions(PulseOptions):
    method: Imager = "fit"
    frames: Annotated[list[int] | None, _pulse_indices] = None
    dwell: Annotated[int, partial(checks.integer, low=8, high=4096)] = 512
    compensate: Flag = True
    window: Window = "none"
    pad: Flag = False
