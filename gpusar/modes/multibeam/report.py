"""The part of the page for `multibeam`: the beams' patterns, and each beam's image beside the unseparated one."""

import numpy as np

from gpusar.backend.arrays import power
from gpusar.modes.multibeam.result import BeamImages
from gpusar.report import pictures
from gpusar.report.page import Content
from gpusar.report.scene import ticks
from gpusar.sectors import steered

_RANGE_DB, _PATTERN_DB = 35, 60
_COLOURS = "#4be3a0", "#ffb04a", "#6cb6ff", "#ff7b9c", "#d2a8ff", "#e4e8ec"


def content(result: BeamImages) -> Content:
    return Content(_sectors_section(result))


def _sectors_section(result: BeamImages) -> str:
    beams = result.weights.shape[1]
    cards = "".join(_card(result, record, beams) for record in range(len(result.image)))
    return f"""<section><div class="cards">{cards}</div>
<p class="note">Left to right: range. Top to bottom: Doppler, {result.doppler[0]:+.0f} to {result.doppler[-1]:+.0f} Hz.
{_RANGE_DB} dB from black to white.</p></section>{_patterns(result)}"""


def _card(result: BeamImages, record: int, beams: int) -> str:
    beam, ranges = record % beams, result.range[record]
    interval = f", interval {record // beams}" * (len(result.image) > beams)
    mixed, image = power(result.unseparated[record // beams]), power(result.image[record])
    found = "".join(
        f"<br>A target at {t.range:,.1f} m, {t.radial_velocity:+z.1f} m/s; "
        f"entropy {t.entropy_after:.2f}, from {t.entropy_before:.2f}"
        for t in result.targets
        if t.record == record
    )
    return f"""<article class="target" style="--ratio:1"><h3>Beam {beam}{interval}
<small>{ranges[0]:,.0f} to {ranges[-1]:,.0f} m &middot; leakage {result.leakage_db[beam]:.1f} dB &middot;
noise gain {result.noise_gain_db[beam]:.1f} dB{found}</small></h3>
<figure><div class="chip"><img src="{pictures.chip(mixed, mixed.max(), _RANGE_DB)}" alt="Unseparated"></div>
<figcaption>One channel, unseparated</figcaption></figure>
<figure><div class="chip"><img src="{pictures.chip(image, image.max(), _RANGE_DB)}" alt="Separated"></div>
<figcaption>Separated</figcaption></figure></article>"""


def _patterns(result: BeamImages) -> str:
    design, angles = steered(result.radar, result.weights), np.asarray(result.radar.beam_angles_deg)
    half = np.degrees(design.crossing_time(1, 1)) / 2
    degrees = np.linspace(angles.min() - half, angles.max() + half, 500)
    depth = np.clip((5 - 10 * np.log10(design.pattern(np.radians(degrees)) + 1e-12)) / _PATTERN_DB, 0, 1)
    lines = "".join(
        f'<polyline stroke="{_COLOURS[beam % len(_COLOURS)]}" '
        f'points="{" ".join(f"{x:.3f},{y:.3f}" for x, y in zip(np.linspace(0, 1, 500), row, strict=True))}"/>'
        for beam, row in enumerate(depth)
    )
    edges = (np.union1d(angles - half, angles + half) - degrees[0]) / np.ptp(degrees)
    lines += "".join(f'<polyline stroke="#555" points="{x:.4f},0 {x:.4f},1"/>' for x in edges)
    return f"""<section><h2>Receive patterns and sector edges</h2><div class="plot" style="--ratio:3">
<span class="y-label">Attenuation (dB)</span><div class="scene"><svg viewBox="0 0 1 1" preserveAspectRatio="none">
{lines}</svg>{ticks(np.linspace(-5, _PATTERN_DB - 5, 500), "top")}{ticks(degrees, "left")}</div>
<span class="x-label">Angle from broadside (degrees)</span></div></section>"""
