"""The whole mode, against nothing more than the range compression of its cube with scipy.fft."""

import tracemalloc

import numpy as np
import pytest
import scipy.fft

import gpusar

SHAPE = 32, 2048, 2048


@pytest.mark.parametrize("sea_db", [None, 10])
def test_elevation(race, score, sea_db):
    echoes = gpusar.sim.stacked(shape=SHAPE, antenna_length=4, sea_db=sea_db)
    response = (
        np.fft.fft(np.exp(1j * np.pi * 225 * (np.arange(384) / 384 - 0.5) ** 2), SHAPE[2]).conj().astype(np.complex64)
    )

    def peer():
        spectrum = scipy.fft.fft(echoes.data)
        spectrum *= response
        return scipy.fft.ifft(spectrum, overwrite_x=True)

    heights = sorted(ship.height for ship in gpusar.elevation(echoes).ships)
    assert heights == pytest.approx([0, 60, 110], abs=1.5 if sea_db is None else 3)
    seconds = race(lambda: gpusar.elevation(echoes), peer, rounds=3)
    score(
        f"elevation {SHAPE}, sea {sea_db}, over its compression", seconds[0] / seconds[1], at_most=1.5, seconds=seconds
    )
    tracemalloc.start()
    gpusar.elevation(echoes)
    extra = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    score("elevation, peak memory in cubes, its own included", 1 + extra / echoes.data.nbytes, at_most=1.5)
