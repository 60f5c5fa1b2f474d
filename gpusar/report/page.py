"""report.html: one page with its pictures, style and script inside."""

import json
import math
from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np

from gpusar.backend.arrays import power
from gpusar.model.image import Image
from gpusar.model.radar import LIMITS
from gpusar.model.ships import Detection, Ship, ShipScene
from gpusar.report import pictures

MOST_SHIPS_SHOWN = 100

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_COLUMNS = (
    ("Azimuth", "s", "azimuth", ".3f"),
    ("Range", "m", "range", ",.0f"),
    ("Over the sea", "dB", "contrast_db", ".0f"),
    ("Entropy before", "", "entropy_before", ".2f"),
    ("Entropy after", "", "entropy_after", ".2f"),
    ("Radial speed", "m/s", "radial_velocity", "+z.1f"),
    ("Along track", "m/s", "along_track_velocity", "+z.1f"),
    ("Really abeam", "s", "relocated_azimuth", ".2f"),
)


def page(result: Image | ShipScene, summary: Mapping[str, Any]) -> str:
    """`result` is on the host."""
    image, ships, ghosts = (
        (result, [], []) if isinstance(result, Image) else (result.image, result.ships, result.ghosts)
    )
    title, (rows, columns) = escape(summary["input"]), image.data.shape
    along, across = _extent(image.azimuth) * _speed(image), _extent(image.range)
    facts = [
        f"{along / 1e3:.1f} km along track by {across / 1e3:.1f} km in slant range",
        f"{rows} &times; {columns} pixels",
    ]
    if isinstance(result, ShipScene):
        facts.insert(0, f"<strong>{len(ships) or 'No'} ship{'s' * (len(ships) != 1)}</strong>")
    if summary["entropy"] is not None:
        facts.append(f"entropy {summary['entropy']:.3f}")
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{title} - gpusar {summary["mode"]}</title><style>{style}</style></head>
<body><header><h1>{title}</h1><p>{" &middot; ".join(facts)}</p></header>
{_scene(image, ships, ghosts)}
{_ships(result) if isinstance(result, ShipScene) else ""}
<div class="pair">{_timing(summary)}{_parameters(summary["parameters"])}</div>
<footer>gpusar {escape(summary["version"])}. The numbers are in summary.json and ships.csv, the complex pictures in result.h5.
</footer><script>{script}</script></body></html>
"""


def _speed(image: Image) -> float:
    return image.radar.velocity or 1.0


def _extent(axis: np.ndarray) -> float:
    """From the first pixel's outer edge to the last one's."""
    return float(axis[-1] - axis[0]) * len(axis) / max(len(axis) - 1, 1) or 1.0


def _round_step(span: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most `span`."""
    decade = 10 ** math.floor(math.log10(span))
    return decade * next(factor for factor in (5, 2, 1, 0.5) if factor * decade <= span)


def _ticks(axis: np.ndarray, side: str) -> str:
    span = _extent(axis)
    step, start = _round_step(span / 4), axis[0] - span / len(axis) / 2
    digits = max(0, -math.floor(math.log10(step)))
    values = np.arange(math.ceil(axis[0] / step), math.floor(axis[-1] / step) + 1) * step
    return "".join(
        f'<span class="{side}" style="{side}:{(v - start) / span:.2%}">{v:z.{digits}f}</span>' for v in values
    )


def _scene(image: Image, ships: Sequence[Ship], ghosts: Sequence[Detection]) -> str:
    picture, (rows, columns) = pictures.scene(image.data), image.data.shape
    ratio = _extent(image.range) / (_extent(image.azimuth) * _speed(image))

    def place(found: Detection) -> str:
        return f'style="top:{(found.row + 0.5) / rows:.3%};left:{(found.column + 0.5) / columns:.3%}"'

    marks = [f'<span class="mark ghost" {place(ghost)} title="Azimuth ghost"></span>' for ghost in ghosts]
    marks += [f'<a class="mark" href="#ship{n}" {place(ship)}><b>{n}</b></a>' for n, ship in enumerate(ships, 1)]
    key = '<span><i class="mark"></i>ship</span>' * bool(ships)
    key += '<span><i class="mark ghost"></i>azimuth ghost, not listed</span>' * bool(ghosts)
    key += '<label><input type="checkbox" id="marks" checked> show marks</label>' * bool(marks)
    return f"""<section><div class="plot" style="--ratio:{ratio:.5f}">
<span class="y-label">Zero-Doppler time (s)</span>
<div class="scene"><img src="{picture.address}" alt="The focused scene">{"".join(marks)}
{_ticks(image.azimuth, "top")}{_ticks(image.range / 1e3, "left")}</div>
<span class="x-label">Slant range (km)</span></div>
<p class="key"><span>{picture.low_db:.0f} <i class="ramp"></i> {picture.high_db:z.0f} dB from the brightest pixel</span>{key}
<span>A metre is equally long on both axes.</span></p></section>"""


