"""Full-size Sentinel-1 products of speckle and 300 ships, from the file to the report."""

import json
import re
import shutil

import numpy as np
import pytest
from commands import command, peak_bytes
from helpers.sentinel1.annotations import annotation
from helpers.sentinel1.painting import Boat, Swath
from helpers.sentinel1.writing import add

import gpusar

PRODUCTS = {"GRD": [("IW", "VV", 17_000, 25_000)], "SLC": [(f"IW{n}", "VV", 1500, 24_000, 9) for n in (1, 2, 3)]}
SHIPS = 300


def write(kind, folder):
    """Returns the number of its pixels."""
    texts, rng, boats = [annotation(kind, *described) for described in PRODUCTS[kind]], np.random.default_rng(0), []
    for swath in map(Swath, texts):
        # Each has a stretch of range to itself, so that none lies on another or where its ghost would.
        columns = np.linspace(0.02, 0.84, SHIPS // len(texts)) * swath.shape[1]
        rows = swath.lines * (
            rng.integers(len(swath.starts), size=len(columns)) + rng.uniform(0.05, 0.95, len(columns))
        )
        traits = rng.uniform([-6, 50, 0, 20], [6, 300, np.pi, 32], (len(columns), 4)) * [swath.is_complex, 1, 1, 1]
        boats += [
            Boat(*swath.degrees(row, column), *own) for row, column, own in zip(rows, columns, traits, strict=True)
        ]
    return sum(np.prod(add(folder, f"{seed}-vv", xml, boats, seed)[0].shape) for seed, xml in enumerate(texts))


@pytest.mark.parametrize("kind", PRODUCTS)
def test_a_whole_product(race, score, tmp_path, kind):
    pixels, runs = write(kind, tmp_path / "product"), []
    flags = "-o", tmp_path / "out", "--device", "cpu", "--set", "coastline=none"
    echoes = gpusar.sim.coast()
    seconds = race(
        lambda: runs.append(command("ships", tmp_path / "product", *flags)),
        lambda: [gpusar.focus(echoes).data.size for _ in range(10)],
        rounds=2,
    )
    found = len(json.loads((tmp_path / "out" / "summary.json").read_text())["ships"])
    shutil.rmtree(tmp_path / "product")
    assert re.search(r"\d+% done, \d:\d\d:\d\d left", runs[-1].stderr)
    ours, focusing = seconds[0] / pixels, seconds[1] / 10 / echoes.data.size
    detail = f"{seconds[0]:.1f} s: {1e9 * ours:.1f} ns against {1e9 * focusing:.1f} ns"
    score(f"Sentinel-1 {kind}, a pixel over a focused sample", ours / focusing, at_most=3, detail=detail)
    score(f"Sentinel-1 {kind}, GB", peak_bytes(runs[-1]) / 1e9, at_most=1.5)
    score(f"Sentinel-1 {kind}, ships listed of {SHIPS}", found, at_least=0.98 * SHIPS, at_most=SHIPS)
