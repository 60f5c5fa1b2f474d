"""[Echoes -> focus ->] CFAR -> land and ghost tests -> chips -> Doppler rate -> PGA -> [own BLU pass] -> frames."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from gpusar.backend.arrays import as_complex, working_on
from gpusar.backend.stopwatch import stage
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.image import Image
from gpusar.model.options import checked
from gpusar.model.radar import Radar
from gpusar.model.ships import Detection, Ship, ShipScene
from gpusar.modes.focus import chain as focusing
from gpusar.modes.focus.options import FocusOptions
from gpusar.modes.ships import geolocation
from gpusar.modes.ships.detection.cfar_maps import CellMaps, detect
from gpusar.modes.ships.detection.clustering import Candidate, group
from gpusar.modes.ships.detection.land import on_water
from gpusar.modes.ships.detection.scene import Scene, survey
from gpusar.modes.ships.ghosts import has_bright_source, is_ghost, is_replica, without_tails
from gpusar.modes.ships.options import SearchOptions, ShipsOptions
from gpusar.modes.ships.refocusing.chips import batches, cut_chips
from gpusar.modes.ships.refocusing.pasting import Edit, edited, pastings
from gpusar.modes.ships.refocusing.refocus import Measures, refocus
from gpusar.modes.ships.refocusing.second_pass import second_pass
from gpusar.modes.ships.refocusing.ship_list import detection_at, list_ships
from gpusar.stages.echoes.reconstruction import Reconstruction


def missing_keys(radar: Radar, has_times: bool) -> list[str]:
    return focusing.missing_keys(radar, has_times)


def ships(
    source: Echoes | Image,
    *,
    method: str | None = None,
    pfa: float | None = None,
    clutter: str | None = None,
    reject_land: bool | None = None,
    window: str | None = None,
    pad: bool | None = None,
    reconstruction: str | None = None,
    snr_db: float | None = None,
    separation: float | None = None,
    autofocus: str | None = None,
    paste: bool | None = None,
    relocate: bool | None = None,
) -> ShipScene:
    """Find the ships in raw echoes or a focused image, and refocus each. All pictures stay on the input's device.

    method: how frames are drawn: "fit" (the default), "ctfd", "spwvd", "icba" or "rd".
    pfa: the CFAR's false-alarm rate per pixel (default 1e-9). It also sets how bright a listed object must be.
    clutter: the sea's model: "rayleigh" (the default), or "k", with heavy tails that are fitted to the scene.
    reject_land: True (the default) lists only what lies on smooth water. Switch it off for a port or a rough sea.
    window, pad, reconstruction, snr_db: as for `focus`. Given uneven pulses, each ship is reconstructed again.
    separation: m; bright parts that are nearer than this are one ship (default 50).
    autofocus: what follows the Doppler rate: a "cubic" phase (the default), or as for `elevation`.
    paste: put the refocused chips into the image that is returned (default False).
    relocate: paste them where the radar was really abeam (default False).
    An option left as None is taken from `source.options`. Returns `.image`, `.ships` and `.ghosts`.
    """
    if not isinstance(source, Echoes | Image):
        raise Error(f"ships takes gpusar.Echoes or gpusar.Image, not {type(source).__name__}")
    options = ShipsOptions.of(
        source.options,
        method=method,
        pfa=pfa,
        clutter=clutter,
        reject_land=reject_land,
        separation=separation,
        autofocus=autofocus,
        paste=paste,
        relocate=relocate,
    )
    of_focusing = {"window": window, "pad": pad, "reconstruction": reconstruction, "snr_db": snr_db}
    if isinstance(source, Image):
        return search_scene(_as_focused(source, of_focusing), None, options, options.method)
    image, raw = focusing.focus_scene(source, FocusOptions.of(source.options, **of_focusing))
    return search_scene(image, raw, options, options.method)


def _as_focused(image: Image, keywords: dict[str, Any]) -> Image:
    stated = checked(keywords)
    for name, value in stated.items():
        if image.options.get(name, value if name in ("window", "pad") else None) != value:
            raise Error(f"{name} cannot be changed: the image was focused with {name} = {image.options.get(name)}")
    return replace(image, options=stated | dict(image.options))


class Findings(NamedTuple):
    ships: list[Ship]
    energies: list[float]  # of each
    ghosts: list[Detection]
    edits: list[Edit]  # that paste the chips, to be made in this order


def search_scene(
    image: Image, raw: Reconstruction | None, options: SearchOptions, imager: str, *, assumes_position: bool = False
) -> ShipScene:
    """All that follows `focus_scene`."""
    image = replace(image, data=as_complex("data", image.data))
    with working_on(image.data):
        with stage("detect", image.data):
            scene = survey(geolocation.deskewed(image), options.separation, assumes_position)
        found = search(scene, lambda: raw, options, imager, slice(0, len(image.data)))
        return ShipScene(edited(image, found.edits), found.ships, found.ghosts, options.of_the_search(imager))


def search(
    scene: Scene, raw: Callable[[], Reconstruction | None], options: SearchOptions, imager: str, own: slice
) -> Findings:
    """What has its centre in the rows `own`. `raw` gives the uneven pulses, if there were any."""
    data, raw = scene.image.data, cache(raw)
    with stage("detect", data):
        maps = detect(scene, options.pfa, options.clutter)
        groups = group(scene, maps)
        afloat = without_tails(on_water(scene, maps, groups) if options.reject_land else groups.candidates)
        candidates, ghosts = _without_plain_ghosts(scene, maps, afloat, own)
    found = Findings([], [], ghosts, [])
    for batch in batches(scene, candidates):
        with stage("refocus", data):
            chips = cut_chips(scene, batch, groups.labels)
            sharp = refocus(scene, chips, options.autofocus)
            listed, more_ghosts = _judge(scene, maps, batch, sharp.measures)
        found.ghosts.extend(more_ghosts)
        if not listed:
            continue
        chips, sharp = chips.only(listed), sharp.only(listed)
        if pulses := raw():
            with stage("second pass", data):
                chips, sharp = second_pass(scene, pulses, chips, sharp.measures, options.autofocus)
        with stage("frames", data):
            ships = geolocation.placed(scene.image, list_ships(scene, chips, sharp, imager))
        found.ships.extend(ships)
        found.energies.extend(batch[index].energy for index in listed)
        if options.paste or options.relocate:
            found.edits[:0] = pastings(scene, chips, sharp, ships if options.relocate else None)
        del chips, sharp
    return found


def _without_plain_ghosts(
    scene: Scene, maps: CellMaps, afloat: list[Candidate], own: slice
) -> tuple[list[Candidate], list[Detection]]:
    candidates, ghosts = [], []
    for found in (found for found in afloat if own.start - 1 < found.centre[0] < own.stop):
        if not has_bright_source(found, scene, maps) and not is_replica(found, afloat, scene):
            candidates.append(found)
        elif found.peak >= maps.least_contrast * found.sea:
            ghosts.append(detection_at(scene, *found.centre))
    return candidates, ghosts


def _judge(
    scene: Scene, maps: CellMaps, candidates: list[Candidate], measured: list[Measures]
) -> tuple[list[int], list[Detection]]:
    """After refocusing: the indices of the ships, and the ghosts."""
    listed, ghosts = [], []
    for index, (found, measures) in enumerate(zip(candidates, measured, strict=True)):
        if max(measures.contrast, found.peak / found.sea) < maps.least_contrast:
            continue
        if is_ghost(found, measures, scene, maps):
            ghosts.append(detection_at(scene, measures.row, measures.column))
        else:
            listed.append(index)
    return listed, ghosts
