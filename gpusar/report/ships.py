"""The ships' part of the page: a table, then a card for each."""

import numpy as np

from gpusar.backend.arrays import power
from gpusar.model.ships import Ship, ShipScene
from gpusar.report import pictures
from gpusar.report.film import film
from gpusar.report.scales import extent, round_step, speed
from gpusar.report.velocity import spectrum_figure

MOST_CARDS = 100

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
_RARE = (
    ("Height", "m", "height", "z.1f"),
    ("Latitude", "degrees", "latitude", "z.5f"),
    ("Longitude", "degrees", "longitude", "z.5f"),
)
_GLINT = "A hull that glints can bias both by several m/s. "
_ASSUMED = (
    " <strong>Radial speed and the time abeam rest on an assumed position:</strong> that each ship was in the beam's"
    " centre in the middle of the time it was heard. One along-track channel cannot tell the two apart."
)


def _figure(ship: Ship, key: str, form: str) -> str:
    value = getattr(ship, key)
    return "&ndash;" if value is None else format(value, form)


def ships_section(scene: ShipScene) -> str:
    if not scene.ships:
        hint = " Ships in port or on a rough sea count as land; --set reject_land=false lists them too."
        return (
            f"<section><h2>Ships</h2><p>None was found.{hint * scene.options.get('reject_land', False)}</p></section>"
        )
    columns = _COLUMNS + tuple(c for c in _RARE if any(getattr(ship, c[2]) is not None for ship in scene.ships))
    assumed = any(ship.assumed_position for ship in scene.ships)
    head = "".join(f"<th>{label}<small>{unit}&nbsp;</small></th>" for label, unit, _, _ in columns)
    rows = "".join(_row(number, ship, columns) for number, ship in enumerate(scene.ships, 1))
    cards = "".join(_card(number, ship, scene) for number, ship in enumerate(scene.ships[:MOST_CARDS], 1))
    rest = f"<p>Pictures of the ships after the first {MOST_CARDS} are in result.h5.</p>"
    return f"""<section><h2>Ships, most energy first</h2><div class="scroll"><table>
<thead><tr><th>Ship<small>&nbsp;</small></th>{head}</tr></thead><tbody>{rows}</tbody></table></div>
<p class="note">Lower entropy is sharper. Radial speed is positive away from the radar; it moves a ship's image in
azimuth, away from where the radar was really abeam. {_GLINT * (scene.composed is None)}The along-track
speed is the one that focuses best: for a swinging ship it is only a focusing parameter. A dash means not measured.
{_ASSUMED * assumed}</p>
<div class="cards">{cards}</div>{rest * (len(scene.ships) > MOST_CARDS)}</section>"""


def _row(number: int, ship: Ship, columns: tuple) -> str:
    cells = "".join(f"<td>{_figure(ship, key, form)}</td>" for _, _, key, form in columns)
    anchor = f'href="#ship{number}"' if number <= MOST_CARDS else f'id="ship{number}"'
    return f"<tr><td><a {anchor}>{number}</a></td>{cells}</tr>"


def _card(number: int, ship: Ship, scene: ShipScene) -> str:
    chip, before, after = ship.chip, power(ship.chip.before[...]), power(ship.chip.after[...])
    peak, range_db = max(before.max(), after.max()), float(np.clip(ship.contrast_db, 20, 40))
    width = extent(chip.range)
    bar = round_step(width / 2.5)
    ruler = f'<span class="ruler" style="width:{bar / width:.1%}">{bar:g} m</span>'
    labels = [f"t = {time:.3f} s" for time in chip.frame_times.tolist()]
    return f"""<article id="ship{number}" style="--ratio:{width / (extent(chip.azimuth) * speed(scene.image)):.4f}">
<h3>Ship {number} <small>row {ship.row}, column {ship.column} &middot; {range_db:.0f} dB black to white</small></h3>
<figure><div class="chip"><img src="{pictures.chip(before, peak, range_db)}" alt="Before">{ruler}</div>
<figcaption>Before <small>entropy {ship.entropy_before:.2f}</small></figcaption></figure>
<figure><div class="chip"><img src="{pictures.chip(after, peak, range_db)}" alt="After"></div>
<figcaption>After <small>entropy {ship.entropy_after:.2f}</small></figcaption></figure>
{film(chip.frames[...], labels, scene.options.get("imager") or scene.options["method"], range_db, f"ship {number}")}
{spectrum_figure(ship)}</article>"""
