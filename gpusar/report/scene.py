"""The scene's part of the page."""

import json
import math

import numpy as np

from gpusar.backend.arrays import power
from gpusar.model.ground import degrees_at, is_on_the_earth
from gpusar.model.image import Image, blind_runs, index_on, on_axis
from gpusar.model.ships import Ship, ShipScene
from gpusar.report import pictures, pyramid
from gpusar.report.scales import extent, is_on_the_ground, metres, round_step

_SHOWN_BLIND = 0.05  # of a range's echo
_GRID, _MOST_CHIPS = 33, 4000
_FINER = 5  # a product's own pixels, to one of its picture
_BY_PIXEL, _BY_RADAR = ("Row", "Column", 1.0), ("Zero-Doppler time (s)", "Slant range (km)", 1e3)
_KEYS = "Arrow keys move, + and - zoom, 0 shows all, and n and p step through the ships."


def ticks(axis: np.ndarray, side: str, least: float = 4) -> str:
    span = extent(axis)
    step = round_step(span / least)
    digits = max(0, -math.floor(math.log10(step)))
    values = np.arange(math.ceil(axis[0] / step), math.floor(axis[-1] / step) + 1) * step
    shares = (index_on(axis, values) + 0.5) / len(axis) if len(axis) > 1 else 0 * values + 0.5
    return "".join(
        f'<span class="{side}" style="{side}:{share:.2%}">{value:z.{digits}f}</span>'
        for share, value in zip(shares, values, strict=True)
    )


def scene_section(image: Image, found: ShipScene | None = None, overlay: str = "") -> str:
    """A still picture, of which viewer.js makes a map."""
    ships, is_product = found.ships if found else [], is_on_the_ground(image)
    centres = np.array([(ship.row, ship.column) for ship in ships if not is_product], int).reshape(-1, 2)
    whole, tiles, patches = pyramid.build(image.data, centres, dim=bool(overlay))
    ratio = extent(image.range) * metres(image)[1] / (extent(image.azimuth) * metres(image)[0])
    (down, across, unit), (layers, key) = _BY_PIXEL if image.is_picture else _BY_RADAR, _layers(image, found)
    model = {
        "shape": image.data.shape,
        "ratio": ratio,
        "axes": [_sampled(image.azimuth), _sampled(image.range / unit)],
        "units": ["", ""] if image.is_picture else ["s", "km"],
        "degrees": _degrees(image),
        "marks": _marks(found),
        "finer": _FINER if is_product else 1,
        "tiles": tiles,
        "patches": [_own_pixels(image, ship) for ship in ships[:_MOST_CHIPS]] if is_product else patches,
    }
    data = json.dumps(model, separators=(",", ":")).replace("<", r"\u003c")
    scale = "pixel" if image.is_picture and not image.pixel_spacing else "metre"
    chosen = (
        '<aside class="chosen" aria-live="polite"><p class="note">Choose a mark or a row to see its ship.</p></aside>'
    )
    return f"""<section class="viewer"><div class="desk"><div><div class="plot" style="--ratio:{ratio:.5f}">
<span class="y-label">{down}</span>
<div class="scene" tabindex="0" role="group" aria-label="The scene. {_KEYS}"><div class="window"><div class="world">
<img src="{whole.address}" alt="The focused scene" draggable="false"><div class="detail"></div>{layers}{overlay}</div>
<div class="marks"></div></div>
<div class="ticks">{ticks(image.azimuth, "top")}{ticks(image.range / unit, "left", min(max(4 * ratio, 1.5), 4))}</div>
<div class="tools" hidden><button type="button" data-zoom="2" aria-label="Zoom in">+</button>
<button type="button" data-zoom="0.5" aria-label="Zoom out">&minus;</button>
<button type="button" data-zoom="0">All</button></div><output class="place"></output></div>
<span class="x-label">{across}</span></div>
<p class="key"><span>{whole.low_db:.0f} <i class="ramp"></i> {whole.high_db:z.0f} dB from the brightest pixel</span>
{key}<span>A {scale} is equally long on both axes.</span><span>Drag to move, and scroll or pinch to zoom. {_KEYS}</span>
</p></div>{chosen * bool(ships)}</div>
<script type="application/json">{data}</script></section>"""


