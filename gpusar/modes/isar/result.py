"""What `gpusar.isar` gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusar.model.radar import Radar
from gpusar.model.results import Finished, Layout
from gpusar.model.samples import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Target(Finished):
    """One target's pictures, on the device of its echoes. Both span one PRF, with zero Doppler at the middle row.

    Doppler is in Hz, or in cycles per pulse without `prf`. Range is in m, or in gates without `sample_rate`.
    """

    image: Array = field(repr=False)  # (Doppler, gates) complex
    frames: Array = field(repr=False)  # (frames, bins, gates) power
    frame_pulses: np.ndarray = field(repr=False)  # (frames,): the pulse that each shows
    doppler: np.ndarray = field(repr=False)  # of the image's rows
    frame_doppler: np.ndarray = field(repr=False)
    range: np.ndarray = field(repr=False)  # at the middle pulse
    entropy_before: float  # of the image without motion compensation
    entropy_after: float
    radar: Radar
    options: Mapping[str, Any]
    # Both are None unless the target turned evenly, and far enough to tell. Which way it turned cannot be told.
    cross_range: np.ndarray | None = field(default=None, repr=False)  # m, of the image's rows
    turn_rate: float | None = None  # rad/s; it also needs `prf`


def _units(target: Target) -> dict[str, str]:
    doppler = "Hz" if target.radar.prf else "cycles per pulse"
    return {"doppler": doppler, "frame_doppler": doppler, "range": "m" if target.radar.sample_rate else "gates"}


LAYOUT = Layout(
    "target",
    Target,
    {"image": ("doppler", "range"), "frames": ("frame_pulses", "frame_doppler", "range"), "cross_range": ("doppler",)},
    units=_units,
)


def summary(target: Target) -> dict[str, Any]:
    return {"entropy_before": target.entropy_before, "turn_rate": target.turn_rate}
