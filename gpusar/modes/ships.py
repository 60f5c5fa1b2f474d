"""[Echoes -> focus ->] CFAR -> land and ghost tests -> chips -> Doppler rate -> PGA -> [own BLU pass] -> frames."""

from dataclasses import replace
from typing import Any

from gpusar.backend.arrays import as_complex, working_on
from gpusar.backend.stopwatch import stage
from gpusar.model import checks, options
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.image import Image
from gpusar.model.ships import Detection, ShipScene
from gpusar.modes.focus import focus_scene
from gpusar.stages import products
from gpusar.stages.chips import cut_chips
from gpusar.stages.detection import CellMaps, detect
from gpusar.stages.ghosts import has_bright_source, is_ghost, is_replica, without_tails
from gpusar.stages.grouping import Candidate, group
from gpusar.stages.land import on_water
from gpusar.stages.listing import detection_at, list_ships
from gpusar.stages.pasting import pasted
from gpusar.stages.reconstruction import Reconstruction
from gpusar.stages.refocus import Measures, refocus
from gpusar.stages.scene import Scene, survey
from gpusar.stages.second_pass import second_pass

_SEARCH_OPTIONS = "pfa", "clutter", "reject_land", "separation", "autofocus", "paste", "relocate"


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
    searching: dict[str, Any] = {
        "method": method,
        "pfa": pfa,
        "clutter": clutter,
        "reject_land": reject_land,
        "separation": separation,
    }
    searching = options.checked(searching | {"autofocus": autofocus, "paste": paste, "relocate": relocate})
    imager = checks.choice("method", options.resolve(source.options, **searching)["method"], options.IMAGERS)
    focusing = {"window": window, "pad": pad, "reconstruction": reconstruction, "snr_db": snr_db}
    image, raw = (
        focus_scene(source, **focusing) if isinstance(source, Echoes) else (_as_focused(source, focusing), None)
    )
    return search_scene(image, raw, imager, **searching)


def _as_focused(image: Image, focusing: dict[str, Any]) -> Image:
    stated = options.checked(focusing)
    for name, value in stated.items():
        if image.options.get(name, value if name in ("window", "pad") else None) != value:
            raise Error(f"{name} cannot be changed: the image was focused with {name} = {image.options.get(name)}")
    return replace(image, options=stated | dict(image.options))


def search_scene(
    image: Image, raw: Reconstruction | None, imager: str, *, assumes_position: bool = False, **keywords: Any
) -> ShipScene:
    """All that follows `focus_scene`."""
    chosen, image = options.resolve(image.options, **keywords), replace(image, data=as_complex("data", image.data))
    used: dict[str, Any] = {"method": imager} | {name: chosen[name] for name in _SEARCH_OPTIONS}
    with working_on(image.data):
        with stage("detect", image.data):
            scene = survey(products.deskewed(image), used["separation"], assumes_position)
            maps = detect(scene, used["pfa"], used["clutter"])
            groups = group(scene, maps)
            afloat = without_tails(on_water(scene, maps, groups) if used["reject_land"] else groups.candidates)
            candidates, ghosts = _without_plain_ghosts(scene, maps, afloat)
        if not candidates:
            return ShipScene(image, [], ghosts, used)

        with stage("refocus", image.data):
            chips = cut_chips(scene, candidates, groups.labels)
            sharp = refocus(scene, chips, used["autofocus"])
            listed, more_ghosts = _judge(scene, maps, candidates, sharp.measures)
        if not listed:
            return ShipScene(image, [], ghosts + more_ghosts, used)

        chips, sharp = chips.only(listed), sharp.only(listed)
        if raw:
            with stage("second pass", image.data):
                chips, sharp = second_pass(scene, raw, chips, sharp.measures, used["autofocus"])
        with stage("frames", image.data):
            found = products.placed(image, list_ships(scene, chips, sharp, used["method"]))
        if used["paste"] or used["relocate"]:
            image = products.deskewed(pasted(scene, chips, sharp, found if used["relocate"] else None), -1)
        return ShipScene(image, found, ghosts + more_ghosts, used)


def _without_plain_ghosts(
    scene: Scene, maps: CellMaps, afloat: list[Candidate]
) -> tuple[list[Candidate], list[Detection]]:
    candidates, ghosts = [], []
    for found in afloat:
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
