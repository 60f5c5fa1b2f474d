"""A confidence for each outline: the product of a few logistic factors, of which the weakest says why it is low.

`measures.py` defines the measures, and bench/score/fit.py fits the weights.
"""

import tomllib
from functools import cache, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpusar.modes.ships.detection.competition import LIKELY
from gpusar.modes.ships.detection.rectangles import Table
from gpusar.modes.ships.detection.sensor import LONGEST_SHIP, Sensor

Weights = dict[str, dict[str, float]]

REASONS = {
    "bright": "too faint",
    "afloat": "among land or clutter",
    "clear": "joined to the shore",
    "shape": "not shaped like a ship",
    "size": "too large",
    "source": "sidelobe of a brighter object",
}
IN_COMPANY = "afloat", "clear", "shape"  # what is `alone` on open water need not pass these

_SWELLING = 4.0  # cells, of a bright point's outline
_SIZE_STEEPNESS = 12.0  # in log odds, per neper of length


@cache
def fitted_weights() -> dict[str, Weights]:
    return tomllib.loads(Path(__file__).with_name("weights.toml").read_text(encoding="utf-8"))


def kind_of(sensor: Sensor) -> str:
    """Clipping hides how bright a thing is and swells it, so such pictures have weights of their own."""
    return "clipped" if sensor.white else "linear"


class Sizes(NamedTuple):
    """Per cell, down and across: its share of the most that a ship may cover."""

    down: float
    across: float

    @classmethod
    def of(cls, sensor: Sensor) -> "Sizes | None":
        """A smear adds only to the rows. Where pixels are of unknown size, nothing is too large."""
        return sensor.spacing and cls(sensor.cell[0] / sensor.longest, float(sensor.metres[1]) / LONGEST_SHIP)


def scored(table: Table, weights: Weights, sizes: Sizes | None, reject_land: bool) -> Table:
    """With `confidence`, the `weakest` factor's index and value, and the `rank` by which outlines compete."""
    zeros: Any = 0 * table["row"]
    odds = {name: sum((table.get(key, 1) * w for key, w in terms.items()), zeros) for name, terms in weights.items()}
    chances = {name: logistic(value) for name, value in (odds | {"size": _size_odds(table, sizes)}).items()}
    as_shaped = np.log(chances["bright"] * chances["size"] * either(chances["alone"], chances["shape"]) + 1e-30)
    chances |= {name: either(chances["alone"], chances[name]) if reject_land else zeros + 1 for name in IN_COMPANY}
    factors = [chances.get(name, zeros + 1) for name in REASONS]
    confidence, afloat = reduce(np.multiply, factors), chances["afloat"] * chances["clear"]
    merit = odds["fit"] + as_shaped + np.log(afloat + 1e-30)
    return table | {
        "confidence": confidence,
        "weakest": np.stack(factors).argmin(axis=0),
        "weakest_factor": reduce(np.minimum, factors),
        "is_afloat": afloat >= LIKELY,
        "rank": np.where(confidence >= LIKELY, 1 + logistic(0.1 * merit), confidence),
    }


def either(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return one + other - one * other


def with_factor(table: Table, name: str, odds: np.ndarray) -> Table:
    """One more factor in the confidence, from a measure that outlines alone do not give."""
    factor = logistic(odds)
    weakest = np.where(factor < table["weakest_factor"], list(REASONS).index(name), table["weakest"])
    least = np.minimum(factor, table["weakest_factor"])
    return table | {"confidence": table["confidence"] * factor, "weakest": weakest, "weakest_factor": least}


def logistic(odds: Any) -> np.ndarray:
    return 1 / (1 + np.exp(-odds.clip(-40, 40)))


def size_odds(table: Table, sensor: Sensor) -> np.ndarray:
    return _size_odds(table, Sizes.of(sensor))


def _size_odds(table: Table, sizes: Sizes | None) -> np.ndarray:
    if sizes is None:
        return 0 * table["row"] + np.inf
    length = np.maximum(table["length"] - _SWELLING, 1)
    share = length * np.hypot(np.cos(table["axis"]) * sizes.down, np.sin(table["axis"]) * sizes.across)
    return -_SIZE_STEEPNESS * np.log(share / 1.15)
