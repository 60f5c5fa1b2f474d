"""Cube -> registered focusing -> calibration -> velocity cube -> CFAR per plane -> speeds -> true places."""

from dataclasses import replace
from functools import partial

from gpusar.backend.arrays import working_on
from gpusar.backend.stopwatch import stage
from gpusar.model.echoes import Echoes, expect_echoes
from gpusar.model.image import Image
from gpusar.model.options import added_by
from gpusar.model.radar import Radar, lacking, require
from gpusar.model.samples import Array
from gpusar.model.ships import ShipScene
from gpusar.modes.focus.chain import focus_channels
from gpusar.modes.focus.options import FocusOptions
from gpusar.modes.vsar import blind_speeds, velocity_cube
from gpusar.modes.vsar.cells import CellScene
from gpusar.modes.vsar.channels.antenna import Line
from gpusar.modes.vsar.channels.calibration import measure_clutter
from gpusar.modes.vsar.options import VsarOptions
from gpusar.modes.vsar.relocation import relocated_ships
from gpusar.stages.echoes import pulses
from gpusar.stages.echoes.motion import chain as motion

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
    clean: bool | None = None,
) -> ShipScene:
    """Each ship's speeds and true place, from a cube (channels, pulses, samples) of along-track channels.

    cancel: subtract the channels' mean, which holds all that is still. Default: if there is clutter.
    blind: m/s; radial speeds this near to a blind speed are not searched. Default: from the clutter's own speeds.
    calibrate: True (the default) takes each channel's gain, phase and delay, and any crab, from the clutter.
    imager: how frames are drawn, as `method` of `ships`.
    The others are as for `ships`, but `separation` defaults to 20 m.
    Returns `.image` (of channel 0), `.composed`, `.ships`, `.ghosts` and `.channel_gains`.
    """
    expect_echoes("vsar", echoes)
    options = VsarOptions.of(
        echoes.options,
        cancel=cancel,
        blind=blind,
        calibrate=calibrate,
        pfa=pfa,
        clutter=clutter,
        separation=separation,
        imager=imager,
        window=window,
        pad=pad,
        clean=clean,
    )
    require(echoes.radar, *missing_keys(echoes.radar, echoes.times is not None))
    recording = motion.on_its_line(pulses.checked_cube(echoes, "vsar", _MOST_CHANNELS))
    line = blind_speeds.checked_array(recording)
    recording = pulses.admitted(recording, options)
    with working_on(recording.data):
        image, cube = _registered_images(recording, line, options)
        with stage("velocity cube", cube):
            scene = CellScene.of(image, options.separation)
            sea = measure_clutter(scene, cube, line, options.calibrate)
            scene = replace(scene, ragged=sea.ragged) if sea.ragged else scene
            cube = velocity_cube.to_planes(cube, sea.gains, sea.ragged)
            zone = blind_speeds.blind_zone(sea, options, len(cube), line.blind_speed)
        with stage("detect", cube):
            movers = velocity_cube.search(scene, cube, zone.searched, line, options.pfa, options.clutter)
        with stage("refocus", cube):
            ships, ghosts, composed = relocated_ships(scene, cube, movers, line, zone, options.imager)
    used = replace(options, cancel=zone.cancel, blind=zone.half_width).named(*added_by(VsarOptions, FocusOptions))
    return ShipScene(image, ships, ghosts, used, composed=composed, channel_gains=sea.gains)


def _registered_images(recording: pulses.Recording, line: Line, options: VsarOptions) -> tuple[Image, Array]:
    """The first channel's image, and those of all. They share the first one's Doppler centroid."""
    with stage("centroid", recording.data):
        estimate = partial(pulses.with_background_centroid, objects=None, options=options)
        first = motion.centred(recording._replace(data=recording.data[0]), estimate)
    return focus_channels(recording._replace(radar=first.radar), options, line.baselines)
