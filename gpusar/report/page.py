"""report.html, with its pictures inside."""

from collections.abc import Mapping
from html import escape
from typing import Any

from gpusar.model.image import Image
from gpusar.model.radar import LIMITS
from gpusar.model.results import Result
from gpusar.model.ships import ShipScene
from gpusar.modes.dbs.report import ground_section
from gpusar.modes.dbs.result import GroundMap
from gpusar.modes.elevation.report import beams_section
from gpusar.modes.isar.report import target_section
from gpusar.modes.isar.result import Target
from gpusar.modes.multibeam.report import sectors_section
from gpusar.modes.multibeam.result import BeamImages
from gpusar.modes.ships.report import ships_section
from gpusar.modes.vsar.report import relocation_section
from gpusar.report.frame import document
from gpusar.report.scales import extent, speed
from gpusar.report.scene import scene_section


def page(result: Result, summary: Mapping[str, Any]) -> str:
    """`result` is on the host."""
    facts = [" &times; ".join(map(str, summary["shape"])) + " pixels"]
    if isinstance(result, Target):
        body = target_section(result)
    elif isinstance(result, GroundMap):
        body = ground_section(result)
    elif isinstance(result, BeamImages):
        body = sectors_section(result)
    else:
        image = result if isinstance(result, Image) else result.image
        along, across = extent(image.azimuth) * speed(image), extent(image.range)
        facts.insert(0, f"{along / 1e3:.1f} km along track by {across / 1e3:.1f} km in slant range")
        if isinstance(result, ShipScene):
            facts.insert(0, f"<strong>{len(result.ships) or 'No'} ship{'s' * (len(result.ships) != 1)}</strong>")
            moved = result.composed is not None
            body = relocation_section(result) if moved else scene_section(image, result.ships, result.ghosts)
            body += (beams_section(result.beams, image.range) if result.beams else "") + ships_section(result)
        else:
            body = scene_section(image, [], [])
    if summary["entropy"] is not None:
        facts.append(f"entropy {summary['entropy']:.3f}")
    body += f'\n<div class="pair">{_timing(summary)}{_parameters(summary["parameters"])}</div>'
    footer = "The numbers are in summary.json and ships.csv, the complex pictures in result.h5."
    return document(summary["input"], summary["mode"], facts, body, footer)


def _timing(summary: Mapping[str, Any]) -> str:
    seconds = summary["seconds"]
    rows = "".join(
        f"<tr><td>{escape(name)}</td><td>{value:.3f}</td>"
        f'<td class="bar"><i style="width:{value / max(seconds.values()):.1%}"></i></td></tr>'
        for name, value in seconds.items()
    )
    return f"""<section><h2>Seconds per stage on {escape(summary["device"])}</h2><table class="list">{rows}</table>
<p class="note">Each includes loading its kernels, and on a first run compiling them.</p></section>"""


def _parameters(parameters: Mapping[str, Any]) -> str:
    def shown(name: str, value: Any) -> str:
        return f"{value:.7g} {LIMITS[name][2]}" if name in LIMITS else escape(str(value).lower())

    rows = "".join(
        f"<tr><td>{escape(name)}</td><td>{shown(name, value)}</td></tr>" for name, value in parameters.items()
    )
    return f'<section><h2>Parameters</h2><table class="list">{rows}</table></section>'
