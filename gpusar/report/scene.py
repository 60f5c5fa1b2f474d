"""The scene's part of the page."""

import math
from html import escape

import numpy as np

from gpusar.model.image import Image, blind_runs, index_on
from gpusar.model.ships import Detection, ShipScene
from gpusar.report import pictures
from gpusar.report.scales import extent, metres, round_step

_SHOWN_BLIND = 0.05  # of a range's echo
_MOST_REJECTED, _SHOWN_CONFIDENCE = 200, 0.15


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
    picture, (rows, columns) = pictures.scene(image.data, dim=bool(overlay)), image.data.shape
    ratio = extent(image.range) * metres(image)[1] / (extent(image.azimuth) * metres(image)[0])
    ships, ghosts, rejected = (found.ships, found.ghosts, found.rejected[:_MOST_REJECTED]) if found else ([], [], [])
    rejected = [entry for entry in rejected if entry.confidence >= _SHOWN_CONFIDENCE]

    def place(found: Detection) -> str:
        return f'style="top:{(found.row + 0.5) / rows:.3%};left:{(found.column + 0.5) / columns:.3%}"'

    marks = [
        f'<span class="mark rejected" {place(entry)} title="{escape(entry.reason)}: {entry.confidence:.2f}"></span>'
        for entry in rejected
    ]
    marks += [f'<span class="mark ghost" {place(ghost)} title="Azimuth ghost"></span>' for ghost in ghosts]
    marks += [f'<a class="mark" href="#ship{n}" {place(ship)}><b>{n}</b></a>' for n, ship in enumerate(ships, 1)]
    key = '<span><i class="mark"></i>ship</span>' * bool(ships)
    key += '<span><i class="mark ghost"></i>azimuth ghost, not listed</span>' * bool(ghosts)
    key += '<span><i class="mark rejected"></i>nearly listed</span>' * bool(rejected)
    if found and found.water is not None and not found.water.all():
        marks.insert(
            0, f'<img class="water" src="{pictures.water(found.water, image.data.shape)}" alt="The map of water">'
        )
        key += '<span><i class="water"></i>water, as it was searched</span>'
    if found and found.charted_land is not None and 0 < found.charted_land.mean() < 1:
        marks.insert(
            0, f'<img class="water" src="{pictures.coast(found.charted_land, image.data.shape)}" alt="The coastline">'
        )
        key += '<span><i class="coast"></i>coastline, as it was given</span>'
    key += '<label><input type="checkbox" id="marks" checked> show marks</label>' * bool(marks)
    for first, last, share in blind_runs(image, _SHOWN_BLIND):
        where = f"left:{first / columns:.3%};width:{(last + 1 - first) / columns:.3%}"
        marks.insert(0, f'<span class="blind" style="{where}" title="Up to {share:.0%} of the echo is blind"></span>')
    key += '<span><i class="blind"></i>blind on every pulse, wholly or in part</span>' * bool(
        blind_runs(image, _SHOWN_BLIND)
    )
    down, across, unit = (
        ("Row", "Column", 1) if image.is_picture else ("Zero-Doppler time (s)", "Slant range (km)", 1e3)
    )
    scale = "pixel" if image.is_picture and not image.pixel_spacing else "metre"
    return f"""<section><div class="plot" style="--ratio:{ratio:.5f}">
<span class="y-label">{down}</span>
<div class="scene"><img src="{picture.address}" alt="The focused scene">{"".join(marks)}{overlay}
{ticks(image.azimuth, "top")}{ticks(image.range / unit, "left", min(max(4 * ratio, 1.5), 4))}</div>
<span class="x-label">{across}</span></div>
<p class="key"><span>{picture.low_db:.0f} <i class="ramp"></i> {picture.high_db:z.0f} dB from the brightest pixel</span>
{key}<span>A {scale} is equally long on both axes.</span></p></section>"""
