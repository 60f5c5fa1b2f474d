"""What `gpusar.multibeam` gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusar.model.radar import Radar
from gpusar.model.results import Finished, Layout
from gpusar.model.samples import Array
from gpusar.model.ships import figures


@dataclass(frozen=True, kw_only=True)
class Sighting:
    """One target in one beam. It fills `image[record, :, first_column:stop_column]`."""

    record: int
    beam: int
    row: int  # of its centre
    column: int
    first_column: int
    stop_column: int
    range: float  # m, at the middle pulse
    radial_velocity: float  # m/s, positive away: from its range walk, refined by its Doppler
    entropy_before: float  # of its gates, without motion compensation
    entropy_after: float


@dataclass(frozen=True, kw_only=True, eq=False)
class BeamImages(Finished):
    """One *record* per beam, on the device of the echoes. With several firing orders, each interval adds its own."""

    separated: Array = field(repr=False)  # (records, pulses, gates), compressed; a unit echo peaks at 1
    image: Array = field(repr=False)  # (records, Doppler, gates) complex
    unseparated: Array = field(repr=False)  # (intervals, Doppler, gates): the plain image of the middle channel
    range: np.ndarray = field(repr=False)  # (records, gates) m
    doppler: np.ndarray = field(repr=False)  # Hz over one PRF, with zero at the middle row
    weights: np.ndarray = field(repr=False)  # (channels, beams)
    leakage_db: np.ndarray  # (beams,): the mean gain over the other sectors
    noise_gain_db: np.ndarray  # (beams,): the SNR over one channel's
    targets: list[Sighting]  # brightest first
    radar: Radar
    options: Mapping[str, Any]


_AXES = {
    "separated": ("record", "pulse", "gate"),
    "image": ("record", "doppler", "gate"),
    "unseparated": ("interval", "doppler", "gate"),
    "range": ("record", "gate"),
    "weights": ("channel", "beam"),
    "leakage_db": ("beam",),
    "noise_gain_db": ("beam",),
}
LAYOUT = Layout("beams", BeamImages, _AXES, {"targets": Sighting})


def summary(result: BeamImages) -> dict[str, Any]:
    return {
        "leakage_db": result.leakage_db.tolist(),
        "noise_gain_db": result.noise_gain_db.tolist(),
        "ships": [figures(target) | {"beam": target.beam, "record": target.record} for target in result.targets],
    }
