"""Cube -> Capon per gate -> a beam per gate -> NUDFT -> focus -> ships with local PGA -> heights."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import working_on
from gpusar.backend.stopwatch import stage
from gpusar.model import checks, options
from gpusar.model.echoes import Echoes, expect_echoes
from gpusar.model.errors import Error
from gpusar.model.gaps import Gaps
from gpusar.model.image import Image
from gpusar.model.radar import Radar, lacking, require
from gpusar.model.samples import Array
from gpusar.model.ships import Beams, ShipScene
from gpusar.modes.elevation import angle_of_arrival, heights
from gpusar.modes.elevation.antenna import ElevationArray
from gpusar.modes.elevation.beamforming import Cube, form_beams
from gpusar.modes.focus import chain
from gpusar.modes.ships.chain import search_scene
from gpusar.stages.echoes import pulses
from gpusar.stages.echoes.blind_ranges import blind_share

_OWN_DEFAULTS = {
    "method": "capon",
    "reconstruction": "least_squares",
    "autofocus": "local",
    "separation": 20.0,
    "reject_land": False,
    "paste": True,
}
_MOST_CHANNELS = 256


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
) -> ShipScene:
    """The scene, and each ship's chip and height, from a cube (channels, pulses, samples) of elevation channels.

    method: "capon" (the default) steers each gate's beam to what Capon finds there; "score" to flat ground; "mvdr" as
        "capon", with weights that adapt to interference, under this diagonal `loading` (default 1).
    true_delays: steer with delays as well as phases. Default: where the array is long enough to need it.
    reconstruction: of uneven pulses. Default: "least_squares", a NUDFT; "direct" is its plain form.
    autofocus: "local" (the default) is PGA per ship; "global" one phase for all; "rate" only the Doppler rate; "none".
    imager: how frames are drawn, as `method` of `ships`.
    The others are as for `ships`, but `separation` defaults to 20 m, `reject_land` to False and `paste` to True.
    Returns `.image`, `.ships`, `.ghosts` and `.beams`. Radial speeds rest on an assumed position, and say so.
    """
    expect_echoes("elevation", echoes)
    keywords: dict[str, Any] = {name: value for name, value in locals().items() if name != "echoes"}
    stated = _OWN_DEFAULTS | dict(echoes.options) | options.checked(keywords)
    chosen = options.resolve(stated)
    method = checks.choice("method", chosen["method"], options.BEAMFORMERS)
    del stated["method"]  # the image keeps these, and `ships` means something else by it
    cube, recording = _checked(echoes, chosen["true_delays"])

    with working_on(cube.data):
        with stage("capon", cube.data):
            cube, seen = angle_of_arrival.survey(cube)
            sources = angle_of_arrival.find_sources(cube, seen)
        with stage("beamform", cube.data):
            steered = angle_of_arrival.beam_heights([] if method == "score" else sources, len(cube.range))
            angles = cube.array.angle(cube.range, steered)
            sums, differences = form_beams(cube, angles, chosen["loading"] if method == "mvdr" else None)

        blind = blind_share(recording.gaps, recording.radar)
        radar = replace(recording.radar, range_compressed=True, orbit=None)
        recording = recording._replace(data=sums[0], radar=radar, gaps=Gaps.none(*sums[0].shape))
        recording = pulses.with_background_centroid(recording, [source.gates for source in sources], chosen)

        def focused(beams: Array) -> list[Image]:
            return [chain.focus_recording(recording._replace(data=beam), stated, spotlit=True)[0] for beam in beams]

        layers = focused(sums)
        merged, choice = heights.merge_layers([layer.data for layer in layers])
        image = replace(layers[0], data=merged, blind=None if blind is None else blind[: len(cube.range)])
        del layers
        scene = search_scene(image, None, chosen["imager"], assumes_position=True)
        found = heights.ship_heights(
            image,
            scene.ships,
            choice,
            [] if seen.has_clutter else [replace(s, layer=0) for s in sources] if method == "score" else sources,
            steered,
            cube.array,
            lambda: heights.choose_layers([layer.data for layer in focused(differences)], choice),
        )
    dead = np.setdiff1d(np.arange(len(cube.data)), cube.live)
    used = {
        "method": method,
        "imager": chosen["imager"],
        **({"loading": chosen["loading"]} if method == "mvdr" else {}),
    }
    return replace(
        scene,
        ships=[replace(ship, height=height) for ship, height in zip(scene.ships, found, strict=True)],
        options={**scene.options, **used, "true_delays": any(map(cube.needs_delays, angles))},
        beams=Beams(angles[0], cube.array.angle(cube.range), seen.spectrum, seen.offsets, dead),
    )


def _checked(echoes: Echoes, true_delays: bool | None) -> tuple[Cube, pulses.Recording]:
    require(echoes.radar, *missing_keys(echoes.radar, echoes.times is not None))
    recording = pulses.checked_cube(echoes, "elevation", _MOST_CHANNELS)
    data = recording.data
    near_range, altitude = require(echoes.radar, "near_range", "altitude")
    if near_range <= altitude:
        raise Error(
            f"near_range = {near_range:g} m is not beyond altitude = {altitude:g} m, so the first gates hold no ground"
        )
    array = ElevationArray.of(echoes.radar, len(data))
    if np.abs(array.angle(near_range)) > np.radians(75):
        raise Error("the array faces away from the swath: boresight_deg is its normal's angle from nadir")
    return Cube(data, np.arange(len(data)), recording.gaps, recording.radar, array, true_delays), recording
