"""The ships' part of the page: a table, then a card for each."""

from collections import Counter
from collections.abc import Callable
from html import escape

import numpy as np

from gpusar.backend.arrays import power
from gpusar.model.ground import is_on_the_earth
from gpusar.model.ships import Ship, ShipScene
from gpusar.modes.focus.report import size_of
from gpusar.modes.ships.result import notes, size_unit
from gpusar.report import pictures, tables
from gpusar.report.film import film
from gpusar.report.page import Content
from gpusar.report.scales import extent, metres, round_step
from gpusar.report.scene import scene_section

MOST_CARDS = 100

_SPEEDS = """Lower entropy is sharper. Radial speed is positive away from the radar; it moves a ship's image in
azimuth, away from where the radar was really abeam. The along-track speed is the one that focuses best: for a swinging
ship it is only a focusing parameter. An error is one standard deviation. A dash means not measured."""
_ASSUMED = (
    " <strong>Radial speed and the time abeam rest on an assumed position:</strong> that each ship was in the beam's"
    " centre in the middle of the time it was heard. One along-track channel cannot tell the two apart."
)


def content(scene: ShipScene) -> Content:
    return Content(scene_section(scene.image, scene) + ships_section(scene), facts(scene))


def facts(scene: ShipScene) -> list[str]:
    return [f"<strong>{len(scene.ships) or 'No'} ship{'s' * (len(scene.ships) != 1)}</strong>", size_of(scene.image)]


def ships_section(scene: ShipScene, figure: Callable[[Ship], str] = lambda ship: "") -> str:
    """`figure` gives a mode's own for each card."""
    said, is_bare = " ".join(notes(scene)), scene.image.is_picture or scene.image.data.dtype.kind != "c"
    if not scene.ships:
        said *= is_bare or is_on_the_earth(scene.image)
        return f"<section><h2>Ships</h2><p>None was found. {said}</p>{_rejected(scene)}</section>"
    columns = tables.columns_for([vars(ship) for ship in scene.ships], is_measured_only=is_bare)
    unscaled = ["azimuth", "range"] * scene.image.is_picture + ["length", "width"] * (size_unit(scene) == "pixels")
    columns = tables.in_pixels(columns, unscaled)
    assumed = any(ship.assumed_position for ship in scene.ships)
    rows = ([_link(number), *tables.cells(vars(ship), columns)] for number, ship in enumerate(scene.ships, 1))
    table = tables.table([("Ship", ""), *(column[:2] for column in columns)], rows)
    cards = "".join(_card(number, ship, scene, figure(ship)) for number, ship in enumerate(scene.ships[:MOST_CARDS], 1))
    rest = f"<p>Pictures of the ships after the first {MOST_CARDS} are in result.h5.</p>"
    return f"""<section><h2>Ships, most energy first</h2>{table}
<p class="note"><strong>{said}</strong> The axis turns from down the rows (0) to along them (90).
{_SPEEDS * (not is_bare or scene.ships[0].entropy_after is not None)}{_ASSUMED * assumed}</p>{_rejected(scene)}
<div class="cards">{cards}</div>{rest * (len(scene.ships) > MOST_CARDS)}</section>"""


def _rejected(scene: ShipScene) -> str:
    counts = Counter(entry.reason for entry in scene.rejected).most_common()
    reasons = ", ".join(f"{count:,} {escape(reason)}" for reason, count in counts)
    return (
        f'<p class="note">Rejected: {reasons}. summary.json lists them, and min_confidence sets the limit.</p>'
        * bool(counts)
    )


def _outline(ship: Ship) -> str:
    if (corners := ship.chip.outline) is None:
        return ""
    y, x = (
        (place - axis.mean()) / extent(axis) + 0.5
        for place, axis in zip(corners.T, (ship.chip.azimuth, ship.chip.range), strict=True)
    )
    points = " ".join(f"{a:.3f},{b:.3f}" for a, b in zip(x, y, strict=True))
    return f'<svg viewBox="0 0 1 1" preserveAspectRatio="none"><polygon points="{points}"/></svg>'


def _link(number: int) -> str:
    anchor = f'href="#ship{number}"' if number <= MOST_CARDS else f'id="ship{number}"'
    return f"<a {anchor}>{number}</a>"


def _card(number: int, ship: Ship, scene: ShipScene, figure: str) -> str:
    chip, before, after = ship.chip, power(ship.chip.before[...]), power(ship.chip.after[...])
    peak, range_db = max(before.max(), after.max()), float(np.clip(ship.contrast_db, 20, 40))
    height, width = np.multiply(metres(scene.image, ship.column), (extent(chip.azimuth), extent(chip.range)))
    bar = round_step(width / 2.5)
    ruler = f'<span class="ruler" style="width:{bar / width:.1%}">{bar:g} {size_unit(scene)}</span>'

    def still(values: np.ndarray, name: str, entropy: float | None, over: str) -> str:
        figure = "" if entropy is None else f" <small>entropy {entropy:.2f}</small>"
        picture = f'<img src="{pictures.chip(values, peak, range_db)}" alt="{name}">'
        return f'<figure><div class="chip">{picture}{over}</div><figcaption>{name}{figure}</figcaption></figure>\n'

    names = ("Picture", "Hull") if ship.entropy_after is None else ("Before", "After")
    shown = still(before, names[0], ship.entropy_before, ruler) + still(
        after, names[1], ship.entropy_after, _outline(ship)
    )
    if labels := [f"t = {time:.3f} s" for time in chip.frame_times.tolist()]:
        imager = scene.options.get("imager") or scene.options["method"]
        shown += film(chip.frames[...], labels, imager, range_db, f"ship {number}")
    return f"""<article id="ship{number}" style="--ratio:{width / height:.4f}">
<h3>Ship {number} <small>row {ship.row}, column {ship.column} &middot; {range_db:.0f} dB black to white</small></h3>
{shown}{figure}</article>"""
