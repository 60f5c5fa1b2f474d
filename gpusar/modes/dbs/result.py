"""What `gpusar.dbs` gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusar.model.radar import Radar
from gpusar.model.results import Finished, Layout
from gpusar.model.samples import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class GroundMap(Finished):
    """Power on flat ground, on the device of the echoes. It is NaN where there is no data."""

    image: Array = field(repr=False)  # (y, x)
    x: np.ndarray = field(repr=False)  # m along track, from the platform in mid-scan
    y: np.ndarray = field(repr=False)  # m aside
    patch: Array = field(repr=False)  # (2, y, x): round the brightest pixel, by the same method and by the plain FFT
    patch_x: np.ndarray = field(repr=False)
    patch_y: np.ndarray = field(repr=False)
    doppler_centroid: np.ndarray = field(repr=False)  # (beams, gates) Hz, absolute, as used
    measured_beams: int  # whose centroid came from their clutter
    masked_beams: int  # too near the flight direction
    masked_gates: int  # with no ground
    radar: Radar
    options: Mapping[str, Any]


LAYOUT = Layout(
    "map",
    GroundMap,
    {"image": ("y", "x"), "patch": ("view", "patch_y", "patch_x"), "doppler_centroid": ("beam", "gate")},
)


def summary(result: GroundMap) -> dict[str, Any]:
    return {name: value for name, value in vars(result).items() if isinstance(value, int)}
