"""What motion compensation adds to focusing, for 2 m of sway over a swath from 30 to 60 degrees."""

import numpy as np
import pytest

import gpusar
from gpusar import sim


@pytest.mark.parametrize("compressed", [False, True])
def test_compensation(race, score, compressed):
    radar = gpusar.Radar(
        carrier_frequency=9.6e9, sample_rate=180e6, chirp_rate=150e6 / 5e-6, pulse_duration=5e-6, prf=250, velocity=100,
        near_range=2300, altitude=2000, antenna_length=2, range_compressed=compressed,
    )  # fmt: skip
    straight, swaying = (
        sim.flight(radar, (4096, 2048), [(0, 3000, 0)], sway=sway, noise_db=-20)
        for sway in (None, lambda t: (0, 2 * np.sin(1.6 * t), 0))
    )
    seconds = race(lambda: gpusar.focus(swaying), lambda: gpusar.focus(straight))
    kind = "compressed" if compressed else "raw"
    score(
        f"{kind} pulses, what compensation adds to focusing", seconds[0] / seconds[1] - 1, at_most=0.3, seconds=seconds
    )
