"""Cube -> calibration -> Capon per gate -> a beam per gate -> NUDFT -> focus -> ships with local PGA -> heights."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import working_on
from gpusar.backend.stopwatch import stage
from gpusar.model.echoes import Echoes, expect_echoes
from gpusar.model.radar import Radar, lacking, require
from gpusar.model.ships import Beams, ShipScene
from gpusar.modes.elevation import angle_of_arrival, beam_images, heights, steering
from gpusar.modes.elevation.beamforming import Cube, checked_cube
from gpusar.modes.elevation.options import ElevationOptions
from gpusar.modes.elevation.steering import SteeredBeams
from gpusar.modes.ships.chain import search_scene


def missing_keys(radar: Radar, has_times: bool) -> list[str]:
    return lacking(radar, has_times, "velocity", "channel_spacing", "boresight_deg", "altitude")


def elevation(
    echoes: Echoes,
    *,
    method: str | None = None,
    loading: float | None = None,
    true_delays: bool | None = None,
    reconstruction: str | None = None,
    autofocus: str | None = None,
    imager: str | None = None,
    separation: float | None = None,
    pfa: float | None = None,
    clutter: str | None = None,
    reject_land: bool | None = None,
    paste: bool | None = None,
    relocate: bool | None = None,
    window: str | None = None,
    pad: bool | None = None,
    min_confidence: float | None = None,
    clean: bool | None = None,
    calibrate: bool | None = None,
) -> ShipScene:
    """The scene, and each ship's chip and height, from a cube (channels, pulses, samples) of elevation channels.

    method: "capon" (the default) steers each gate's beam to what Capon finds there; "score" to flat ground; "mvdr" as
        "capon", with weights that adapt to interference, under this diagonal `loading` (default 1).
    true_delays: steer with delays as well as phases. Default: where the array is long enough to need it.
    reconstruction: of uneven pulses. Default: "least_squares", a NUDFT; "direct" is its plain form.
    autofocus: "local" (the default) is PGA per ship; "global" one phase for all; "rate" only the Doppler rate; "none".
    calibrate: True (the default) measures heights from the sea, on which the channels are calibrated, if it shows.
    imager: how frames are drawn, as `method` of `ships`.
    The others are as for `ships`, but `separation` defaults to 20 m, `reject_land` to False and `paste` to True.
    Returns `.image`, `.ships`, `.ghosts` and `.beams`. Radial speeds rest on an assumed position, and say so.
    """
    expect_echoes("elevation", echoes)
    options = ElevationOptions.of(
        echoes.options,
        method=method,
        loading=loading,
        true_delays=true_delays,
        reconstruction=reconstruction,
        autofocus=autofocus,
        imager=imager,
        separation=separation,
        pfa=pfa,
        clutter=clutter,
        reject_land=reject_land,
        paste=paste,
        relocate=relocate,
        window=window,
        pad=pad,
        clean=clean,
        calibrate=calibrate,
        min_confidence=min_confidence,
    )
    require(echoes.radar, *missing_keys(echoes.radar, echoes.times is not None))
    cube, recording = checked_cube(echoes, options)

    with working_on(cube.data):
        with stage("capon", cube.data):
            cube, seen = angle_of_arrival.survey(cube, options.calibrate)
            sources = angle_of_arrival.find_sources(cube, seen)
        with stage("beamform", cube.data):
            beams = steering.steer(cube, sources, options)
        focused = beam_images.focus_beams(beams, recording, sources, options)
        scene = search_scene(focused.image, None, options, options.imager, assumes_position=True)
        ships = heights.with_heights(scene.ships, focused, steering.height_sources(sources, seen, options), cube.array)
    gains = np.ones(len(cube.data), complex)
    gains[cube.live] = 1 if seen.gains is None else seen.gains
    used, looked = {**scene.options, **_used(options, cube, beams)}, _looked(cube, seen, beams)
    return replace(scene, ships=ships, options=used, beams=looked, channel_gains=None if seen.gains is None else gains)


def _used(options: ElevationOptions, cube: Cube, beams: SteeredBeams) -> dict[str, Any]:
    own = options.named("method", "imager", *["loading"] * (options.method == "mvdr"))
    return own | {"true_delays": any(map(cube.needs_delays, beams.angles))}


def _looked(cube: Cube, seen: angle_of_arrival.Survey, beams: SteeredBeams) -> Beams:
    dead = np.setdiff1d(np.arange(len(cube.data)), cube.live)
    return Beams(beams.angles[0], cube.array.angle(cube.range), seen.spectrum, seen.offsets, dead)
