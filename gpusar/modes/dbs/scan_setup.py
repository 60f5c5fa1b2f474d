"""Setting up a scan from what the user gave: its geometry and timing, its estimator and its map's grid."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.memory.budget import require_memory
from gpusar.model import checks
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.gaps import Gaps
from gpusar.model.plans import MOSAIC_REACH
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.modes.dbs import dwells
from gpusar.modes.dbs.dwells import Scan
from gpusar.modes.dbs.ground_mapping import Estimator, footprint, map_memory
from gpusar.modes.dbs.options import DbsOptions
from gpusar.stages.echoes import blind_ranges
from gpusar.stages.echoes.clock import Clock, read_clock
from gpusar.stages.echoes.compression import Compressor
from gpusar.stages.echoes.motion import chain as motion
from gpusar.stages.echoes.pulses import admitted_samples
from gpusar.stages.imaging.imagers import SHORTEST_DWELL

_WIDEST_BEAM_DEG = 45


def checked(echoes: Echoes, cube: Any, options: DbsOptions) -> tuple[Scan, Radar]:
    (beams, count, samples), (angles, width) = cube.shape, require(echoes.radar, "beam_angles_deg", "beam_width_deg")
    if np.size(angles) != beams or count < SHORTEST_DWELL or samples < 2:
        raise Error(
            f"data of shape {cube.shape} is not (beams, pulses, samples) for the {np.size(angles)} beam_angles_deg, "
            f"with {SHORTEST_DWELL} pulses or more: give the file's order with axes"
        )
    checks.number("beam_width_deg", width, high=_WIDEST_BEAM_DEG, low=0, unit="degrees")
    radar, middles = _timed(echoes, beams, count)
    radar, offsets = _flown(radar, middles, count, samples)
    keys = "carrier_frequency", "velocity", "prf", "altitude", "near_range", "sample_rate"
    carrier, speed, prf, altitude, near, sample_rate = require(radar, *keys)
    gaps = Gaps.none(count, samples) if echoes.valid is None else blind_ranges.from_mask(echoes.valid)
    blind_ranges.require_some(gaps, is_masked=True)
    decibels = radar.pulse_gain_db
    gain = None if decibels is None else np.broadcast_to(10 ** (decibels.reshape(-1, count) / 20), (beams, count))
    cube = admitted_samples(cube, radar, gaps.of, np.ones(1) if gain is None else gain, options, are_dwells=True)
    cube = blind_ranges.blanked(cube, gaps)
    platform = speed * (middles - (middles[0] + middles[-1]) / 2)
    if offsets is not None:
        platform += offsets[..., 0].mean(axis=1)
        offsets[..., 0] -= offsets[..., 0].mean(axis=1, keepdims=True)
    places = np.radians(angles), platform, math.radians(width)
    flight = SPEED_OF_LIGHT / carrier, speed, prf, altitude, near, SPEED_OF_LIGHT / (2 * sample_rate)
    scan = Scan(cube, Compressor.matched(radar, samples, options.window), *places, *flight, gain, offsets)
    _warn_of_masks(scan)
    return scan, radar


def _timed(echoes: Echoes, beams: int, count: int) -> tuple[Radar, np.ndarray]:
    """The radar with its PRF, and the time in the middle of each dwell."""
    radar, times = echoes.radar, None if echoes.times is None else echoes.times.reshape(-1, count)
    if times is not None:
        clock, radar = read_clock(times[0], radar)
        if np.abs(np.diff(times) * clock.prf - 1).max() > 0.01:
            raise Error("dbs needs pulse_times that are even within each dwell, at one PRF")
    if times is None or len(times) < beams:
        first = 0 if times is None else times[0, 0]
        return radar, first + (np.arange(beams) * count + (count - 1) / 2) / require(radar, "prf")[0]
    return radar, times.mean(axis=1)


def _flown(radar: Radar, middles: np.ndarray, count: int, samples: int) -> tuple[Radar, np.ndarray | None]:
    """The radar on its line, with `altitude`, and the offsets from that (beams, pulses, 3)."""
    (prf,) = require(radar, "prf")
    times = (middles[:, None] + (np.arange(count) - (count - 1) / 2) / prf).ravel()
    radar, flight = motion.line_of(radar, Clock(times, prf, False, len(times)), (len(times), samples))
    if flight is None:
        if radar.orbit is not None:
            warnings.warn("dbs takes a satellite's orbit as a straight line over flat ground", stacklevel=4)
        return radar, None
    return replace(radar, altitude=flight.height), flight.offsets.reshape(-1, count, 3).copy()


def _warn_of_masks(scan: Scan) -> None:
    beams, gates = (~scan.is_usable).sum(), (scan.level == 0).sum()
    near_track = f"look within {90 - math.degrees(dwells.STEEPEST_BEAM):.0f} degrees of the track, or past it"
    if beams == len(scan.angles):
        raise Error(f"all the beams {near_track}: beam_angles_deg are from broadside")
    if gates > len(scan.range) - 2:
        raise Error(f"the farthest gate, at {scan.range[-1]:g} m, is not beyond altitude = {scan.altitude:g} m")
    band = 2 * MOSAIC_REACH * scan.width * scan.hertz_per_sine * scan.level[-1] * np.cos(scan.angles).max()
    # Only the motion along the beam is compensated. That across it moves the beam's footprint, and scales it.
    aside = 0 if scan.offsets is None else np.abs(scan.offsets[..., 1].mean(axis=1) * np.sin(scan.angles)).max()
    cell = scan.range.mean() * scan.prf / (scan.hertz_per_sine * scan.cube.shape[1])
    for is_true, problem in (
        (aside > cell, f"the flight strays so far aside that parts of the map are {aside:.0f} m out of place"),
        (beams, f"{beams} beams {near_track}, and are masked: beam_angles_deg are from broadside"),
        (gates, f"{gates} gates are nearer than the altitude, hold no ground, and are masked"),
        (band > scan.prf, f"a beam's Doppler spans {band:.0f} Hz, more than the PRF, so its edges fold in"),
    ):
        if is_true:
            warnings.warn(problem, stacklevel=4)


def estimator_for(scan: Scan, options: DbsOptions) -> Estimator:
    method, count = options.method, scan.cube.shape[1]
    if (order := options.order or count // 3) >= count:
        raise Error(f"order = {order} is impossible: it must be below the {count} pulses of a dwell")
    estimator = Estimator(method, order, round(options.extension * count)) if method == "burg" else Estimator(method)
    longest = math.sqrt(max(scan.near, scan.altitude) * scan.wavelength) * scan.prf / scan.speed
    if (length := count + 2 * estimator.added) > longest:
        warnings.warn(
            f"a dwell of {length} pulses{', as extended,' * bool(estimator.added)} is too long to stay focused: "
            f"at the nearest range the limit is {longest:.0f}",
            stacklevel=3,
        )
    return estimator


def grid(scan: Scan, step: float, extent: list[float] | None) -> tuple[np.ndarray, np.ndarray]:
    """On whole multiples of the step."""
    covered = footprint(scan)[scan.is_usable]
    whole = np.array([covered[:, ::2].min(axis=0), covered[:, 1::2].max(axis=0)]).T
    bounds = whole if extent is None else np.reshape(extent, (2, 2))
    if (bounds[:, 0] > whole[:, 1]).any() or (bounds[:, 1] < whole[:, 0]).any():
        raise Error(
            "extent lies outside the fan, which spans x = {:.0f} to {:.0f} and y = {:.0f} to {:.0f}".format(*whole.flat)
        )
    require_memory(f"a map with pixel_size = {step:g} m", map_memory(np.prod(np.ptp(bounds, axis=1) / step)), scan.cube)
    x, y = (step * np.arange(math.floor(low / step), math.ceil(high / step) + 1) for low, high in bounds)
    return x, y
