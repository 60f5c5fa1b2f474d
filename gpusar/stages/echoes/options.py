"""The options of every mode that takes uneven pulses."""

from dataclasses import dataclass
from typing import Annotated

from gpusar.model.options import OneOf, Options, between

BLU_RECONSTRUCTIONS, NUDFT_RECONSTRUCTIONS = ("centroid", "plain", "paper"), ("least_squares", "direct")


@dataclass(frozen=True, kw_only=True)
class PulseOptions(Options):
    reconstruction: Annotated[str, OneOf((*BLU_RECONSTRUCTIONS, *NUDFT_RECONSTRUCTIONS, "none"))] = "centroid"
    snr_db: Annotated[float, between(3, 60, "dB")] = 30.0
