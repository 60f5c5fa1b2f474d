"""Fits the detector's weights: python bench/score/fit.py DATA. Held-out pictures and the block `ubc` are never read.

A ship counts as found by the best of the outlines that fit its box, and each patch of background as a false alarm by
its best outline. Every weight keeps the sign that explains it.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from drawn import drawn_coast
from scipy.optimize import minimize

import examples
import gpusar
from gpusar.backend.arrays import as_pixels
from gpusar.modes.ships.detection import score, search
from gpusar.modes.ships.detection.rectangles import Table, outside, rows_of
from gpusar.modes.ships.detection.sensor import Sensor
from gpusar.modes.ships.options import SearchOptions

SIGNS = {
    "bright": (
        "+sigmas +strength +rise +highest +glint +sharp -cut +size -tiny ?phase +coarseness -texture -edge +quiet +open"
    ),
    "afloat": (
        "+towers -moat -land -busy -around -rough -texture +alone +slimness +glint +sharp +sigmas +size -tiny"
        " -edge ?phase +coarseness"
    ),
    "clear": (
        "-cropped +towers -moat -breach -dark_side -bright_side -dark_end -bright_end -ashore -rough -unseen "
        "+alone -gaps ?size +slimness +glint +sharp ?phase"
    ),
    "shape": (
        "+towers +slimness -stubby -thin +fill -hollow -waist -gaps ?cut -small -tiny -large -blur -land "
        "+rise +glint +sharp ?phase +coarseness"
    ),
    "alone": (
        "+dwarfs -cropped -moat -breach +towers +open +quiet +alone -land -busy -around -rough -bright_side "
        "-bright_end -edge +fill +slimness -thin -gaps -blur -small -tiny +glint +sharp"
    ),
}
# The examples hold too few piers that an edge cuts off, and too few glaring ships near land, to show these.
BOUNDS = {("linear", "-cropped"): (-np.inf, -10), ("linear", "+dwarfs"): (8, np.inf)}
STARTS = {"alone": -1.0}  # of the log odds; else 2
OF_THE_FIT = (
    "size slimness fill hollow waist gaps cut rise blur is_streak dark_side bright_side dark_end "
    "bright_end towers breach"
)
# Of the loss, per ship or patch; else 1. Real coasts in linear units are few, so they count for more.
SHARES = {"ssdd inshore": 1.5, "grd": 16, "slc": 8, "coast": 64, "crop": 48, "simulated": 5, "chip": 3}
SHARES |= {"drawn": 12, "drawn amplitude": 4, "planted": 0.5}
# Background counts for less where it repeats, or may hold unlabelled ships.
BACKGROUND = {"planted": 0.25, "planted amplitude": 0.25, "drawn": 0.5, "grd": 0.2, "slc": 0.2}
BACKGROUND |= {"ssdd offshore": 0.3, "ssdd inshore": 0.7}
# The chance that a ship cannot be told from what is round it; else 0.15.
HOPELESS = {"grd": 0.003, "slc": 0.003, "simulated": 0.01, "chip": 0.01}
SATELLITE = gpusar.Radar(
    carrier_frequency=5.3e9, sample_rate=32e6, chirp_rate=-3.4e12, pulse_duration=8e-6, prf=1250, velocity=7060,
    near_range=850e3, doppler_centroid=0, antenna_length=15,
)  # fmt: skip
AIRCRAFT = replace(SATELLITE, carrier_frequency=9.6e9, sample_rate=120e6, chirp_rate=5e13, pulse_duration=2e-6)
AIRCRAFT = replace(AIRCRAFT, prf=200, velocity=150, near_range=8e3, antenna_length=2.2)
WIDE_SWATH = replace(SATELLITE, sample_rate=8e6, chirp_rate=-8e11, doppler_bandwidth=150)

KINDS = {"clipped": 255, "linear": None}  # and their white

_RIDGE, _TIE, _SHARPNESS = 0.5, 0.5, 4.0
_SHIP_SHARE = 1.4
_UNLABELLED = 0.001  # the chance that background is a ship


def training_examples(data: Path) -> Iterator[examples.Example]:
    yield from examples.pictures(data, held_out=False)
    for name in "englishbay", "stanley":
        yield (block := examples.radarsat(data, name))
        yield from (examples.cropped(block, 100 + seed) for seed in range(14))
        yield from (examples.planted(block, 100 + seed) for seed in range(5))
        yield from (examples.as_amplitude(examples.planted(block, 110 + looks), looks) for looks in (1, 2, 3))
    yield from map(drawn_coast, range(98))
    yield from (examples.as_amplitude(drawn_coast(100 + seed), 1 + seed % 3) for seed in range(84))
    yield from (examples.simulated_coast(100 + seed) for seed in range(2))
    yield from (examples.open_sea(radar, 100 + seed) for radar in (SATELLITE, AIRCRAFT) for seed in range(4))
    for seed, radar in enumerate((SATELLITE, AIRCRAFT, WIDE_SWATH), 110):
        yield examples.open_sea(radar, seed, 42)
        yield from examples.chips_of(examples.open_sea(radar, seed + 3, 28), seed)


def labelled(example: examples.Example) -> Table:
    """Each outline's measures, its `ship` (-1 for none), and its `overlap` with that one's box."""
    view = search.view_of(replace(example.image, data=as_pixels("data", example.image.data)))
    table, cell = search.outlined(view, SearchOptions())[0], np.array(view.sensor.cell)
    boxes = np.array([ship["box"] for ship in example.ships] + [[-9, -9, -8, -8]], float).reshape(-1, 2, 2) / cell
    own = np.stack([table[name] for name in ("top", "left", "bottom", "right")], axis=1).reshape(-1, 1, 2, 2)
    centres = np.stack([table["row"], table["column"]], axis=1)[:, None]
    shared = (np.minimum(own, boxes)[:, :, 1] - np.maximum(own, boxes)[:, :, 0]).clip(0).prod(axis=-1)
    sizes = [np.diff(part, axis=-2)[..., 0, :].prod(axis=-1) for part in (own, boxes)]
    is_inside = ((centres >= boxes[:, 0]) & (centres <= boxes[:, 1])).all(axis=-1)
    overlap = is_inside * shared / (sizes[0] + sizes[1] - shared)
    is_sprawling = (sizes[0] > 3 * sizes[1]) & (sizes[0] > 400)
    ship = np.where((is_inside & ~is_sprawling).any(axis=1), overlap.argmax(axis=1), -1)
    if example.group.startswith("drawn"):  # there two ships always have water between them
        holds = np.maximum(*outside(table, np.arange(len(ship))[:, None], *boxes.mean(axis=1).T)) < 0
        spans = (holds.sum(axis=1) > 1) & (table["length"] * view.sensor.metres.mean() < 400)
        ship[spans], overlap[spans] = holds.argmax(axis=1)[spans], 0
    is_loose = np.array([entry.get("is_loose", False) for entry in example.ships] + [False])[ship]
    labels = {"ship": ship, "overlap": overlap.max(axis=1), "is_loose": is_loose | (not example.is_complete)}
    labels["kind"] = np.full(len(ship), score.kind_of(view.sensor))
    labels["is_optional"] = np.array([entry.get("is_optional", False) for entry in example.ships] + [False])[ship]
    return table | labels | {"prior": np.log(score.logistic(score.size_odds(table, view.sensor)))}


def bags(tables: list[tuple[examples.Example, Table]]) -> Table:
    """The rows that count, sorted by `bag`: one per ship, and one per patch of background."""
    parts = []
    for number, (example, table) in enumerate(tables):
        is_ship, best = table["ship"] >= 0, np.zeros(len(example.ships) + 1)
        np.maximum.at(best, table["ship"], table["overlap"])
        table["fits"] = table["overlap"] > np.where(table["is_loose"], 0.3, 0.7) * best[table["ship"]]
        patch = 1000 + table["row"] // 24 * 1000 + table["column"] // 24
        share = SHARES.get(example.group, 1) * np.where(is_ship, _SHIP_SHARE, BACKGROUND.get(example.group, 1))
        # Real water has boats and buoys that nobody has labelled.
        may_be_boat = example.group == "planted amplitude" or (example.group in ("coast", "crop", "planted")) & (
            table["open"] > 0.3
        )
        is_boat = may_be_boat & ~is_ship & (table["alone"] > 1.5) & (table["sigmas"] > 1.5)
        share *= ~table["is_optional"] & ~is_boat
        more = {"bag": number * 1e7 + np.where(is_ship, table["ship"], patch), "share": share}
        more["doubt"] = np.where(is_ship, HOPELESS.get(example.group, 0.15), _UNLABELLED)
        parts.append({name: column[share > 0] for name, column in (table | more).items()})
    order = np.argsort(np.concatenate([part["bag"] for part in parts]), kind="stable")
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def _soft_maximum(values: np.ndarray, bag: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per bag: the logarithm of the sum of the exponentials, and its first row. Per row: its part in that sum."""
    firsts = np.flatnonzero(np.diff(bag, prepend=-1))
    counts, top = np.diff(firsts, append=len(bag)), np.maximum.reduceat(values, firsts)
    terms = np.exp(values - top.repeat(counts))
    total = np.add.reduceat(terms, firsts)
    return top + np.log(total), firsts, terms / total.repeat(counts)