def _figure(ship: Ship, key: str, form: str) -> str:
    value = getattr(ship, key)
    return "&ndash;" if value is None else format(value, form)


def _ships(scene: ShipScene) -> str:
    if not scene.ships:
        hint = " Ships in port or on a rough sea count as land; --set reject_land=false lists them too."
        return f"<section><h2>Ships</h2><p>None was found.{hint * scene.options['reject_land']}</p></section>"
    head = "".join(f"<th>{label}<small>{unit}&nbsp;</small></th>" for label, unit, _, _ in _COLUMNS)
    rows = "".join(
        f'<tr{f" id=ship{n}" * (n > MOST_SHIPS_SHOWN)}><td><a href="#ship{n}">{n}</a></td>'
        + "".join(f"<td>{_figure(ship, key, form)}</td>" for _, _, key, form in _COLUMNS)
        + "</tr>"
        for n, ship in enumerate(scene.ships, 1)
    )
    shown = scene.ships[:MOST_SHIPS_SHOWN]
    cards = "".join(_card(n, ship, _speed(scene.image), scene.options["method"]) for n, ship in enumerate(shown, 1))
    rest = f"<p>Pictures of the ships after the first {len(shown)} are in result.h5.</p>" * (
        len(scene.ships) > len(shown)
    )
    return f"""<section><h2>Ships, brightest first</h2>
<div class="scroll"><table><thead><tr><th>Ship<small>&nbsp;</small></th>{head}</tr></thead><tbody>{rows}</tbody></table></div>
<p class="note">Lower entropy is sharper. Radial speed is positive away from the radar; it moves a ship's image in azimuth,
away from where the radar was really abeam. A hull that glints can bias both by several m/s. The along-track speed is the one
that focuses best: for a swinging ship it is only a focusing parameter. A dash means not measured.</p>
<div class="cards">{cards}</div>{rest}</section>"""


def _card(number: int, ship: Ship, speed: float, method: str) -> str:
    chip, before, after = ship.chip, power(ship.chip.before), power(ship.chip.after)
    width, peak, range_db = (
        _extent(chip.range),
        max(before.max(), after.max()),
        float(np.clip(ship.contrast_db, 20, 40)),
    )
    bar, count = _round_step(width / 2.5), len(chip.frames)
    ruler = f'<span class="ruler" style="width:{bar / width:.1%}">{bar:g} m</span>'
    times = json.dumps([round(time, 3) for time in chip.frame_times.tolist()])
    return f"""<article id="ship{number}" style="--ratio:{width / (_extent(chip.azimuth) * speed):.4f}">
<h3>Ship {number} <small>row {ship.row}, column {ship.column} &middot; {range_db:.0f} dB from black to white</small></h3>
<figure><div class="chip"><img src="{pictures.chip(before, peak, range_db)}" alt="Before">{ruler}</div>
<figcaption>Before <small>entropy {ship.entropy_before:.2f}</small></figcaption></figure>
<figure><div class="chip"><img src="{pictures.chip(after, peak, range_db)}" alt="After"></div>
<figcaption>After <small>entropy {ship.entropy_after:.2f}</small></figcaption></figure>
<figure class="film" data-times="{times}"><div class="chip">
<img src="{pictures.chip(chip.frames, chip.frames.max(), min(range_db, 30))}" alt="Frames"
style="height:{count}00%;top:-{count // 2}00%"></div>
<figcaption>{escape(method.upper())} <small><output></output></small></figcaption>
<div class="controls"><button type="button">Play</button>
<input type="range" min="0" max="{count - 1}" value="{count // 2}" aria-label="Frame of ship {number}"></div></figure>
</article>"""


def _timing(summary: Mapping[str, Any]) -> str:
    seconds = summary["seconds"]
    rows = "".join(
        f'<tr><td>{escape(name)}</td><td>{value:.3f}</td><td class="bar"><i style="width:{value / max(seconds.values()):.1%}"></i></td></tr>'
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
