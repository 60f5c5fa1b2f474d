"""The parts of the page for `vsar`: the scene with its ships moved back, and each ship's velocity spectrum."""

from dataclasses import replace

import numpy as np

from gpusar.model.ships import Ship, ShipScene
from gpusar.modes.ships.report import facts, ships_section
from gpusar.report.page import Content
from gpusar.report.scene import scene_section

_RANGE_DB = 30
_HEAD = """<defs><marker id="head" viewBox="0 0 6 6" refX="14" refY="3" markerWidth="6" markerHeight="6" orient="auto">
<path d="M0 0L6 3L0 6z"/></marker></defs>"""


def content(scene: ShipScene) -> Content:
    return Content(_relocation_section(scene) + ships_section(scene, _spectrum_figure), facts(scene))


def _relocation_section(scene: ShipScene) -> str:
    image = scene.image

    def place(time: float, closest: float) -> tuple[float, float]:
        column, row = (
            (value - axis[0]) / (axis[1] - axis[0]) for value, axis in ((closest, image.range), (time, image.azimuth))
        )
        return (column + 0.5) / len(image.range), (row + 0.5) / len(image.azimuth)

    def arrow(ship: Ship) -> str:
        ends = *place(ship.azimuth, ship.range), *place(ship.relocated_azimuth or 0, ship.relocated_range or 0)
        return '<line x1="{:.3%}" y1="{:.3%}" x2="{:.3%}" y2="{:.3%}" marker-end="url(#head)"/>'.format(*ends)

    arrows = f'<svg class="arrows">{_HEAD}{"".join(map(arrow, scene.ships))}</svg>'
    state = "was cancelled" if scene.options["cancel"] else "was not cancelled"
    return f"""<div class="pair"><div><h2>As one channel draws it</h2>{scene_section(image, scene)}
</div><div><h2>Every ship at its true place</h2>
{scene_section(replace(image, data=scene.composed), None, arrows)}</div></div>
<p class="note">Each arrow leads from where a ship is drawn to where the radar really passed it. Clutter {state}, and
radial speeds within {scene.options["blind"]:.2f} m/s of a blind speed were not searched.</p>"""


def _spectrum_figure(ship: Ship) -> str:
    spectrum, speeds = ship.chip.velocity_spectrum, ship.chip.spectrum_velocities
    if spectrum is None or speeds is None:
        return ""
    depth = np.clip(-10 * np.log10(np.maximum(spectrum[::4], 1e-12)) / _RANGE_DB, 0, 1)
    points = " ".join(f"{x:.3f},{y:.3f}" for x, y in zip(np.linspace(0, 1, len(depth)), depth, strict=True))
    period = -2 * speeds[0]
    found = ((ship.radial_velocity or 0) / period + 0.5) % 1
    flag = " <strong>Near a blind speed.</strong>" * bool(ship.near_blind_speed)
    return f"""<figure class="spectrum"><svg viewBox="0 -0.03 1 1.06" preserveAspectRatio="none">
<polyline class="beam" points="{points}"/><polyline class="score" points="{found:.4f},0 {found:.4f},1"/></svg>
<figcaption>Velocity spectrum <small>{speeds[0]:+.1f} to {-speeds[0]:+.1f} m/s, {_RANGE_DB} dB.
The ship's {ship.radial_velocity:+z.2f} m/s shows at {(found - 0.5) * period:+z.2f}.</small>{flag}
</figcaption></figure>"""
