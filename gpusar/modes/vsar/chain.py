"""Cube -> registered focusing -> calibration -> velocity cube -> CFAR per plane -> speeds -> true places."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import working_on
from gpusar.backend.stopwatch import stage
from gpusar.model import options
from gpusar.model.echoes import Echoes, expect_echoes
from gpusar.model.radar import Radar, lacking, require
from gpusar.model.ships import ShipScene
from gpusar.modes.focus import chain
from gpusar.modes.ships.detection.scene import survey
from gpusar.modes.vsar import blind_speeds, velocity_cube
from gpusar.modes.vsar.calibration import measure_clutter
from gpusar.modes.vsar.relocation import relocated_ships
from gpusar.stages.echoes import pulses

_OWN_DEFAULTS = {"separation": 20.0, "reconstruction": "least_squares"}  # BLU's phase errors bias the speeds
_USED = "cancel", "blind", "calibrate", "pfa", "clutter", "separation", "imager"
_MOST_CHANNELS = 64


def missing_keys(radar: Radar, has_times: bool) -> list[str]:
    return lacking(radar, has_times, "velocity", "channel_spacing")


def vsar(
    echoes: Echoes,
    *,
    cancel: bool | None = None,
    blind: float | None = None,
    calibrate: bool | None = None,
    pfa: float | None = None,
    clutter: str | None = None,
    separation: float | None = None,
    imager: str | None = None,
    window: str | None = None,
    pad: bool | None = None,
) -> ShipScene:
    """Each ship's speeds and true place, from a cube (channels, pulses, samples) of along-track channels.

    cancel: subtract the channels' mean, which holds all that is still. Default: if there is clutter.
    blind: m/s; radial speeds this near to a blind speed are not searched. Default: from the clutter's own speeds.
    calibrate: True (the default) takes each channel's gain and phase from the clutter, if there is any.
    imager: how frames are drawn, as `method` of `ships`.
    The others are as for `ships`, but `separation` defaults to 20 m.
    Returns `.image` (of channel 0), `.composed`, `.ships`, `.ghosts` and `.channel_gains`.
    """
    expect_echoes("vsar", echoes)
    keywords: dict[str, Any] = {name: value for name, value in locals().items() if name != "echoes"}
    stated = _OWN_DEFAULTS | dict(echoes.options) | options.checked(keywords)
    chosen = options.resolve(stated)
    require(echoes.radar, *missing_keys(echoes.radar, echoes.times is not None))
    recording = pulses.checked_cube(replace(echoes, radar=replace(echoes.radar, orbit=None)), "vsar", _MOST_CHANNELS)
    spacing, blind_speed = blind_speeds.checked_array(recording)

    with working_on(recording.data):
        with stage("centroid", recording.data):
            first = pulses.with_background_centroid(recording._replace(data=recording.data[0]), None, chosen)
        baselines = spacing * np.arange(len(recording.data))
        image, cube = chain.focus_channels(recording._replace(radar=first.radar), stated, baselines)
        with stage("velocity cube", cube):
            scene = survey(image, chosen["separation"])
            sea = measure_clutter(scene, cube, chosen["calibrate"])
            cube = velocity_cube.to_planes(cube, sea.gains)
        if sea.is_present and len(cube) == 2:
            warnings.warn(
                "two channels cannot both cancel clutter and measure speed: expect wrong speeds", stacklevel=2
            )
        used = {name: chosen[name] for name in _USED}
        used["cancel"], used["blind"], searched = blind_speeds.blind_zone(sea, chosen, len(cube), blind_speed)
        with stage("detect", cube):
            movers = velocity_cube.search(scene, cube, searched, spacing, chosen["pfa"], chosen["clutter"])
        with stage("refocus", cube):
            found, ghosts, composed = (
                relocated_ships(scene, cube, movers, spacing, used) if movers.candidates else ([], [], cube[0].copy())
            )
    return ShipScene(image, found, ghosts, used, composed=composed, channel_gains=sea.gains)
