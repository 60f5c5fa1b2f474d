"""The part of the page for `elevation`: the Capon spectrum over angle and range, with the beams drawn on it."""

import numpy as np

from gpusar.model.ships import Beams, ShipScene
from gpusar.modes.ships.report import facts, ships_section
from gpusar.report import pictures
from gpusar.report.page import Content
from gpusar.report.scene import scene_section, ticks

_ROWS, _POINTS = 360, 1200


def content(scene: ShipScene) -> Content:
    assert scene.beams
    picture = scene_section(scene.image, scene)
    return Content(picture + _beams_section(scene.beams, scene.image.range) + ships_section(scene), facts(scene))


def _beams_section(beams: Beams, ranges: np.ndarray) -> str:
    ground = np.sin(beams.score_angle)
    reach = min(beams.offsets[-1], 0.2)
    angles = np.arcsin(np.clip(np.linspace(ground.min() - reach, ground.max() + reach, _ROWS), -1, 1))
    angles = np.linspace(angles[0], angles[-1], _ROWS)
    rows = np.rint(
        (np.sin(angles)[:, None] - ground - beams.offsets[0]) / (beams.offsets[1] - beams.offsets[0])
    ).astype(int)
    inside = (rows >= 0) & (rows < len(beams.offsets))
    spectrum = beams.spectrum[rows * inside, np.arange(len(ground))] * inside
    range_db = float(np.clip(10 * np.log10(spectrum.max() / max(np.median(beams.spectrum), 1e-30)) + 4, 15, 60))

    def line(angle: np.ndarray, kind: str) -> str:
        gates = np.arange(0, len(angle), len(angle) // _POINTS + 1)
        x, y = (gates + 0.5) / len(angle), (angle[gates] - angles[0]) / (angles[-1] - angles[0])
        return f'<polyline class="{kind}" points="{" ".join(f"{a:.4f},{b:.4f}" for a, b in zip(x, y, strict=True))}"/>'

    dead = ", ".join(map(str, beams.dead_channels.tolist()))
    return f"""<section><h2>Capon spectrum</h2><div class="plot" style="--ratio:2.2">
<span class="y-label">Angle from the array's normal (degrees)</span>
<div class="scene"><img src="{pictures.chip(spectrum, spectrum.max(), range_db)}" alt="The Capon spectrum">
<svg viewBox="0 0 1 1" preserveAspectRatio="none">{line(beams.angle, "beam")}{line(beams.score_angle, "score")}</svg>
{ticks(np.degrees(angles), "top")}{ticks(ranges / 1e3, "left")}</div>
<span class="x-label">Slant range (km)</span></div>
<p class="key"><span>{-range_db:.0f} <i class="ramp"></i> 0 dB</span>
<span><i class="score"></i>SCORE: the sea</span>
<span><i class="beam"></i>the beam used</span>{f"<strong>Dead channels, left out: {dead}</strong>" * bool(dead)}</p>
</section>"""
