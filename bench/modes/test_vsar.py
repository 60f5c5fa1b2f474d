"""The whole mode, against nothing more than focusing its channels one by one."""

import tracemalloc
from dataclasses import replace

import pytest

import gpusar
from gpusar.sim import Mover

FLEET = [
    Mover(range=3200, hull=True),
    Mover(x=-300, range=3200, radial_velocity=-3, along_track_velocity=5, hull=True),
    Mover(x=290, range=3700, radial_velocity=-8, along_track_velocity=-15, hull=True),
]


def test_vsar(race, score):
    echoes = gpusar.sim.along_track(FLEET, shape=(10, 2048, 1664), raw=True, clutter_db=10)

    def peer():
        return [gpusar.focus(replace(echoes, data=channel)) for channel in echoes.data]

    assert sorted(ship.radial_velocity for ship in gpusar.vsar(echoes).ships) == pytest.approx([-8, -3, 6], abs=0.05)
    seconds = race(lambda: gpusar.vsar(echoes), peer, rounds=4)
    score(f"vsar {echoes.data.shape}, over focusing its channels", seconds[0] / seconds[1], at_most=2, seconds=seconds)
    tracemalloc.start()
    gpusar.vsar(echoes)
    extra = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    score("vsar, peak memory in cubes, its own included", 1 + extra / echoes.data.nbytes, at_most=3)