def _sampled(axis: np.ndarray) -> list[float]:
    """At even steps from the first pixel's outer edge to the last one's."""
    places = np.linspace(-0.5, len(axis) - 0.5, _GRID)
    return (on_axis(axis, places) if len(axis) > 1 else axis[0] + places).tolist()


def _degrees(image: Image) -> list | None:
    """Latitudes and longitudes on that grid, with no jump at the date line."""
    if not is_on_the_earth(image):
        return None
    north, east = degrees_at(image, np.array(_sampled(image.azimuth))[:, None], np.array(_sampled(image.range)))
    return np.round([north, (east - east[0, 0] + 180) % 360 - 180 + east[0, 0]], 6).tolist()


def _marks(found: ShipScene | None) -> dict[str, list]:
    """Row, column and title, in the order in which they give way."""
    if not found:
        return {}
    return {
        "ships": [(ship.row, ship.column, f"Ship {number}") for number, ship in enumerate(found.ships, 1)],
        "ghosts": [(ghost.row, ghost.column, "Azimuth ghost") for ghost in found.ghosts],
        "rejected": [(one.row, one.column, f"{one.reason}: {one.confidence:.2f}") for one in found.rejected],
    }


def _own_pixels(image: Image, ship: Ship) -> pyramid.Part:
    """The picture of a product is coarser than the product, but each ship's chip is not."""
    chip, strength = ship.chip, power(ship.chip.before[...])
    (top, bottom), (left, right) = (
        index_on(axis, own.mean() + extent(own) * np.array([-0.5, 0.5])) + 0.5
        for axis, own in ((image.azimuth, chip.azimuth), (image.range, chip.range))
    )
    address = pictures.chip(strength, strength.max(), float(np.clip(ship.contrast_db + 5, 20, 45)), is_thumbnail=True)
    return pyramid.Part(top, left, bottom - top, right - left, address)


def _layers(image: Image, found: ShipScene | None) -> tuple[str, str]:
    """What lies over the picture, and the key with a switch for each."""
    layers, key, columns = "", "", image.data.shape[1]

    def switch(name: str, symbol: str, meaning: str, is_on: bool = True) -> str:
        box = f'<input type="checkbox" data-layer="{name}"{" checked" * is_on}>'
        return f'<label>{box}<i class="{symbol}"></i>{meaning}</label>'

    for first, last, share in blind_runs(image, _SHOWN_BLIND):
        where = f"left:{first / columns:.3%};width:{(last + 1 - first) / columns:.3%}"
        layers += f'<span class="blind" style="{where}" title="Up to {share:.0%} of the echo is blind"></span>'
    key += '<span><i class="blind"></i>blind on every pulse, wholly or in part</span>' * bool(layers)
    if not found:
        return layers, key
    key += switch("ships", "mark", "ships") * bool(found.ships)
    key += switch("ghosts", "mark ghost", "azimuth ghosts, not listed") * bool(found.ghosts)
    key += switch("rejected", "mark rejected", "rejected", is_on=False) * bool(found.rejected)
    if found.water is not None and not found.water.all():
        layers += f'<img data-of="water" src="{pictures.water(found.water, image.data.shape)}" alt="The map of water">'
        key += switch("water", "water", "water, as it was searched")
    if found.charted_land is not None and 0 < found.charted_land.mean() < 1:
        layers += (
            f'<img data-of="coast" src="{pictures.coast(found.charted_land, image.data.shape)}" alt="The coastline">'
        )
        key += switch("coast", "coast", "coastline, as it was given")
    return layers, key
