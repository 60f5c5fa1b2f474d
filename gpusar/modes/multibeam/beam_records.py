"""One record per beam and firing order: checking the cube for them, and what to make of the targets in each."""

from dataclasses import replace

import numpy as np

from gpusar import sectors
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, channel_places, require
from gpusar.model.samples import Array
from gpusar.modes.multibeam import courses, leakage
from gpusar.modes.multibeam.options import MultibeamOptions
from gpusar.modes.multibeam.result import Sighting
from gpusar.modes.multibeam.target_imaging import Figures
from gpusar.stages.echoes import pulses
from gpusar.stages.echoes.compression import Compressor
from gpusar.stages.echoes.motion.flight import warn_if_logged
from gpusar.stages.imaging.imagers import SHORTEST_DWELL

_MOST_CHANNELS = 256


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
    if recording.radar.channel_positions is not None:
        gaps = np.diff(channel_places(recording.radar, len(recording.data)))
        if gaps.min() <= 0 or np.ptp(gaps) > 0.01 * gaps.mean():
            raise Error("multibeam needs channel_positions that rise evenly")
        recording = recording._replace(radar=replace(recording.radar, channel_spacing=float(gaps.mean())))
    warn_if_logged("multibeam", recording.radar)
    if not recording.is_even:
        raise Error("multibeam needs even pulse_times")
    return recording, delays


def memory(cube: Array, beams: int, intervals: int, gates: int, pad: bool) -> float:
    """Bytes: every beam's record and image, and the work on one record."""
    return 8 * cube.shape[1] * gates * (beams * (2 + pad) + (1.5 * beams + 16) / intervals)


def find_courses(
    records: Array, scale: float, design: sectors.Design, options: MultibeamOptions, radar: Radar, compress: Compressor
) -> courses.Courses:
    """Of all targets."""
    (sample_rate,), beams, found = require(radar, "sample_rate"), len(design.leakage), []
    gap = max(round(2 * options.separation / SPEED_OF_LIGHT * sample_rate), 8)
    spread = leakage.sidelobes(radar, compress, max(gap // 3, 4))
    for first in range(0, len(records) * options.compensate, beams):
        own = courses.find(
            *leakage.own_strength(records[first : first + beams], 1 / scale, design.leakage, spread), gap
        )
        found.append(own._replace(record=own.record + first))
    return courses.joined(found)


def listed(
    found: courses.Courses, figures: Figures, beams: int, rows: int, ranges: np.ndarray, radar: Radar
) -> list[Sighting]:
    """Most energy first. `ranges` is (records, gates)."""
    carrier, prf, sample_rate = require(radar, "carrier_frequency", "prf", "sample_rate")
    gate, span = SPEED_OF_LIGHT / (2 * sample_rate), SPEED_OF_LIGHT / carrier * prf / 2
    columns = {
        "record": found.record,
        "beam": found.record % beams,
        "row": (rows // 2 + np.rint(figures.doppler * rows).astype(int)) % rows,
        "column": np.rint(figures.gate).astype(int),
        "first_column": found.start,
        "stop_column": found.stop,
        "range": ranges[found.record, 0] + figures.gate * gate,
        "radial_velocity": span * (np.rint(found.walk * gate * prf / span + figures.doppler) - figures.doppler),
        "entropy_before": figures.entropy_before,
        "entropy_after": figures.entropy_after,
    }
    ordered = (column[np.argsort(-figures.energy, kind="stable")].tolist() for column in columns.values())
    return [Sighting(**dict(zip(columns, row, strict=True))) for row in zip(*ordered, strict=True)]
