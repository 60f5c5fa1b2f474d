"""The ships' part of the page: a table that can be filtered, and a card for each."""

import json
import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from html import escape

import numpy as np

from gpusar.backend.arrays import power
from gpusar.backend.threads import each_of
from gpusar.model.ground import is_on_the_earth
from gpusar.model.ships import Ship, ShipScene
from gpusar.modes.focus.report import size_of
from gpusar.modes.ships.result import notes, size_unit
from gpusar.report import pictures, tables
from gpusar.report.film import film
from gpusar.report.page import Content
from gpusar.report.scales import extent, metres, round_step
from gpusar.report.scene import scene_section

_SHOWN_CARDS, _MOST_CARDS = 12, 4000  # the others appear when their ship is chosen
_FOR_FULL_CARDS = 6e6  # bytes
_BATCH = 16  # cards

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
    rows = (
        [f'<a href="#ship{number}">{number}</a>', *tables.cells(vars(ship), columns)]
        for number, ship in enumerate(scene.ships, 1)
    )
    table = tables.table([("Ship", ""), *(column[:2] for column in columns)], rows, "ships")
    return f"""<section><h2>Ships, most energy first</h2>{_filters(scene)}{table}
<p class="note"><strong>{said}</strong> The axis turns from down the rows (0) to along them (90).
{_SPEEDS * (not is_bare or scene.ships[0].entropy_after is not None)}{_ASSUMED * assumed}</p>{_rejected(scene)}
{_cards(scene, figure)}</section>"""


def _filters(scene: ShipScene) -> str:
    speeds = (
        [speed for speed in (s.radial_velocity, s.along_track_velocity) if speed is not None] for s in scene.ships
    )
    figures = {
        f"Length ({size_unit(scene)})": [ship.length for ship in scene.ships],
        "Speed (m/s)": [math.hypot(*parts) if parts else None for parts in speeds],
        "Confidence": [ship.confidence for ship in scene.ships],
    }
    known = {
        name: [round(value, 3) if value is not None and math.isfinite(value) else None for value in values]
        for name, values in figures.items()
        if any(value is not None for value in values)
    }

    def field(name: str, side: str) -> str:
        return (
            f'<input type="number" step="any" data-figure="{name}" data-side="{side}" aria-label="{name}, at {side}">'
        )

    fields = "".join(f"<span>{name} {field(name, 'least')} to {field(name, 'most')}</span>" for name in known)
    return f'<div class="filters" data-figures="{escape(json.dumps(known))}">{fields}<output></output></div>'


def _cards(scene: ShipScene, figure: Callable[[Ship], str]) -> str:
    """Whole, while there is room for them, and then with small pictures and no film."""
    cards, ships = list[str](), scene.ships[:_MOST_CARDS]

    def card(index: int, is_whole: bool) -> str:
        return _card(index + 1, ships[index], scene, figure(ships[index]) if is_whole else None)

    while len(cards) < len(ships) and sum(map(len, cards)) < _FOR_FULL_CARDS:
        cards += each_of(partial(card, is_whole=True), range(len(cards), min(len(cards) + _BATCH, len(ships))))
    whole = len(cards)
    cards += [card(index, False) for index in range(whole, len(ships))]
    shown = (
        card.replace("<article", f'<article id="card{number}"', 1)
        for number, card in enumerate(cards[:_SHOWN_CARDS], 1)
    )
    kept = (
        f'<template id="card{n}">{card}</template>' for n, card in enumerate(cards[_SHOWN_CARDS:], _SHOWN_CARDS + 1)
    )
    said = "Choose any other ship to see its pictures. " * (len(ships) > _SHOWN_CARDS)
    said += f"After the first {whole:,} they are small, and have no film. " * (whole < len(ships))
    said += f"After the first {_MOST_CARDS:,} there are none. " * (len(ships) < len(scene.ships))
    return (
        f'<div class="cards">{"".join(shown)}</div>{"".join(kept)}'
        + f'<p class="note">{said}All are in result.h5.</p>' * bool(said)
    )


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


def _card(number: int, ship: Ship, scene: ShipScene, figure: str | None) -> str:
    """Without a `figure` it is a small one."""
    chip, before, after = ship.chip, power(ship.chip.before[...]), power(ship.chip.after[...])
    peak, range_db = max(before.max(), after.max()), float(np.clip(ship.contrast_db, 20, 40))
    height, width = np.multiply(metres(scene.image, ship.column), (extent(chip.azimuth), extent(chip.range)))
    bar = round_step(width / 2.5)
    ruler = f'<span class="ruler" style="width:{bar / width:.1%}">{bar:g} {size_unit(scene)}</span>'

    def still(values: np.ndarray, name: str, entropy: float | None, over: str) -> str:
        caption = name if entropy is None else f"{name} <small>entropy {entropy:.2f}</small>"
        picture = f'<img src="{pictures.chip(values, peak, range_db, is_thumbnail=figure is None)}" alt="{name}">'
        return f'<figure><div class="chip">{picture}{over}</div><figcaption>{caption}</figcaption></figure>\n'

    names = ("Picture", "Hull") if ship.entropy_after is None else ("Before", "After")
    shown = still(before, names[0], ship.entropy_before, ruler) + still(
        after, names[1], ship.entropy_after, _outline(ship)
    )
    if figure is not None and (labels := [f"t = {time:.3f} s" for time in chip.frame_times.tolist()]):
        imager = scene.options.get("imager") or scene.options["method"]
        shown += film(chip.frames[...], labels, imager, range_db, f"ship {number}")
    return f"""<article style="--ratio:{width / height:.4f}">
<h3>Ship {number} <small>row {ship.row}, column {ship.column} &middot; {range_db:.0f} dB black to white</small></h3>
{shown}{figure or ""}</article>"""
