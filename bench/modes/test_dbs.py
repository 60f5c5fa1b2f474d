"""A scan of the size of the paper's flight, from raw chirps to the map."""

import tracemalloc

import numpy as np

import gpusar
from gpusar.backend.forms import portable_only

RECORDED = 37 * 128 / 2500  # s


def test_dbs(race, score, monkeypatch):
    echoes = gpusar.sim.scan([(0, 9000, 5)], system="flight", gates=4096, near_range=5000, raw=True, clutter=0)

    def peer():
        with portable_only():
            return gpusar.dbs(echoes)

    monkeypatch.setenv("GPUSAR_THREADS", "2")
    result, expected = gpusar.dbs(echoes), peer().image
    assert np.nanmedian(np.abs(result.image / expected - 1)) < 1e-2
    seconds = race(lambda: gpusar.dbs(echoes), peer, rounds=2)
    score(f"dbs to {result.image.shape}, two threads, over the radar's time", seconds[0] / RECORDED, at_most=1)
    score("dbs, over the portable forms", seconds[1] / seconds[0], at_least=8, seconds=seconds)
    tracemalloc.start()
    gpusar.dbs(echoes)
    extra = tracemalloc.get_traced_memory()[1] - result.image.nbytes
    tracemalloc.stop()
    score("dbs, peak memory beside the map in cubes, its own included", 1 + extra / echoes.data.nbytes, at_most=3)
