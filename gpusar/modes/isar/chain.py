"""Range profiles -> alignment -> phase correction -> keystone -> range-Doppler image, and frames."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import beside, contiguous, is_cuda, namespace, to_host, working_on
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.stopwatch import stage
from gpusar.model.echoes import Echoes, expect_echoes
from gpusar.model.errors import Error
from gpusar.model.options import added_by
from gpusar.model.radar import SPEED_OF_LIGHT, Radar
from gpusar.model.samples import Array
from gpusar.modes.isar import motion_compensation
from gpusar.modes.isar.frames import film_of_record
from gpusar.modes.isar.options import IsarOptions
from gpusar.modes.isar.range_alignment import in_one_piece, keystone
from gpusar.modes.isar.result import Target
from gpusar.ops.entropy import entropy
from gpusar.stages.echoes import pulses
from gpusar.stages.echoes.blind_ranges import blind_share
from gpusar.stages.echoes.options import PulseOptions
from gpusar.stages.imaging.imagers import SHORTEST_DWELL, range_doppler


def missing_keys(radar: Radar, has_times: bool) -> list[str]:
    return []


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
    recording = pulses.checked(replace(echoes, radar=replace(echoes.radar, range_compressed=True)))
    with working_on(recording.data):
        require_memory("imaging the target", memory(recording.data, options), recording.data)
        even = pulses.evened(recording, options)
        blind_share(recording.gaps, even.radar)
        radar, (profiles, scale) = even.radar, _normalised(even.data, even.gain)
        half_waves = (
            radar.carrier_frequency / radar.sample_rate if radar.carrier_frequency and radar.sample_rate else None
        )
        with stage("compensate", profiles):
            before = range_doppler(profiles, options.window, options.pad)
            if options.compensate:
                profiles = motion_compensation.compensate(_as_batch(profiles), half_waves)[0].T
            elif half_waves:
                profiles = keystone(_as_batch(profiles), half_waves, np.zeros(1))[0].T
            profiles, first_gate = in_one_piece(profiles)
            sharp = motion_compensation.sharpest(_as_batch(profiles))[0].T if options.compensate else profiles
            image = range_doppler(sharp, options.window, options.pad)
            entropies = to_host(namespace(image).stack([entropy(before), entropy(image)]))
        with stage("frames", profiles):
            film, shown = film_of_record(profiles, options.frames, options.dwell, half_waves, options.method)
            film *= np.float32(scale**2)
            image *= np.float32(scale)

    gate = SPEED_OF_LIGHT / (2 * radar.sample_rate) if radar.sample_rate else 1.0
    doppler, frame_doppler = (
        np.fft.fftshift(np.fft.fftfreq(n, 1 / (radar.prf or 1))) for n in (len(image), film.shape[1])
    )
    return Target(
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
