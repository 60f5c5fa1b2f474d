"""The options of every mode that takes echoes, and of those that take uneven pulses."""

from dataclasses import dataclass
from typing import Annotated

from gpusar.model.options import Flag, OneOf, Options, between

BLU_RECONSTRUCTIONS, NUDFT_RECONSTRUCTIONS = ("centroid", "plain", "paper"), ("least_squares", "direct")


@dataclass(frozen=True, kw_only=True)
class EchoOptions(Options):
    clean: Flag = True


@dataclass(frozen=True, kw_only=True)
class PulseOptions(EchoOptions):
    reconstruction: Annotated[str, OneOf((*BLU_RECONSTRUCTIONS, *NUDFT_RECONSTRUCTIONS, "none"))] = "centroid"
    snr_db: Annotated[float, between(3, 60, "dB")] = 30.0
