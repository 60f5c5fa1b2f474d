"""Cube -> weights -> one record per beam -> range compression -> the ISAR chain for each target."""

import warnings
from functools import partial

import numpy as np

from gpusar import sectors
from gpusar.backend.arrays import beside, to_host, working_on
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.memory.outputs import output
from gpusar.backend.stopwatch import stage
from gpusar.model.echoes import Echoes, expect_echoes
from gpusar.model.options import added_by
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, lacking, require
from gpusar.model.samples import Array
from gpusar.modes.multibeam import beam_records, separation, target_imaging
from gpusar.modes.multibeam.options import MultibeamOptions
from gpusar.modes.multibeam.result import BeamImages
from gpusar.stages.echoes import blind_ranges, pulses
from gpusar.stages.echoes.compression import Compressor
from gpusar.stages.echoes.options import EchoOptions
from gpusar.stages.imaging.imagers import range_doppler

_LARGEST = 1e15  # amplitude, whose image still has a power in single precision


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
    clean: bool | None = None,
) -> BeamImages:
    """One clean record and one ISAR image per beam, from a cube (channels, pulses, samples) in which they overlap.

    method, xi: the weights, as for `sectors.design`: "qcqp" (the default), "lcmv", "sector" or "adaptive".
    covariance: what "lcmv" uses: its "model" (the default), or the "sample" covariance of the echoes.
    compensate: True (the default) finds each beam's targets and removes the motion of each.
    separation: m; bright ranges that are nearer than this are one target (default 10).
    window: over the chirp's band and over the pulses (default "kaiser"). pad: True doubles the images' rows.
    clean: True (the default) takes bias, interference and foreign pulses out of raw echoes, and warns if it did.
    An option left as None is taken from `echoes.options`.
    """
    expect_echoes("multibeam", echoes)
    options = MultibeamOptions.of(
        echoes.options,
        method=method,
        xi=xi,
        covariance=covariance,
        compensate=compensate,
        separation=separation,
        window=window,
        clean=clean,
        pad=pad,
    )
    require(echoes.radar, *missing_keys(echoes.radar, echoes.times is not None))
    recording, delays = beam_records.checked(echoes)
    with working_on(recording.data):
        return _separated_and_imaged(pulses.admitted(recording, options), delays, options)


def _separated_and_imaged(recording: pulses.Recording, delays: np.ndarray, options: MultibeamOptions) -> BeamImages:
    radar, (intervals, beams), cube = (
        recording.radar,
        delays.shape,
        blind_ranges.blanked(recording.data, recording.gaps),
    )
    carrier, sample_rate, prf = require(radar, "carrier_frequency", "sample_rate", "prf")
    compress = Compressor.matched(radar, cube.shape[2], options.window)
    with stage("weights", cube):
        is_sampled = options.method == "adaptive" or (options.method, options.covariance) == ("lcmv", "sample")
        sampled = pulses.finite(separation.covariance(cube, compress)) if is_sampled else None
        design = sectors.design(radar, len(cube), method=options.method, xi=options.xi, covariance=sampled)
        if (worst := design.noise_gain_db.min()) < -3:
            warnings.warn(f"these weights raise the noise {-worst:.0f} dB over one channel's", stacklevel=3)

    with stage("separate", cube):
        needed = beam_records.memory(cube, beams, intervals, compress.gates, options.pad)
        require_memory("imaging the beams", needed, cube)
        gain = beside(cube, recording.gain.reshape(intervals, 1, -1, 1), np.float32)
        records = separation.separate(cube, design.weights, carrier * delays, compress)
        if radar.pulse_gain_db is not None:
            records.reshape(intervals, beams, *records.shape[1:])[...] *= gain
        scale = pulses.finite(float(to_host(_peaks(records)).max()), _LARGEST) or 1.0

    ranges = design.coverage(1)[..., :1].reshape(-1, 1) + np.arange(compress.gates) * SPEED_OF_LIGHT / (2 * sample_rate)
    to_image = partial(range_doppler, window=options.window, pad=options.pad)
    images = output(None, (len(records), records.shape[1] * (1 + options.pad), compress.gates), np.complex64, records)
    with stage("compensate", cube):
        found = beam_records.find_courses(records, scale, design, options, radar, compress)
        figures = target_imaging.image_targets(records, found, scale, carrier / sample_rate, to_image, images)
        plain = compress(cube[len(cube) // 2]).reshape(intervals, -1, compress.gates) * gain[:, 0]
    return BeamImages(
        separated=records,
        image=images,
        unseparated=to_image(plain),
        range=ranges,
        doppler=np.fft.fftshift(np.fft.fftfreq(len(images[0]), 1 / prf)),
        weights=design.weights,
        leakage_db=design.leakage_db,
        noise_gain_db=design.noise_gain_db,
        targets=beam_records.listed(found, figures, beams, images.shape[1], ranges, radar),
        radar=radar,
        options=options.named(*added_by(MultibeamOptions, EchoOptions)),
    )


@fused(rows=2)
def _peaks(records: Array) -> Array:
    return abs(records).max(axis=2)
