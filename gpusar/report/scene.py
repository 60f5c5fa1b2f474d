"""The scene's part of the page."""

import math
from collections.abc import Sequence

import numpy as np

from gpusar.model.image import Image, blind_runs
from gpusar.model.ships import Detection, Ship
from gpusar.report import pictures
from gpusar.report.scales import extent, round_step, speed

_SHOWN_BLIND = 0.05  # of a range's echo


def ticks(axis: np.ndarray, side: str, least: float = 4) -> str:
    span = extent(axis)
    step, start = round_step(span / least), axis[0] - span / len(axis) / 2
    digits = max(0, -math.floor(math.log10(step)))
    values = np.arange(math.ceil(axis[0] / step), math.floor(axis[-1] / step) + 1) * step
    return "".join(
        f'<span class="{side}" style="{side}:{(v - start) / span:.2%}">{v:z.{digits}f}</span>' for v in values
    )


def scene_section(image: Image, ships: Sequence[Ship], ghosts: Sequence[Detection], overlay: str = "") -> str:
    picture, (rows, columns) = pictures.scene(image.data, dim=bool(overlay)), image.data.shape
    ratio = extent(image.range) / (extent(image.azimuth) * speed(image))

    def place(found: Detection) -> str:
        return f'style="top:{(found.row + 0.5) / rows:.3%};left:{(found.column + 0.5) / columns:.3%}"'

    marks = [f'<span class="mark ghost" {place(ghost)} title="Azimuth ghost"></span>' for ghost in ghosts]
    marks += [f'<a class="mark" href="#ship{n}" {place(ship)}><b>{n}</b></a>' for n, ship in enumerate(ships, 1)]
    key = '<span><i class="mark"></i>ship</span>' * bool(ships)
    key += '<span><i class="mark ghost"></i>azimuth ghost, not listed</span>' * bool(ghosts)
    key += '<label><input type="checkbox" id="marks" checked> show marks</label>' * bool(marks)
    for first, last, share in blind_runs(image, _SHOWN_BLIND):
        where = f"left:{first / columns:.3%};width:{(last + 1 - first) / columns:.3%}"
        marks.insert(0, f'<span class="blind" style="{where}" title="Up to {share:.0%} of the echo is blind"></span>')
    key += '<span><i class="blind"></i>blind on every pulse, wholly or in part</span>' * bool(
        blind_runs(image, _SHOWN_BLIND)
    )
    return f"""<section><div class="plot" style="--ratio:{ratio:.5f}">
<span class="y-label">Zero-Doppler time (s)</span>
<div class="scene"><img src="{picture.address}" alt="The focused scene">{"".join(marks)}{overlay}
{ticks(image.azimuth, "top")}{ticks(image.range / 1e3, "left", min(max(4 * ratio, 1.5), 4))}</div>
<span class="x-label">Slant range (km)</span></div>
<p class="key"><span>{picture.low_db:.0f} <i class="ramp"></i> {picture.high_db:z.0f} dB from the brightest pixel</span>
{key}<span>A metre is equally long on both axes.</span></p></section>"""
