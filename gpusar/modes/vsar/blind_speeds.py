"""Which radial speeds a line of along-track channels can see."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from gpusar.model.errors import Error
from gpusar.model.geometry import Geometry
from gpusar.model.radar import require
from gpusar.modes.vsar.channels.antenna import Line
from gpusar.modes.vsar.channels.calibration import Clutter
from gpusar.modes.vsar.options import VsarOptions
from gpusar.stages.echoes import pulses

_LEAST_PRF, _CLEAN_PRF = 1.1, 2.0  # times the Doppler from the beam's centre to its first null
_STILL = 0.25  # velocity cells: clutter that reaches less far is in the first plane alone


def checked_array(recording: pulses.Recording) -> Line:
    radar, (channels, count, _) = recording.radar, recording.data.shape
    line, (speed, prf) = Line.of(radar, channels), require(radar, "velocity", "prf")
    if (lag := math.ceil(np.ptp(line.baselines) / (2 * speed) * prf)) > count / 2:
        raise Error(
            f"the last channel leads the first by {lag} of the {count} pulses, so they share too little: "
            "check channel_spacing, in m, and the order of axes"
        )
    null = Geometry.of(radar).first_null or 0
    if prf < _CLEAN_PRF * null:
        problem = f"prf = {prf:g} Hz is too low for the beam, whose Doppler spans {2 * null:.0f} Hz between its nulls"
        if prf < _LEAST_PRF * null:
            raise Error(f"{problem}: the channels cannot be registered")
        warnings.warn(f"{problem}: folded clutter will not cancel", stacklevel=3)
    return line


class BlindZone(NamedTuple):
    cancel: bool  # whether the channels' mean is subtracted
    half_width: float  # m/s
    searched: np.ndarray  # (planes,): which lie outside it


def blind_zone(sea: Clutter, options: VsarOptions, planes: int, blind_speed: float) -> BlindZone:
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
