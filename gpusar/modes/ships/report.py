"""The ships' part of the page: a table, then a card for each."""

from collections.abc import Callable

import numpy as np

from gpusar.backend.arrays import power
from gpusar.model.ships import Ship, ShipScene
from gpusar.modes.focus.report import size_of
from gpusar.report import pictures, tables
from gpusar.report.film import film
from gpusar.report.page import Content
from gpusar.report.scales import extent, round_step, speed
from gpusar.report.scene import scene_section

MOST_CARDS = 100

_GLINT = "A hull that glints can bias both by several m/s. "
_ASSUMED = (
    " <strong>Radial speed and the time abeam rest on an assumed position:</strong> that each ship was in the beam's"
    " centre in the middle of the time it was heard. One along-track channel cannot tell the two apart."
)


def content(scene: ShipScene) -> Content:
    return Content(scene_section(scene.image, scene.ships, scene.ghosts) + ships_section(scene), facts(scene))


def facts(scene: ShipScene) -> list[str]:
    return [f"<strong>{len(scene.ships) or 'No'} ship{'s' * (len(scene.ships) != 1)}</strong>", size_of(scene.image)]


def ships_section(scene: ShipScene, figure: Callable[[Ship], str] = lambda ship: "") -> str:
    """`figure` gives a mode's own for each card."""
    if not scene.ships:
        hint = " Ships in port or on a rough sea count as land; --set reject_land=false lists them too."
        return (
            f"<section><h2>Ships</h2><p>None was found.{hint * scene.options.get('reject_land', False)}</p></section>"
        )
    columns = tables.columns_for([vars(ship) for ship in scene.ships])
    assumed = any(ship.assumed_position for ship in scene.ships)
    rows = ([_link(number), *tables.cells(vars(ship), columns)] for number, ship in enumerate(scene.ships, 1))
    table = tables.table([("Ship", ""), *(column[:2] for column in columns)], rows)
    cards = "".join(_card(number, ship, scene, figure(ship)) for number, ship in enumerate(scene.ships[:MOST_CARDS], 1))
    rest = f"<p>Pictures of the ships after the first {MOST_CARDS} are in result.h5.</p>"
    return f"""<section><h2>Ships, most energy first</h2>{table}
<p class="note">Lower entropy is sharper. Radial speed is positive away from the radar; it moves a ship's image in
azimuth, away from where the radar was really abeam. {_GLINT * (scene.composed is None)}The along-track
speed is the one that focuses best: for a swinging ship it is only a focusing parameter. A dash means not measured.
{_ASSUMED * assumed}</p>
<div class="cards">{cards}</div>{rest * (len(scene.ships) > MOST_CARDS)}</section>"""


def _link(number: int) -> str:
    anchor = f'href="#ship{number}"' if number <= MOST_CARDS else f'id="ship{number}"'
    return f"<a {anchor}>{number}</a>"


def _card(number: int, ship: Ship, scene: ShipScene, figure: str) -> str:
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
{figure}</article>"""
