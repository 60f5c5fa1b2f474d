"""The part of the page for `dbs`: the fan, and a patch of it beside the plain FFT's."""

import numpy as np

from gpusar.modes.dbs.result import GroundMap
from gpusar.report import pictures
from gpusar.report.page import Content
from gpusar.report.scales import extent, round_step
from gpusar.report.scene import ticks

_PATCH_DB = 25


def content(result: GroundMap) -> Content:
    return Content(_ground_section(result))


def _ground_section(result: GroundMap) -> str:
    x, y, picture = result.x, result.y, pictures.ground(result.image)
    left, top = (result.patch_x[0] - x[0]) / extent(x), (result.patch_y[0] - y[0]) / extent(y)
    side = extent(result.patch_x)
    box = f"left:{left:.3%};top:{top:.3%};width:{side / extent(x):.3%};height:{side / extent(y):.3%}"
    patches, bar = np.nan_to_num(result.patch), round_step(side / 3)
    figures = "".join(
        f'<figure><div class="chip"><img src="{pictures.chip(patch, patches.max(), _PATCH_DB)}" alt="{name}">'
        f'<span class="ruler" style="width:{bar / side:.1%}">{bar:g} m</span>'
        f"</div><figcaption>{name}</figcaption></figure>"
        for patch, name in zip(patches, (result.options["method"].upper(), "Plain FFT"), strict=True)
    )
    return f"""<section><div class="plot" style="--ratio:{extent(x) / extent(y):.5f}">
<span class="y-label">Aside (km)</span><div class="scene"><img src="{picture.address}" alt="The ground map">
<span class="box" style="{box}"></span>{ticks(y / 1e3, "top")}{ticks(x / 1e3, "left")}</div>
<span class="x-label">Along track (km)</span></div>
<p class="key"><span>{picture.low_db:.0f} <i class="ramp"></i> {picture.high_db:z.0f} dB from the brightest pixel</span>
<span>Blue has no data.</span><span>{result.masked_beams} beams and {result.masked_gates} gates are masked.</span>
<span>{result.measured_beams} beams took their Doppler centroid from clutter.</span></p>
<article class="target" style="--ratio:1">
<h3>Round the brightest point <small>{_PATCH_DB} dB black to white</small></h3>
{figures}</article>
<p class="note">Only point-like objects are sharpened: fields and sea gain no detail. Levels are not calibrated, and a
lower entropy alone proves nothing.</p></section>"""
