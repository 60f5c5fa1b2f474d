"""Echoes -> [Doppler centroid] -> [reconstruction of uneven pulses] -> chirp scaling -> image."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import namespace, working_on
from gpusar.backend.stopwatch import stage
from gpusar.model import options
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.image import Image
from gpusar.model.radar import Radar, require
from gpusar.model.samples import Array
from gpusar.stages import pulses
from gpusar.stages.blindness import blind_share
from gpusar.stages.focuser import focus_pulses, focus_registered, lay_out, with_effective_speed
from gpusar.stages.reconstruction import Reconstruction


def missing_keys(radar: Radar, has_times: bool) -> list[str]:
    """What focusing needs and the radar lacks."""
    chirp = () if radar.range_compressed else ("chirp_rate", "pulse_duration")
    motion = "velocity" if radar.orbit is None else "look_side"
    needed = "carrier_frequency", "sample_rate", *chirp, *(() if has_times else ("prf",)), motion, "near_range"
    return [name for name in needed if getattr(radar, name) is None]


def missing_on_a_straight_track(radar: Radar, has_times: bool, *more: str) -> list[str]:
    """The same for a mode that takes no orbit, and needs `more`."""
    own = (name for name in more if getattr(radar, name) is None)
    return [*missing_keys(replace(radar, orbit=None), has_times), *own]


def focus(
    echoes: Echoes,
    *,
    window: str | None = None,
    pad: bool | None = None,
    reconstruction: str | None = None,
    snr_db: float | None = None,
) -> Image:
    """Focus stripmap echoes on the device that holds them.

    window: "kaiser" (beta 2.5, the default), "hann" or "none", over the chirp's band and the processed Doppler band.
    pad: True (the default) lets nothing wrap round; False focuses circularly at the input's shape.
    reconstruction: of uneven pulses. BLU about the Doppler "centroid" (the default); "plain" or "paper" about zero
        Doppler; a NUDFT by "least_squares", or "direct"; or "none", which takes them as even.
    snr_db: what BLU assumes (default 30).
    An option left as None is taken from `echoes.options`. The Doppler centroid is estimated if the radar has none.
    """
    if not isinstance(echoes, Echoes):
        raise Error(f"focus takes gpusar.Echoes, not {type(echoes).__name__}")
    return focus_scene(echoes, window=window, pad=pad, reconstruction=reconstruction, snr_db=snr_db)[0]


def focus_scene(echoes: Echoes, **keywords: Any) -> tuple[Image, Reconstruction | None]:
    """The image and, for uneven pulses, the means to reconstruct parts of them again."""
    stated = dict(echoes.options) | options.checked(keywords)
    require(echoes.radar, *missing_keys(echoes.radar, echoes.times is not None))
    return focus_recording(pulses.checked(echoes), stated)


def focus_recording(
    recording: pulses.Recording, stated: dict[str, Any], *, spotlit: bool = False
) -> tuple[Image, Reconstruction | None]:
    """`stated` is the options given. If `spotlit`, the image also holds what never crossed the beam's centre."""
    chosen, times = options.resolve(stated), recording.clock.times if recording.clock else None
    with working_on(recording.data):
        radar = with_effective_speed(recording.radar, times, recording.data.shape)
        even = pulses.evened(pulses.with_centroid(recording._replace(radar=radar), chosen), chosen)
        with stage("focus", even.data):
            swath = lay_out(even.data.shape, even.radar, even.start, chosen["window"], chosen["pad"])
            data, azimuth, ranges = focus_pulses(
                even.data, replace(swath, spotlit=spotlit), even.gain, chosen["window"]
            )
    return _image(data, azimuth, ranges, recording, even, stated), even.reconstruction


def focus_channels(recording: pulses.Recording, stated: dict[str, Any], baselines: np.ndarray) -> tuple[Image, Array]:
    """For a cube of along-track channels, with its centroid known: the first one's image, and all, registered."""
    chosen, cube = options.resolve(stated), recording.data
    even = pulses.evened(recording._replace(data=cube[0]), chosen)
    if not (recording.is_even and recording.gaps.valid.all()):
        others = (pulses.evened(recording._replace(data=channel), chosen).data for channel in cube[1:])
        cube = namespace(cube).stack([even.data, *others])
    with stage("focus", cube):
        swath = lay_out(even.data.shape, even.radar, even.start, chosen["window"], chosen["pad"])
        images, azimuth, ranges = focus_registered(
            cube, replace(swath, spotlit=True), even.gain, chosen["window"], baselines
        )
    return _image(images[0].copy(), azimuth, ranges, recording, even, stated), images


def _image(
    data: Array,
    azimuth: np.ndarray,
    ranges: np.ndarray,
    recording: pulses.Recording,
    even: pulses.Pulses,
    stated: dict[str, Any],
) -> Image:
    chosen = options.resolve(stated)
    used = "window", "pad", *(() if recording.is_even else ("reconstruction", "snr_db"))
    kept = {name: value for name, value in stated.items() if name not in ("reconstruction", "snr_db")}
    return Image(
        data,
        even.start + azimuth,
        ranges,
        even.radar,
        options=kept | {name: chosen[name] for name in used},
        pulse_span=(even.start, even.start + (len(even.data) - 1) / require(even.radar, "prf")[0]),
        range_span=(float(ranges[0]), float(ranges[-1])),
        pulse_cycle=recording.clock.period if recording.clock and not recording.is_even else None,
        blind=blind_share(recording.gaps, even.radar),
    )