def fit_confidence(table: Table) -> dict[str, score.Weights]:
    """The weights of the kinds of image are drawn towards each other."""
    table = {name: column[(table["ship"] < 0) | table["fits"]] for name, column in table.items()}
    terms = {name: ["?base", *words.split()] for name, words in SIGNS.items()}
    words = [word for own in terms.values() for word in own]
    owner = np.repeat(range(len(terms)), list(map(len, terms.values())))
    x = np.stack([table.get(word[1:], np.ones(len(table["row"]))) for word in words], axis=1)
    is_base, belongs = np.array(words) == "?base", owner[:, None] == np.arange(len(terms))
    mean, scale = x[table["ship"] >= 0].mean(axis=0) * ~is_base, np.maximum(x.std(axis=0), 0.1) + 0.9 * is_base
    kinds = [table["kind"] == kind for kind in KINDS]
    x = [((x[rows] - mean) / scale).astype(np.float32) for rows in kinds]

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights, odds = flat.reshape(len(KINDS), -1), np.empty((len(table["row"]), len(terms)))
        for rows, part, own in zip(kinds, x, weights, strict=True):
            odds[rows] = part @ (own[:, None] * belongs).astype(np.float32)
        chances = score.logistic(odds.T)
        bright, company, alone = chances[0], chances[1:-1], chances[-1]
        passes = score.either(alone, company)
        chance = np.clip(bright * passes.prod(axis=0) * np.exp(table["prior"]), 1e-30, 1 - 1e-9)
        best, firsts, parts = _soft_maximum(_SHARPNESS * np.log(chance / (1 - chance)), table["bag"])
        sign, share = np.where(table["ship"][firsts] >= 0, 1, -1), table["share"][firsts]
        right = score.logistic(sign * best / _SHARPNESS)
        # Labels are sometimes wrong, so no bag may cost more than a bounded amount.
        bounded = right + table["doubt"][firsts]
        slope = (-share * sign * right * (1 - right) / bounded).repeat(np.diff(firsts, append=len(parts)))
        both = (1 - company) * (1 - alone) / passes
        slopes = (np.vstack([1 - bright, company * both, alone * both.sum(axis=0)]) * slope * parts / (1 - chance)).T
        gradient = [
            ((part.T @ slopes[rows].astype("f4")) * belongs).sum(axis=1) for rows, part in zip(kinds, x, strict=True)
        ]
        pull = ~is_base * (_RIDGE * weights + _TIE * (weights - weights.mean(axis=0)))
        return -share @ np.log(bounded) + (pull * weights).sum(), (gradient + 2 * pull).ravel()

    start = [
        STARTS.get(name, 2.0) if w == "?base" else {"+": 0.3, "-": -0.3, "?": 0}[w[0]]
        for name in terms
        for w in terms[name]
    ]
    limits = [{"+": (0, None), "-": (None, 0), "?": (None, None)}[word[0]] for word in words]
    bounds = [
        size * np.array(BOUNDS[kind, word]) if (kind, word) in BOUNDS else limit
        for kind in KINDS
        for word, size, limit in zip(words, scale, limits, strict=True)
    ]
    best = minimize(loss, start * len(KINDS), jac=True, bounds=bounds, options={"maxiter": 250}).x
    plain = best.reshape(len(KINDS), -1) / scale
    plain[:, is_base] -= (plain * mean) @ belongs
    return {
        kind: {
            name: {words[i][1:]: round(own[i], 3) for i in np.flatnonzero(owner == n) if own[i]}
            for n, name in enumerate(terms)
        }
        for kind, own in zip(KINDS, plain.tolist(), strict=True)
    }


