"""The options of `elevation`."""

from dataclasses import dataclass
from typing import Annotated

from gpusar.model.options import AutoFlag, Flag, Imager, OneOf, between
from gpusar.modes.ships.options import SearchOptions


@dataclass(frozen=True, kw_only=True)
class ElevationOptions(SearchOptions):
    method: Annotated[str, OneOf(("capon", "score", "mvdr"))] = "capon"
    loading: Annotated[float, between(0, 1e6)] = 1.0
    calibrate: Flag = True
    true_delays: AutoFlag = None
    imager: Imager = "fit"
    reconstruction: str = "least_squares"
    autofocus: str = "local"
    separation: float = 20.0
    reject_land: bool = False
    paste: bool = True
