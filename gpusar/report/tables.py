"""Tables of ships."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Column = tuple[str, str, str, str]  # label, unit, key and format
_USUAL = (
    ("Azimuth", "s", "azimuth", "z.3f"),
    ("Range", "m", "range", ",.0f"),
    ("Confidence", "", "confidence", ".2f"),
    ("Length", "m", "length", ".0f"),
    ("Width", "m", "width", ".0f"),
    ("Radial speed", "m/s", "radial_velocity", "+z.1f"),
    ("Along track", "m/s", "along_track_velocity", "+z.1f"),
    ("Axis", "degrees", "axis_deg", ".0f"),
    ("Over the sea", "dB", "contrast_db", ".0f"),
    ("Entropy before", "", "entropy_before", ".2f"),
    ("Entropy after", "", "entropy_after", ".2f"),
    ("Really abeam", "s", "relocated_azimuth", "z.2f"),
)
_RARE = (
    ("Height", "m", "height", "z.1f"),
    ("Bearing", "degrees", "bearing_deg", ".0f"),
    ("Latitude", "degrees", "latitude", "z.5f"),
    ("Longitude", "degrees", "longitude", "z.5f"),
)


def columns_for(ships: Sequence[Mapping[str, Any]], *, is_measured_only: bool = False) -> list[Column]:
    return [
        column
        for column in _USUAL + _RARE
        if (column in _USUAL and not is_measured_only) or any(ship.get(column[2]) is not None for ship in ships)
    ]


def in_pixels(columns: Sequence[Column], keys: Sequence[str]) -> list[Column]:
    return [
        (label, "pixels", key, ".0f") if key in keys else (label, unit, key, form) for label, unit, key, form in columns
    ]


def cells(ship: Mapping[str, Any], columns: Sequence[Column]) -> list[str]:
    def cell(key: str, form: str) -> str:
        if key in ("length", "width") and ship.get("size_unit") == "pixels":
            return f"{ship[key]:{form}} <small>pixels</small>"
        error = ship.get(f"{key}_error")
        return format(ship[key], form) + ("" if error is None else f" <small>&plusmn;{max(error, 0.1):.1f}</small>")

    return ["&ndash;" if ship.get(key) is None else cell(key, form) for _, _, key, form in columns]


def table(head: Iterable[tuple[str, str]], rows: Iterable[Iterable[str]], kind: str = "") -> str:
    """`head` is each column's label and unit. Cells are HTML."""
    labels = "".join(
        f'<th><button type="button">{label}<small>{unit}&nbsp;</small></button></th>' for label, unit in head
    )
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f"""<div class="scroll" tabindex="0"><table class="sortable {kind}">
<thead><tr>{labels}</tr></thead><tbody>{body}</tbody></table></div>"""
