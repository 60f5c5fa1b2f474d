"""A confidence for each outline: the product of a few logistic factors, of which the weakest says why it is low.

`measures.py` defines the measures, and bench/score/fit.py fits the weights.
"""

import tomllib
from functools import cache
from pathlib import Path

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


def scored(table: Table, sensor: Sensor, reject_land: bool, weights: dict[str, Weights] | None = None) -> Table:
    """With `confidence`, the `weakest` factor's index and value, and the `rank` by which outlines compete."""
    own, zeros = (weights or fitted_weights())[kind_of(sensor)], np.zeros(len(table["row"]))
    odds = {
        name: sum(table.get(key, 1) * weight for key, weight in terms.items()) + zeros for name, terms in own.items()
    }
    chances = {name: logistic(value) for name, value in (odds | {"size": size_odds(table, sensor)}).items()}
    as_shaped = np.log(chances["bright"] * chances["size"] * either(chances["alone"], chances["shape"]) + 1e-30)
    chances |= {name: either(chances["alone"], chances[name]) if reject_land else zeros + 1 for name in IN_COMPANY}
    factors = np.stack(np.broadcast_arrays(*(chances.get(name, 1.0) for name in REASONS)))
    confidence = factors.prod(axis=0)
    afloat = chances["afloat"] * chances["clear"]
    merit = odds["fit"] + as_shaped + np.log(afloat + 1e-30)
    return table | {
        "confidence": confidence,
        "weakest": factors.argmin(axis=0),
        "weakest_factor": factors.min(axis=0),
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


def logistic(odds: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.clip(odds, -40, 40)))


def size_odds(table: Table, sensor: Sensor) -> np.ndarray:
    """A smear adds only to the rows. Where pixels are of unknown size, nothing is too large."""
    if sensor.spacing is None:
        return np.full(len(table["row"]), np.inf)
    length = np.maximum(table["length"] - _SWELLING, 1)
    rows = np.abs(np.cos(table["axis"])) * length * sensor.cell[0] / sensor.longest
    columns = np.abs(np.sin(table["axis"])) * length * sensor.metres[1] / LONGEST_SHIP
    return -_SIZE_STEEPNESS * np.log(np.hypot(rows, columns) / 1.15)
