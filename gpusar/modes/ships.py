"""[Echoes -> focus ->] CFAR -> land and ghost tests -> chips -> Doppler rate -> PGA -> frames."""

from dataclasses import replace

from gpusar.backend.arrays import as_complex, working_on
from gpusar.backend.stopwatch import stage
from gpusar.model import options
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.image import Image
from gpusar.model.ships import Detection, Ship, ShipScene
from gpusar.modes.focus import focus
from gpusar.stages.chips import cut_chips
from gpusar.stages.detection import detect
from gpusar.stages.ghosts import has_bright_source, is_ghost, without_tails
from gpusar.stages.grouping import group, least_contrast
from gpusar.stages.land import on_water
from gpusar.stages.listing import detection_at, list_ships
from gpusar.stages.refocus import refocus
from gpusar.stages.scene import survey


def ships(
    source: Echoes | Image,
    *,
    method: str | None = None,
    pfa: float | None = None,
    reject_land: bool | None = None,
    window: str | None = None,
    pad: bool | None = None,
) -> ShipScene:
    """Find the ships in raw echoes or a focused image, and refocus each. All pictures stay on the input's device.

    method: how frames are drawn: "ctfd" (the default) or "rd".
    pfa: the CFAR's false-alarm rate per pixel (default 1e-9). It also sets how bright a listed object must be.
    reject_land: True (the default) lists only what lies on smooth water. Switch it off for a port or a rough sea.
    window, pad: as for `focus`.
    An option left as None is taken from `source.options`. Returns `.image`, `.ships` and `.ghosts`.
    """
    if not isinstance(source, Echoes | Image):
        raise Error(f"ships takes gpusar.Echoes or gpusar.Image, not {type(source).__name__}")
    chosen = options.resolve(source.options, method=method, pfa=pfa, reject_land=reject_land, window=window, pad=pad)
    image = focus(source, window=window, pad=pad) if isinstance(source, Echoes) else _as_focused(source, window, pad)
    used = {name: chosen[name] for name in ("method", "pfa", "reject_land")}
    with working_on(image.data):
        return ShipScene(image, *_search(image, **used), used)


def _as_focused(image: Image, window: str | None, pad: bool | None) -> Image:
    stated = options.checked({"window": window, "pad": pad})
    for name, value in stated.items():
        if image.options.get(name, value) != value:
            raise Error(f"{name} cannot be changed: the image was focused with {name} = {image.options[name]}")
    return replace(image, data=as_complex("data", image.data), options=stated | dict(image.options))


def _search(image: Image, method: str, pfa: float, reject_land: bool) -> tuple[list[Ship], list[Detection]]:
    with stage("detect", image.data):
        scene = survey(image)
        maps = detect(scene, pfa)
        groups = group(scene, maps, pfa)
        candidates, ghosts = [], []
        for found in without_tails(on_water(scene, maps, groups) if reject_land else groups.candidates):
            if not has_bright_source(found, scene, maps):
                candidates.append(found)
            elif found.peak >= least_contrast(pfa) * found.sea:
                ghosts.append(detection_at(scene, *found.centre))
    if not candidates:
        return [], ghosts

    with stage("refocus", image.data):
        chips = cut_chips(scene, candidates, groups.labels)
        sharp = refocus(scene, chips)
        chosen = []
        for index, (found, measures) in enumerate(zip(candidates, sharp.measures, strict=True)):
            if max(measures.contrast, found.peak / found.sea) < least_contrast(pfa):
                continue
            if is_ghost(found, measures, scene, maps):
                ghosts.append(detection_at(scene, measures.row, measures.column))
            else:
                chosen.append(index)
    with stage("frames", image.data):
        return list_ships(scene, chips, sharp, chosen, method) if chosen else [], ghosts
