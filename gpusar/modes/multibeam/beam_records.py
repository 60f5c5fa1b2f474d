"""One record per beam and firing order: checking the cube for them, and what to make of the targets in each."""

from collections.abc import Iterator

import numpy as np

from gpusar import sectors
from gpusar.backend.arrays import beside, power
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.model.samples import Array
from gpusar.modes.multibeam import target_imaging
from gpusar.modes.multibeam.options import MultibeamOptions
from gpusar.modes.multibeam.result import Sighting
from gpusar.stages.echoes import pulses
from gpusar.stages.imaging.imagers import SHORTEST_DWELL

_MOST_CHANNELS = 256
_MOST_LEAKAGE = 1e-2  # that is discounted when targets are sought


def checked(echoes: Echoes) -> tuple[pulses.Recording, np.ndarray]:
    """With the delays as (intervals, beams)."""
    recording = pulses.checked_cube(echoes, "multibeam", _MOST_CHANNELS)
    angles, given = require(recording.radar, "beam_angles_deg", "subpulse_delays")
    delays, count = np.atleast_2d(given), recording.data.shape[1]
    if delays.shape[1] != np.size(angles):
        raise Error(f"subpulse_delays has {delays.shape[1]} delays for the {np.size(angles)} beams of beam_angles_deg")
    if count % len(delays) or count // len(delays) < SHORTEST_DWELL:
        raise Error(
            f"the {count} pulses do not split evenly into one interval of at least {SHORTEST_DWELL} "
            f"for each of the {len(delays)} firing orders in subpulse_delays"
        )
    if not recording.is_even:
        raise Error("multibeam needs even pulse_times")
    return recording, delays


def memory(cube: Array, beams: int, intervals: int, gates: int, pad: bool) -> float:
    """Bytes: every beam's record and image, and the work on one record."""
    return 8 * cube.shape[1] * gates * (beams * (2 + pad) + (1.5 * beams + 16) / intervals)


def courses(
    records: Array, scale: np.float32, design: sectors.Design, options: MultibeamOptions, sample_rate: float
) -> Iterator[list[target_imaging.Course]]:
    """Of each record's targets. What the other beams are expected to leak into it is no target."""
    beams, gap = len(design.leakage), max(round(2 * options.separation / SPEED_OF_LIGHT * sample_rate), 8)
    shares = np.where(np.eye(beams), 1, -np.minimum(4 * design.leakage, _MOST_LEAKAGE))
    for together in records.reshape(-1, beams, *records.shape[1:]):
        if not options.compensate:
            yield from [[]] * beams
            continue
        strengths = beside(records, shares, np.float32) @ power(together / scale).reshape(beams, -1)
        yield from [list(target_imaging.courses(strength, gap)) for strength in strengths.reshape(together.shape)]


def listed(
    target: target_imaging.Imaged, record: int, beams: int, rows: int, ranges: np.ndarray, radar: Radar
) -> Sighting:
    carrier, prf = require(radar, "carrier_frequency", "prf")
    gate, span = ranges[1] - ranges[0], SPEED_OF_LIGHT / carrier * prf / 2
    turns = np.rint(target.walk * gate * prf / span + target.doppler)
    return Sighting(
        record=record,
        beam=record % beams,
        row=(rows // 2 + round(target.doppler * rows)) % rows,
        column=round(target.gate),
        first_column=target.gates.start,
        stop_column=target.gates.stop,
        range=float(ranges[0] + target.gate * gate),
        radial_velocity=float(span * (turns - target.doppler)),
        entropy_before=target.entropy_before,
        entropy_after=target.entropy_after,
    )
