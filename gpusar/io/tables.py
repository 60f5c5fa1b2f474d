"""summary.json, ships.csv and ships.geojson."""

import csv
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gpusar.model.ships import SHIP_FIGURES


def write_summary(path: Path, summary: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def write_ships(path: Path, ships: Sequence[Mapping[str, Any]]) -> None:
    """One row per ship, of numbers only: a flag is 0 or 1. What was not measured is empty."""
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, ["ship", *(ships[0] if ships else SHIP_FIGURES)])
        writer.writeheader()
        writer.writerows({"ship": number, **_numbers(ship)} for number, ship in enumerate(ships, 1))


def write_places(path: Path, ships: Sequence[Mapping[str, Any]]) -> None:
    """GeoJSON: a point per ship, where the image shows it."""
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [ship["longitude"], ship["latitude"]]},
            "properties": {"ship": number, **ship},
        }
        for number, ship in enumerate(ships, 1)
    ]
    write_summary(path, {"type": "FeatureCollection", "features": features})


def _numbers(ship: Mapping[str, Any]) -> dict[str, Any]:
    return {name: int(value) if isinstance(value, bool) else value for name, value in ship.items()}
