"""The options of `multibeam`."""

from dataclasses import dataclass
from typing import Annotated

from gpusar import sectors
from gpusar.model import checks
from gpusar.model.options import Flag, OneOf, Separation, Window
from gpusar.stages.echoes.options import EchoOptions


@dataclass(frozen=True, kw_only=True)
class MultibeamOptions(EchoOptions):
    method: Annotated[str, OneOf(sectors.METHODS)] = "qcqp"
    xi: Annotated[float, checks.probability] = sectors.USUAL_XI
    covariance: Annotated[str, OneOf(("model", "sample"))] = "model"
    compensate: Flag = True
    separation: Separation = 10.0
    window: Window = "kaiser"
    pad: Flag = False