def fit_rank(table: Table, kind: str, weights: score.Weights) -> dict[str, float]:
    """Among a ship's likely outlines, one that fits its box should come first."""
    table, sensor = rows_of(table, table["kind"] == kind), Sensor(shape=(1, 1), spacing=None, white=KINDS[kind])
    table["sure"] = table["prior"] + np.log(
        score.scored(table, weights | {"fit": {}}, score.Sizes.of(sensor), True)["confidence"] + 1e-30
    )
    rows = (table["ship"] >= 0) & ~table["is_loose"] & (table["sure"] > np.log(0.5))
    rows &= np.isin(table["bag"], table["bag"][rows & table["fits"]])
    x, bag = np.stack([table[name][rows] for name in OF_THE_FIT.split()], axis=1), table["bag"][rows]

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        rank = x @ flat + table["sure"][rows]
        (every, _, parts), (right, _, right_parts) = (
            _soft_maximum(rank - 99 * out, bag) for out in (0, ~table["fits"][rows])
        )
        return (every - right).sum() + 0.3 * flat @ flat, (parts - right_parts) @ x + 0.6 * flat

    return dict(
        zip(OF_THE_FIT.split(), minimize(loss, np.zeros(x.shape[1]), jac=True).x.round(3).tolist(), strict=True)
    )


def fit(tables: list[tuple[examples.Example, Table]]) -> dict[str, score.Weights]:
    weights = fit_confidence(table := bags(tables))
    return {kind: own | {"fit": fit_rank(table, kind, own)} for kind, own in weights.items()}


def store(weights: dict[str, score.Weights]) -> None:
    tables = {f"{kind}.{name}": terms for kind, own in weights.items() for name, terms in own.items()}
    parts = [f"[{name}]\n" + "".join(f"{k} = {v}\n" for k, v in terms.items()) for name, terms in tables.items()]
    head = "# Log odds per unit of each measure, as bench/score/fit.py writes them. `fit` ranks a ship's outlines.\n"
    Path(score.__file__).with_name("weights.toml").write_text("\n".join([head, *parts]))


if __name__ == "__main__":
    store(fit([(example, labelled(example)) for example in training_examples(Path(sys.argv[1]))]))
