"""The options of `vsar`."""

from dataclasses import dataclass
from typing import Annotated

from gpusar.model.options import AutoFlag, Flag, Imager, between
from gpusar.modes.ships.options import CfarOptions


@dataclass(frozen=True, kw_only=True)
class VsarOptions(CfarOptions):
    cancel: AutoFlag = None
    blind: Annotated[float | None, between(0, 1e3, "m/s")] = None
    calibrate: Flag = True
    imager: Imager = "fit"
    separation: float = 20.0
    reconstruction: str = "least_squares"  # BLU's phase errors bias the speeds
