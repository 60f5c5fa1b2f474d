"""Echoes -> [Doppler centroid] -> chirp scaling -> image."""

from dataclasses import replace

from gpusar.backend.arrays import as_complex, working_on
from gpusar.backend.stopwatch import stage
from gpusar.model import options
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.image import Image
from gpusar.model.radar import Radar, require
from gpusar.stages import pulses
from gpusar.stages.centroid import estimate_centroid
from gpusar.stages.focuser import focus_pulses


def missing_keys(radar: Radar, has_times: bool) -> list[str]:
    """What focusing needs and the radar lacks."""
    chirp = () if radar.range_compressed else ("chirp_rate", "pulse_duration")
    needed = "carrier_frequency", "sample_rate", *chirp, *(() if has_times else ("prf",)), "velocity", "near_range"
    return [name for name in needed if getattr(radar, name) is None]


def focus(echoes: Echoes, *, window: str | None = None, pad: bool | None = None) -> Image:
    """Focus stripmap echoes on the device that holds them.

    window: "kaiser" (beta 2.5, the default), "hann" or "none", over the chirp's band and the processed Doppler band.
    pad: True (the default) lets nothing wrap round; False focuses circularly at the input's shape.
    An option left as None is taken from `echoes.options`. The Doppler centroid is estimated if the radar has none.
    """
    if not isinstance(echoes, Echoes):
        raise Error(f"focus takes gpusar.Echoes, not {type(echoes).__name__}")
    chosen = options.resolve(echoes.options, window=window, pad=pad)
    radar = pulses.with_prf(echoes)
    require(radar, *missing_keys(radar, has_times=False))
    data = as_complex("data", echoes.data)
    if data.ndim != 2 or min(data.shape) < 2:
        raise Error(f"data must be one channel of at least 2 pulses by 2 gates, not of shape {data.shape}")

    with working_on(data):
        data, gain = pulses.blank_invalid(data, echoes.valid), pulses.linear_gain(radar, len(data))
        if radar.doppler_centroid is None:
            with stage("centroid", data):
                radar = replace(radar, doppler_centroid=estimate_centroid(data, radar, gain))
        with stage("focus", data):
            image, azimuth, ranges = focus_pulses(data, radar, gain, chosen["window"], chosen["pad"])

    start = 0.0 if echoes.times is None else float(echoes.times[0])
    pulse_span = start, start + (len(data) - 1) / require(radar, "prf")[0]
    used = {**echoes.options, "window": chosen["window"], "pad": chosen["pad"]}
    range_span = float(ranges[0]), float(ranges[-1])
    return Image(image, start + azimuth, ranges, radar, options=used, pulse_span=pulse_span, range_span=range_span)
