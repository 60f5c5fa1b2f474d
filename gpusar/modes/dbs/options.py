"""The options of `dbs`."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.options import Flag, OneOf, Window, between
from gpusar.stages.echoes.options import EchoOptions

SHARPENERS = ("burg", "fft", "relax", "apes")


def _extent(name: str, value: Any) -> list[float]:
    bounds = checks.vector(name, value)
    if len(bounds) != 4 or (bounds[::2] >= bounds[1::2]).any():
        raise Error(f"{name} must be the least and most x, then the least and most y, not {checks.shown(value)}")
    return bounds.tolist()


@dataclass(frozen=True, kw_only=True)
class DbsOptions(EchoOptions):
    method: Annotated[str, OneOf(SHARPENERS)] = "burg"
    order: Annotated[int | None, partial(checks.integer, low=1)] = None
    extension: Annotated[float, between(0, 4)] = 0.5
    refine: Flag = True
    pixel_size: Annotated[float | None, between(0.01, 1e4, "m")] = None
    extent: Annotated[list[float] | None, _extent] = None
    window: Window = "kaiser"
