"""[Echoes -> focus ->] water -> CFAR -> outlines -> score -> refocus -> [own BLU pass] -> sizes, speeds, frames."""

from dataclasses import replace
from typing import Any

from gpusar.backend.arrays import as_pixels, working_on
from gpusar.backend.fusion import fused
from gpusar.backend.stopwatch import stage
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.image import Image
from gpusar.model.options import checked
from gpusar.model.product import Product
from gpusar.model.radar import Radar
from gpusar.model.samples import Array
from gpusar.model.ships import ShipScene
from gpusar.modes.focus import chain as focusing
from gpusar.modes.focus.options import FocusOptions
from gpusar.modes.ships import geolocation
from gpusar.modes.ships.detection.search import view_of
from gpusar.modes.ships.detection.water import even_rows
from gpusar.modes.ships.findings import EVERYWHERE, as_result, search
from gpusar.modes.ships.options import SearchOptions, ShipsOptions
from gpusar.modes.ships.products.search import search_product
from gpusar.modes.ships.refocusing.pasting import edited
from gpusar.stages.earth.chart import chart_for
from gpusar.stages.echoes.reconstruction import Reconstruction

NO_SCENE = "the image has no pixels: it is from a result that was written with --no-scene"


def missing_keys(radar: Radar, has_times: bool) -> list[str]:
    return focusing.missing_keys(radar, has_times)


def ships(
    source: Echoes | Image | Product,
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
    min_confidence: float | None = None,
    coastline: Any = None,
    geoid: Any = None,
    clean: bool | None = None,
) -> ShipScene:
    """Find the ships in raw echoes, an image or a picture, on the input's device. A product's results come to the host.

    method: how frames are drawn: "fit" (the default), "ctfd", "spwvd", "icba" or "rd".
    pfa: the CFAR's false-alarm rate per pixel (default 1e-9). It also sets how bright a listed object must be.
    clutter: the sea's model: "rayleigh" (the default), or "k", with heavy tails that are fitted to the scene.
    reject_land: True (the default) maps the water and searches that alone. False takes all for water.
    window, pad, reconstruction, snr_db, clean: as for `focus`. Given uneven pulses, each ship is reconstructed again.
    separation: m; bright parts that are nearer than this are one ship (default 50).
    autofocus: what follows the Doppler rate: a "cubic" phase (the default), or as for `elevation`.
    paste: put the refocused chips into the image that is returned (default False).
    relocate: paste them where the radar was really abeam (default False).
    min_confidence: what scores lower is rejected (default 0.5).
    coastline: a GeoJSON file of land polygons; "auto" (the default) for OpenStreetMap's, if installed; or "none".
    geoid: a GTX grid of the sea's level, for places (default: PROJ's, if installed). `sea_height` overrides it.
    An option left as None is taken from `source.options`.
    Returns `.image`, `.ships`, `.ghosts`, `.rejected` and `.water`. Amplitudes give no refocusing and no speeds.
    """
    if not isinstance(source, Echoes | Image | Product):
        raise Error(f"ships takes gpusar.Echoes or gpusar.Image, or a Product, not {type(source).__name__}")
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
        min_confidence=min_confidence,
        coastline=coastline,
        geoid=geoid,
        clean=clean,
    )
    of_focusing = {"window": window, "pad": pad, "reconstruction": reconstruction, "snr_db": snr_db}
    if isinstance(source, Product):
        if stated := checked(of_focusing):
            raise Error(f"{next(iter(stated))} cannot be changed: the product is already focused")
        return search_product(source, options)
    if isinstance(source, Image):
        return search_scene(_as_focused(source, of_focusing), None, options, options.method)
    image, raw = focusing.focus_scene(source, FocusOptions.of(source.options, **of_focusing, clean=clean))
    return search_scene(image, raw, options, options.method)


def _as_focused(image: Image, keywords: dict[str, Any]) -> Image:
    if not image.has_pixels:
        raise Error(NO_SCENE)
    stated = checked(keywords)
    for name, value in stated.items():
        if image.options.get(name, value if name in ("window", "pad") else None) != value:
            raise Error(f"{name} cannot be changed: the image was focused with {name} = {image.options.get(name)}")
    return replace(image, options=stated | dict(image.options))


def search_scene(
    image: Image, raw: Reconstruction | None, options: SearchOptions, imager: str, *, assumes_position: bool = False
) -> ShipScene:
    """All that follows `focus_scene`."""
    if (pixels := as_pixels("data", image.data)) is not image.data:
        image = replace(image, data=pixels)
    image = geolocation.at_sea_level(image, options.geoid)
    chart = chart_for(image, options.coastline, options.reject_land)
    with working_on(image.data):
        with stage("detect", image.data):
            view = view_of(geolocation.as_searched(image), assumes_position)
        found = search(view, lambda: raw, options, imager, (EVERYWHERE, EVERYWHERE), chart.on_pixels if chart else None)
        blocks = (even_rows(*pair) // pair[1] for pair in zip(image.data.shape, view.sensor.block, strict=True))
        found.is_water = _resampled(found.is_water, *blocks)
        return as_result(edited(image, found.edits), found, options, imager, chart)


@fused()
def _resampled(values: Array, rows: Array, columns: Array) -> Array:
    return values[rows[:, None], columns]
