"""Tables of ships."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Column = tuple[str, str, str, str]  # label, unit, key and format
_USUAL = (
    ("Azimuth", "s", "azimuth", "z.3f"),
    ("Range", "m", "range", ",.0f"),
    ("Over the sea", "dB", "contrast_db", ".0f"),
    ("Entropy before", "", "entropy_before", ".2f"),
    ("Entropy after", "", "entropy_after", ".2f"),
    ("Radial speed", "m/s", "radial_velocity", "+z.1f"),
    ("Along track", "m/s", "along_track_velocity", "+z.1f"),
    ("Really abeam", "s", "relocated_azimuth", "z.2f"),
)
_RARE = (
    ("Height", "m", "height", "z.1f"),
    ("Latitude", "degrees", "latitude", "z.5f"),
    ("Longitude", "degrees", "longitude", "z.5f"),
)


def columns_for(ships: Sequence[Mapping[str, Any]], *, is_measured_only: bool = False) -> list[Column]:
    return [
        column
        for column in _USUAL + _RARE
        if (column in _USUAL and not is_measured_only) or any(ship.get(column[2]) is not None for ship in ships)
    ]


def cells(ship: Mapping[str, Any], columns: Sequence[Column]) -> list[str]:
    return ["&ndash;" if ship.get(key) is None else format(ship[key], form) for _, _, key, form in columns]


def table(head: Iterable[tuple[str, str]], rows: Iterable[Iterable[str]]) -> str:
    """`head` is each column's label and unit. Cells are HTML."""
    labels = "".join(f"<th>{label}<small>{unit}&nbsp;</small></th>" for label, unit in head)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f'<div class="scroll"><table>\n<thead><tr>{labels}</tr></thead><tbody>{body}</tbody></table></div>'
