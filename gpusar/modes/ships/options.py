"""The options of `ships`, and the parts of them that other modes take."""

from dataclasses import dataclass
from typing import Annotated, Any

from gpusar.model import checks
from gpusar.model.options import Flag, Imager, OneOf, Separation, added_by, between, file_name
from gpusar.modes.focus.options import FocusOptions


@dataclass(frozen=True, kw_only=True)
class CfarOptions(FocusOptions):
    pfa: Annotated[float, checks.probability] = 1e-9
    clutter: Annotated[str, OneOf(("rayleigh", "k"))] = "rayleigh"
    separation: Separation = 50.0


@dataclass(frozen=True, kw_only=True)
class SearchOptions(CfarOptions):
    reject_land: Flag = True
    min_confidence: Annotated[float, between(0, 1)] = 0.5
    autofocus: Annotated[str, OneOf(("cubic", "local", "global", "rate", "none"))] = "cubic"
    paste: Flag = False
    relocate: Flag = False
    coastline: Annotated[str | None, file_name] = None  # or "auto", as None is, or "none"
    geoid: Annotated[str | None, file_name] = None

    def of_the_search(self, imager: str) -> dict[str, Any]:
        """What a result records. Its image has those of the focusing."""
        return {"method": imager} | self.named(*added_by(SearchOptions, FocusOptions))


@dataclass(frozen=True, kw_only=True)
class ShipsOptions(SearchOptions):
    method: Imager = "fit"
