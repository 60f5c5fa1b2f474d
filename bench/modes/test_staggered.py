"""Reconstruction beside the focusing that follows it. Each round plans its weights afresh."""

from dataclasses import replace

import numpy as np
import pytest

import gpusar
from gpusar.backend.stopwatch import watching


def stages(race, echoes):
    rounds = []

    def run():
        with watching(lambda name: None) as seconds:
            gpusar.focus(echoes)
        rounds.append((seconds["reconstruct"], seconds["focus"]))

    race(run, rounds=15)
    return np.min(rounds, axis=0).tolist()


@pytest.mark.parametrize("timing", ["cyclic", "arbitrary"])
def test_simulated(race, score, timing):
    echoes = gpusar.sim.staggered([])
    if timing == "arbitrary":
        echoes = replace(echoes, times=echoes.times + np.random.default_rng(0).uniform(-5e-6, 5e-6, 2048))
    seconds = stages(race, echoes)
    score(f"BLU (2048, 1440), {timing} times, over the focusing", seconds[0] / seconds[1], at_most=0.5, seconds=seconds)


def test_english_bay(race, score, english_bay):
    echoes = gpusar.sim.restagger(english_bay, np.linspace(1.12, 0.88, 18) / english_bay.radar.prf)
    seconds = stages(race, replace(echoes, valid=None))
    score("BLU on English Bay, over the focusing", seconds[0] / seconds[1], at_most=0.5, seconds=seconds)
