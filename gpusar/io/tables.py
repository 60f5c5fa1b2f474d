"""JSON, CSV and GeoJSON."""

import csv
import json
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from gpusar.model.ships import SHIP_FIGURES


def write_summary(path: Path, summary: Mapping[str, Any]) -> None:
    """Indented, but with one line for each rejected object, of which a city has thousands."""
    rows = json.dumps(summary.get("rejected", []), allow_nan=False)[1:-1].replace('}, {"', '},\n    {"')
    text = json.dumps({**summary, "rejected": []} if rows else summary, indent=2, allow_nan=False)
    text = text.replace('\n  "rejected": []', f'\n  "rejected": [\n    {rows}\n  ]') if rows else text
    path.write_text(text + "\n", encoding="utf-8")


def write_ships(path: Path, ships: Sequence[Mapping[str, Any]]) -> None:
    write_rows(path, [{"ship": number, **ship} for number, ship in enumerate(ships, 1)], ["ship", *SHIP_FIGURES])


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]], head_if_empty: Sequence[str]) -> None:
    """A flag is 0 or 1, and None is empty."""
    with open(path, "w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.DictWriter(file, list(rows[0] if rows else head_if_empty))
        writer.writeheader()
        writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)


def write_places(path: Path, ships: Sequence[Mapping[str, Any]], epoch: str | None) -> None:
    """GeoJSON: a point per ship, where the image shows it. `epoch` is the UTC time from which azimuths count."""

    def utc(ship: Mapping[str, Any]) -> str | None:
        time = epoch and datetime.fromisoformat(epoch) + timedelta(seconds=ship["azimuth"])
        return f"{time:%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z" if time else None

    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [ship["longitude"], ship["latitude"]]},
            "properties": {"ship": number, "time": utc(ship), **ship},
        }
        for number, ship in enumerate(ships, 1)
    ]
    write_summary(path, {"type": "FeatureCollection", "features": features})


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return int(value) if isinstance(value, bool) else value
