"""Profiles -> [still clutter] -> alignment -> phase -> keystone -> rate of turn -> range-Doppler image, and frames."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import beside, contiguous, is_cuda, namespace, power, to_host, working_on
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.stopwatch import stage
from gpusar.model.echoes import Echoes, expect_echoes
from gpusar.model.errors import Error
from gpusar.model.options import added_by
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, is_stated_raw
from gpusar.model.samples import Array
from gpusar.modes.isar import motion_compensation
from gpusar.modes.isar.frames import film_of_record
from gpusar.modes.isar.options import IsarOptions
from gpusar.modes.isar.range_alignment import in_one_piece, keystone
from gpusar.modes.isar.result import Target
from gpusar.modes.isar.still_clutter import without_still_clutter
from gpusar.modes.isar.turning import unturned
from gpusar.ops.entropy import entropy
from gpusar.stages.echoes import pulses
from gpusar.stages.echoes.blind_ranges import blind_share
from gpusar.stages.echoes.compression import Compressor
from gpusar.stages.echoes.misreading import warn_if_raw
from gpusar.stages.echoes.motion.flight import warn_if_logged
from gpusar.stages.echoes.options import PulseOptions
from gpusar.stages.imaging.imagers import SHORTEST_DWELL, range_doppler

_MOVED, _NOISE_CONTRAST = 2.0, 0.5
_FOCUSED = 2.2  # times the highest peak that noise has


def missing_keys(radar: Radar, has_times: bool) -> list[str]:
    chirp = ("sample_rate", "chirp_rate", "pulse_duration") * is_stated_raw(radar)
    return [name for name in chirp if getattr(radar, name) is None]


def memory(record: Array, options: IsarOptions) -> float:
    """Bytes. Compensation asks for its own, and without it the CPU's keystone takes the most."""
    return (7.5 if options.compensate or is_cuda(record) else 14) * record.nbytes


def isar(
    echoes: Echoes,
    *,
    method: str | None = None,
    frames: Any = None,
    dwell: int | None = None,
    compensate: bool | None = None,
    window: str | None = None,
    pad: bool | None = None,
    clean: bool | None = None,
) -> Target:
    """Image one moving target from its range profiles (pulses, gates). The radar needs no key.

    The pulses are taken as compressed, unless the radar was given `range_compressed=False`.

    method: how frames are drawn: "fit" (the default), "ctfd", "spwvd", "icba" or "rd".
    frames: the pulses to show; the middle one is always among them. Default: 13, over three quarters of the record.
    dwell: the most pulses that make one frame (default 512).
    compensate: True (the default) removes the target's common motion. The keystone is applied either way, if the radar
        has `carrier_frequency` and `sample_rate`.
    window, pad: for the image's FFT over pulses. The defaults are "none" and False; True doubles its rows.
    clean: True (the default) takes bias, interference and foreign pulses out of raw echoes, and warns if it did.
    An option left as None is taken from `echoes.options`.
    """
    expect_echoes("isar", echoes)
    options = IsarOptions.of(
        echoes.options,
        method=method,
        frames=frames,
        dwell=dwell,
        compensate=compensate,
        window=window,
        pad=pad,
        clean=clean,
    )
    warn_if_logged("isar", echoes.radar)
    is_raw = is_stated_raw(echoes.radar)
    recording = pulses.checked(
        echoes if is_raw else replace(echoes, radar=replace(echoes.radar, range_compressed=True))
    )
    with working_on(recording.data):
        require_memory("imaging the target", memory(recording.data, options), recording.data)
        even = pulses.evened(pulses.admitted(recording, options) if is_raw else recording, options)
        blind_share(recording.gaps, even.radar)
        radar, compress = even.radar, Compressor.matched(even.radar, even.data.shape[1], options.window)
        with np.errstate(over="ignore", invalid="ignore"):
            profiles, scale = _normalised(compress(even.data), even.gain)
        if not (is_raw or echoes.radar.range_compressed):
            warn_if_raw(recording.data, echoes.radar)
        half_waves = (
            radar.carrier_frequency / radar.sample_rate if radar.carrier_frequency and radar.sample_rate else None
        )
        with stage("compensate", profiles):
            before = range_doppler(profiles, options.window, options.pad)
            if options.compensate:
                profiles = _compensated(profiles, half_waves)
            elif half_waves:
                profiles = keystone(_as_batch(profiles), half_waves, np.zeros(1))[0].T
            profiles, first_gate = in_one_piece(profiles)
            sharp, turn = unturned(profiles, half_waves) if half_waves and options.compensate else (profiles, None)
            sharp = motion_compensation.sharpest(_as_batch(sharp))[0].T if options.compensate else sharp
            image = range_doppler(sharp, options.window, options.pad)
            entropies = to_host(namespace(image).stack([entropy(before), entropy(image)]))
            if options.compensate:
                _warn_if_nothing_focused(image)
        with stage("frames", profiles):
            film, shown = film_of_record(profiles, options.frames, options.dwell, half_waves, options.method)
            film *= np.float32(scale**2)
            image *= np.float32(scale)

    gate = SPEED_OF_LIGHT / (2 * radar.sample_rate) if radar.sample_rate else 1.0
    doppler, frame_doppler = (
        np.fft.fftshift(np.fft.fftfreq(n, 1 / (radar.prf or 1))) for n in (len(image), film.shape[1])
    )
    rows = np.fft.fftshift(np.fft.fftfreq(len(image))) * len(profiles)  # in Doppler cells
    return Target(
        cross_range=None if turn is None or half_waves is None else rows * gate / half_waves / turn,
        turn_rate=turn and radar.prf and turn * radar.prf / len(profiles),
        image=image,
        frames=film,
        frame_pulses=shown,
        doppler=doppler,
        frame_doppler=frame_doppler,
        range=((radar.sample_rate and radar.near_range) or 0) + gate * (first_gate + np.arange(image.shape[1])),
        entropy_before=float(entropies[0]),
        entropy_after=float(entropies[1]),
        radar=radar,
        options=options.named(*added_by(IsarOptions, PulseOptions)),
    )


