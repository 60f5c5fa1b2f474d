"""Echoes -> cleaning -> [Doppler centroid] -> [motion compensation] -> [reconstruction] -> chirp scaling -> image."""

from dataclasses import replace
from functools import partial

import numpy as np

from gpusar.backend.arrays import working_on
from gpusar.backend.memory.budget import counted
from gpusar.backend.stopwatch import stage
from gpusar.backend.storage.scratch import empty_like
from gpusar.model.echoes import Echoes, expect_echoes
from gpusar.model.gaps import Gaps
from gpusar.model.image import Image
from gpusar.model.radar import Radar, lacking, require
from gpusar.model.samples import Array
from gpusar.modes.focus.focuser import focus_pulses, focus_registered, known, lay_out
from gpusar.modes.focus.options import FocusOptions
from gpusar.modes.focus.swath import Swath
from gpusar.stages.echoes import pulses
from gpusar.stages.echoes.blind_ranges import blind_share
from gpusar.stages.echoes.clock import Clock
from gpusar.stages.echoes.motion import chain as motion
from gpusar.stages.echoes.reconstruction import Reconstruction


def missing_keys(radar: Radar, has_times: bool) -> list[str]:
    """What focusing needs and the radar lacks."""
    return lacking(radar, has_times, "velocity" if radar.orbit is None else "look_side")


def focus(
    echoes: Echoes,
    *,
    window: str | None = None,
    pad: bool | None = None,
    reconstruction: str | None = None,
    snr_db: float | None = None,
    clean: bool | None = None,
) -> Image:
    """Focus stripmap echoes on the device that holds them.

    window: "kaiser" (beta 2.5, the default), "hann" or "none", over the chirp's band and the processed Doppler band.
    pad: True (the default) lets nothing wrap round; False focuses circularly at the input's shape.
    reconstruction: of uneven pulses. BLU about the Doppler "centroid" (the default); "plain" or "paper" about zero
        Doppler; a NUDFT by "least_squares", or "direct"; or "none", which takes them as even.
    snr_db: what BLU assumes (default 30).
    clean: True (the default) takes bias, interference and foreign pulses out of raw echoes, and warns if it did.
    An option left as None is taken from `echoes.options`. The Doppler centroid is estimated if the radar has none.
    """
    expect_echoes("focus", echoes)
    keywords = {"window": window, "pad": pad, "reconstruction": reconstruction, "snr_db": snr_db, "clean": clean}
    return focus_scene(echoes, FocusOptions.of(echoes.options, **keywords))[0]


def focus_scene(echoes: Echoes, options: FocusOptions) -> tuple[Image, Reconstruction | None]:
    """The image and, for uneven pulses, the means to reconstruct parts of them again."""
    require(echoes.radar, *missing_keys(echoes.radar, echoes.times is not None))
    return focus_recording(motion.on_its_line(pulses.admitted(pulses.checked(echoes), options)), options)


def focus_recording(
    recording: pulses.Recording, options: FocusOptions, *, spotlit: bool = False
) -> tuple[Image, Reconstruction | None]:
    """For one that is on its line. If `spotlit`, the image also holds what never crossed the beam's centre."""
    with working_on(recording.data):
        recording = motion.centred(recording, partial(pulses.with_centroid, options=options))
        straight = motion.straightened(recording, options.window, circular=not options.pad)
        even = pulses.evened(straight, options)
        with stage("focus", even.data):
            swath = _swath(even, options, spotlit, straight.is_weighted)
            data = focus_pulses(even.data, swath, even.gain, options.window)
    image = image_of(
        data, swath, even.start, as_recorded(even.radar, recording.radar), recording.clock, recording.gaps, options
    )
    return image, None if recording.flight else even.reconstruction


def focus_channels(recording: pulses.Recording, options: FocusOptions, baselines: np.ndarray) -> tuple[Image, Array]:
    """For a cube of along-track channels, with its centroid known: the first one's image, and all, registered."""
    straight = motion.straightened(recording, options.window, circular=not options.pad)
    cube = straight.data
    even = pulses.evened(straight._replace(data=cube[0]), options)
    swath, gain, start = _swath(even, options, True, straight.is_weighted), even.gain, even.start
    radar = as_recorded(even.radar, recording.radar)
    if not (straight.is_even and straight.gaps.valid.all()):
        cube = empty_like(cube, (len(cube), *even.data.shape))
        cube[0] = even.data
        for channel in range(1, len(cube)):
            cube[channel] = pulses.evened(straight._replace(data=straight.data[channel]), options).data
    del even, straight
    with stage("focus", cube):
        images = focus_registered(cube, swath, gain, options.window, baselines)
    return image_of(counted(images[0].copy()), swath, start, radar, recording.clock, recording.gaps, options), images


def as_recorded(used: Radar, recorded: Radar) -> Radar:
    """The stages on the way may have narrowed the band. All else that they changed was for their own use."""
    return recorded if used is recorded else replace(recorded, doppler_bandwidth=used.doppler_bandwidth)


def _swath(even: pulses.Pulses, options: FocusOptions, spotlit: bool, is_weighted: bool) -> Swath:
    swath = lay_out(even.data.shape, even.radar, even.start, options.window, options.pad, is_weighted=is_weighted)
    return known(replace(swath, spotlit=spotlit))


def image_of(
    data: Array, swath: Swath, start: float, radar: Radar, clock: Clock | None, gaps: Gaps, options: FocusOptions
) -> Image:
    """`start` is the time of the first even pulse."""
    uneven = None if clock is None or clock.is_even else clock
    used = "window", "pad", *(("reconstruction", "snr_db") if uneven else ())
    kept = {name: value for name, value in options.stated.items() if name not in ("reconstruction", "snr_db")}
    return Image(
        data,
        start + swath.azimuth,
        swath.range,
        radar,
        options=kept | options.named(*used),
        pulse_span=(start, start + (swath.pulses - 1) / swath.geometry.prf),
        range_span=(float(swath.range[0]), float(swath.range[-1])),
        pulse_cycle=uneven.period if uneven else None,
        blind=blind_share(gaps, radar),
    )
