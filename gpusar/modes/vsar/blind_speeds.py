"""Which radial speeds a line of along-track channels can see."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, require
from gpusar.modes.vsar.calibration import Clutter
from gpusar.modes.vsar.options import VsarOptions
from gpusar.stages.echoes import pulses

_LEAST_PRF, _CLEAN_PRF = 1.1, 2.0  # times the Doppler from the beam's centre to its first null
_STILL = 0.25  # velocity cells: clutter that reaches less far is in the first plane alone


def checked_array(recording: pulses.Recording) -> tuple[float, float]:
    """The spacing, and the first blind speed."""
    radar, (channels, count, _) = recording.radar, recording.data.shape
    spacing, speed, prf, carrier = require(radar, "channel_spacing", "velocity", "prf", "carrier_frequency")
    if (lag := math.ceil((channels - 1) * spacing / (2 * speed) * prf)) > count / 2:
        raise Error(
            f"the last channel leads the first by {lag} of the {count} pulses, so they share too little: "
            "check channel_spacing, in m, and the order of axes"
        )
    null = 2 * speed / radar.antenna_length if radar.antenna_length else 0
    if prf < _CLEAN_PRF * null:
        problem = f"prf = {prf:g} Hz is too low for the beam, whose Doppler spans {2 * null:.0f} Hz between its nulls"
        if prf < _LEAST_PRF * null:
            raise Error(f"{problem}: the channels cannot be registered")
        warnings.warn(f"{problem}: folded clutter will not cancel", stacklevel=3)
    return spacing, SPEED_OF_LIGHT / carrier * speed / spacing


class BlindZone(NamedTuple):
    cancel: bool  # whether the channels' mean is subtracted
    half_width: float  # m/s
    searched: np.ndarray  # (planes,): which lie outside it


def blind_zone(sea: Clutter, options: VsarOptions, planes: int, blind_speed: float) -> BlindZone:
    if sea.is_present and planes == 2:
        warnings.warn("two channels cannot both cancel clutter and measure speed: expect wrong speeds", stacklevel=3)
    cancel = sea.is_present if options.cancel is None else options.cancel
    measured = sea.reach * blind_speed * (sea.reach > _STILL / planes)
    blind = measured if options.blind is None else options.blind
    speeds = np.abs(np.fft.fftfreq(planes)) * blind_speed
    if blind > speeds.max():
        problem = f"{blind:.3g} m/s leaves no speed to search, since speeds repeat every {blind_speed:.3g} m/s"
        if options.blind is not None:
            raise Error(f"blind = {problem}")
        warnings.warn(f"the clutter's spread of {problem}; the fastest plane is searched anyway", stacklevel=3)
        blind = float(speeds.max())
    return BlindZone(cancel, float(blind), (speeds >= blind) & ((speeds > 0) | (not cancel)))