def _compensated(profiles: Array, half_waves: float | None) -> Array:
    """What is still is clutter only if the rest moves. In a target that is compensated already, it is the axis."""
    if (moving := without_still_clutter(profiles)) is not None:
        trial = motion_compensation.compensate(_as_batch(moving), half_waves)[0].T
        before, after = (float(_contrast(range_doppler(own, "none", True))) for own in (moving, trial))
        if after - 2 > _MOVED * (before - 2) and after > 2 + _NOISE_CONTRAST:
            warnings.warn("echoes that stood still were notched out, as clutter", stacklevel=3)
            return trial
    return motion_compensation.compensate(_as_batch(profiles), half_waves)[0].T


def _contrast(image: Array) -> Array:
    """2 for noise."""
    strength = power(image).astype(float)
    return (strength**2).mean() / (strength.mean() ** 2 + 1e-300)


def _warn_if_nothing_focused(image: Array) -> None:
    """A target that is focused has a few bright rows in each of its gates. A smear is as even as noise."""
    peaks, means = to_host(_peaks_and_means(image))
    if (peaks / (means + 1e-30))[means >= np.median(means)].max() < min(
        _FOCUSED * math.log(image.size), len(image) / 6
    ):
        warnings.warn(
            "the motion compensation found no sharp image: the target is too faint, or moves too wildly", stacklevel=3
        )


@fused()
def _peaks_and_means(image: Array) -> Array:
    return np.stack([power(image).max(axis=0), power(image).mean(axis=0)])


def _as_batch(profiles: Array) -> Array:
    return contiguous(profiles.T[None], np.complex64)


def _normalised(data: Array, gain: np.ndarray) -> tuple[Array, float]:
    """With a peak of 1, and the factor that was taken out."""
    if len(data) < SHORTEST_DWELL:
        raise Error(f"isar needs at least {SHORTEST_DWELL} pulses, not {len(data)}: check the order of axes")
    with np.errstate(over="ignore", invalid="ignore"):
        data = data * beside(data, gain[:, None], np.float32)
        peak = float(abs(data).max())
    if not 1e-18 < peak < 1e18:
        raise Error(
            "data is all zero" if peak == 0 else "data holds NaN or infinite samples, or is beyond single precision"
        )
    return data / np.float32(peak), peak
