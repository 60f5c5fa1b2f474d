"""Work is shared among threads, and nothing that it gives depends on how many there are."""

import threading
import time
from dataclasses import is_dataclass

import numpy as np
import pytest
from helpers.jobs import JOBS

import gpusar
from gpusar.backend import spreading
from gpusar.backend.fusion import fused
from gpusar.backend.threads import each_of, thread_count
from gpusar.cli.main import main
from gpusar.job import running
from gpusar.modes.focus import blocks
from gpusar.modes.ships import cutouts
from gpusar.ops.smooth import smooth


@pytest.fixture
def threads(monkeypatch):
    return lambda count: monkeypatch.setenv("GPUSAR_THREADS", str(count))


def test_items_run_together_and_share_the_threads(threads):
    threads(6)
    together = threading.Barrier(3, timeout=30)
    assert each_of(lambda item: (item, thread_count(), together.wait())[:2], "abc") == [("a", 2), ("b", 2), ("c", 2)]


def test_the_last_item_gets_the_threads_of_the_others(threads):
    threads(6)

    def share(is_slow):
        deadline = time.monotonic() + 30
        while is_slow and thread_count() < 6 and time.monotonic() < deadline:
            time.sleep(0.001)
        return thread_count()

    assert each_of(share, [True, False, False])[0] == 6


@pytest.mark.parametrize("rows", [9, 64, 131])
def test_a_formula_in_bands_gives_what_it_gives_whole(threads, monkeypatch, rows):
    @fused()
    def formula(fine, nothing, coarse, gain):
        return smooth(fine, (1.0,) * 5) * coarse.repeat(4, axis=0), coarse * gain > 1

    threads(3)
    monkeypatch.setattr(spreading, "_BAND", 100)
    rng = np.random.default_rng(rows)
    given = rng.random((4 * rows, 20), np.float32), None, rng.random((rows, 20), np.float32), 2.0
    np.testing.assert_equal(spreading.banded(3, margin=1)(formula)(*given), formula(*given))


def test_results_are_taken_up_in_order(threads):
    threads(4)
    taken, waits = [], np.random.default_rng(0).uniform(0, 0.005, 40)
    each_of(lambda number: time.sleep(waits[number]) or number, range(40), then=taken.append)
    assert taken == list(range(40))


def test_a_failure_ends_all_threads(threads):
    threads(4)
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        each_of(lambda number: 1 / (number - 5), range(100), then=float)
    assert threading.active_count() == before


def leaves(value):
    if is_dataclass(value) or isinstance(value, list):
        return [leaf for part in (value if isinstance(value, list) else vars(value).values()) for leaf in leaves(part)]
    return [value]


@pytest.mark.parametrize("job", JOBS)
def test_every_mode_gives_the_same_bits(threads, job):
    mode, scene, options = JOBS[job]
    echoes, results = scene(), []
    for count in 1, 5:
        threads(count)
        results.append(leaves(mode(echoes, **options)))
    np.testing.assert_equal(*results)


def test_blocks_in_any_order_give_the_same_file(threads, monkeypatch, tmp_path):
    monkeypatch.setattr(running, "_LARGE", 0)
    monkeypatch.setattr(blocks, "_ENOUGH", 0.5)
    gpusar.write(tmp_path / "raw.h5", gpusar.sim.coast())
    results = []
    for count in 1, 3:
        threads(count)
        assert main(["ships", str(tmp_path / "raw.h5"), "-o", str(tmp_path / f"{count}"), "--device", "cpu"]) == 0
        results.append(gpusar.read(tmp_path / f"{count}" / "result.h5"))
    assert results[0].ships
    np.testing.assert_equal(*map(leaves, results))


def test_ships_in_many_batches_are_those_of_one(threads, monkeypatch):
    image = gpusar.focus(gpusar.sim.coast())
    whole, results = gpusar.ships(image, paste=True), []
    monkeypatch.setattr(cutouts, "_HOST_BATCH", 0)
    for count in 1, 3:
        threads(count)
        results.append(gpusar.ships(image, paste=True))
    np.testing.assert_equal(*map(leaves, results))
    for name, tolerance in ("row", 1), ("column", 1), ("along_track_velocity", 0.3), ("radial_velocity", 0.1):
        ours, theirs = ([getattr(ship, name) for ship in found.ships] for found in (results[0], whole))
        assert ours == pytest.approx(theirs, abs=tolerance)
