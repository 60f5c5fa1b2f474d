"""The options of `focus`."""

from dataclasses import dataclass

from gpusar.model.options import Flag, Window
from gpusar.stages.echoes.options import PulseOptions


@dataclass(frozen=True, kw_only=True)
class FocusOptions(PulseOptions):
    window: Window = "kaiser"
    pad: Flag = True
