"""Cube -> weights -> one record per beam -> range compression -> the ISAR chain for each target."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gpusar import sectors
from gpusar.backend.arrays import beside, namespace, power, working_on
from gpusar.backend.memory import require_memory
from gpusar.backend.results import output
from gpusar.backend.stopwatch import stage
from gpusar.model import checks, options
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, lacking, require
from gpusar.model.samples import Array
from gpusar.model.sectors import BeamImages, Sighting
from gpusar.stages import blindness, pulses, separation, sighting
from gpusar.stages.compression import Compressor
from gpusar.stages.imagers import SHORTEST_DWELL, range_doppler

_OWN_DEFAULTS = {"method": "qcqp", "separation": 10.0, "pad": False}
_USED = "method", "xi", "covariance", "compensate", "separation", "window", "pad"
_MOST_CHANNELS = 256
_LARGEST = 1e15  # amplitude, whose image still has a power in single precision
_MOST_LEAKAGE = 1e-2  # that is discounted when targets are sought


def missing_keys(radar: Radar, has_times: bool) -> list[str]:
    return lacking(radar, has_times, "channel_spacing", "beam_angles_deg", "subpulse_delays")


def multibeam(
    echoes: Echoes,
    *,
    method: str | None = None,
    xi: float | None = None,
    covariance: str | None = None,
    compensate: bool | None = None,
    separation: float | None = None,
    window: str | None = None,
    pad: bool | None = None,
) -> BeamImages:
    """One clean record and one ISAR image per beam, from a cube (channels, pulses, samples) in which they overlap.

    method, xi: the weights, as for `sectors.design`: "qcqp" (the default), "lcmv", "sector" or "adaptive".
    covariance: what "lcmv" uses: its "model" (the default), or the "sample" covariance of the echoes.
    compensate: True (the default) finds each beam's targets and removes the motion of each.
    separation: m; bright ranges that are nearer than this are one target (default 10).
    window: over the chirp's band and over the pulses (default "kaiser"). pad: True doubles the images' rows.
    An option left as None is taken from `echoes.options`.
    """
    if not isinstance(echoes, Echoes):
        raise Error(f"multibeam takes gpusar.Echoes, not {type(echoes).__name__}")
    keywords: dict[str, Any] = {name: value for name, value in locals().items() if name != "echoes"}
    chosen = options.resolve(_OWN_DEFAULTS | dict(echoes.options), **keywords)
    checks.choice("method", chosen["method"], options.SEPARATORS)
    recording, delays = _checked(echoes)
    with working_on(recording.data):
        return _separated_and_imaged(recording, delays, {name: chosen[name] for name in _USED})


def _checked(echoes: Echoes) -> tuple[pulses.Recording, np.ndarray]:
    """With the delays as (intervals, beams)."""
    require(echoes.radar, *missing_keys(echoes.radar, echoes.times is not None))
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


def _separated_and_imaged(recording: pulses.Recording, delays: np.ndarray, used: dict[str, Any]) -> BeamImages:
    radar, (intervals, beams), cube = recording.radar, delays.shape, blindness.blanked(recording.data, recording.gaps)
    xp, (carrier, sample_rate, prf) = namespace(cube), require(radar, "carrier_frequency", "sample_rate", "prf")
    compress = Compressor.matched(radar, cube.shape[2], used["window"])
    with stage("weights", cube):
        is_sampled = used["method"] == "adaptive" or (used["method"], used["covariance"]) == ("lcmv", "sample")
        sampled = pulses.finite(separation.covariance(cube, compress)) if is_sampled else None
        design = sectors.design(radar, len(cube), method=used["method"], xi=used["xi"], covariance=sampled)
        if (worst := design.noise_gain_db.min()) < -3:
            warnings.warn(f"these weights raise the noise {-worst:.0f} dB over one channel's", stacklevel=3)

    with stage("separate", cube):
        require_memory("imaging the beams", memory(cube, beams, intervals, compress.gates, used["pad"]), cube)
        gain = beside(cube, recording.gain.reshape(intervals, 1, -1, 1), np.float32)
        records = separation.separate(cube, design.weights, carrier * delays, compress)
        if radar.pulse_gain_db is not None:
            records.reshape(intervals, beams, *records.shape[1:])[...] *= gain
        scale = np.float32(pulses.finite(float(abs(records).max()), _LARGEST) or 1)

    ranges = design.coverage(1)[..., :1].reshape(-1, 1) + np.arange(compress.gates) * SPEED_OF_LIGHT / (2 * sample_rate)
    to_image, found = partial(range_doppler, window=used["window"], pad=used["pad"]), []
    images = output(None, (len(records), records.shape[1] * (1 + used["pad"]), compress.gates), np.complex64, records)
    with stage("compensate", cube):
        for number, courses in enumerate(_courses(records, scale, design, used, sample_rate)):
            image, targets = sighting.image_targets(records[number] / scale, courses, carrier / sample_rate, to_image)
            images[number] = image * scale
            found += [(t.energy, _sighting(t, number, beams, len(image), ranges[number], radar)) for t in targets]
        plain = compress(cube[len(cube) // 2]).reshape(intervals, -1, compress.gates) * gain[:, 0]
    return BeamImages(
        separated=records,
        image=images,
        unseparated=xp.stack([to_image(part) for part in plain]),
        range=ranges,
        doppler=np.fft.fftshift(np.fft.fftfreq(len(images[0]), 1 / prf)),
        weights=design.weights,
        leakage_db=design.leakage_db,
        noise_gain_db=design.noise_gain_db,
        targets=[target for _, target in sorted(found, key=lambda entry: -entry[0])],
        radar=radar,
        options=used,
    )


def _courses(
    records: Array, scale: np.float32, design: sectors.Design, used: dict[str, Any], sample_rate: float
) -> Iterator[list[sighting.Course]]:
    """Of each record's targets. What the other beams are expected to leak into it is no target."""
    beams, gap = len(design.leakage), max(round(2 * used["separation"] / SPEED_OF_LIGHT * sample_rate), 8)
    shares = np.where(np.eye(beams), 1, -np.minimum(4 * design.leakage, _MOST_LEAKAGE))
    for together in records.reshape(-1, beams, *records.shape[1:]):
        if not used["compensate"]:
            yield from [[]] * beams
            continue
        strengths = beside(records, shares, np.float32) @ power(together / scale).reshape(beams, -1)
        yield from [list(sighting.courses(strength, gap)) for strength in strengths.reshape(together.shape)]


def _sighting(
    target: sighting.Imaged, record: int, beams: int, rows: int, ranges: np.ndarray, radar: Radar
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
