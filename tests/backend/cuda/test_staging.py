"""Large transfers go through the ring of pinned buffers."""

import numpy as np
import pytest
from helpers.scenes import LAYOUTS, ORBITAL, noise

import gpusar
from gpusar.backend.arrays import beside, to_host


@pytest.mark.parametrize("layout", ["plain", *sorted(LAYOUTS.keys() - {"big-endian"})])
@pytest.mark.parametrize("rows", [512, 513, 1024, 2100])
def test_there_and_back(cupy, layout, rows):
    array = noise(0, rows, 1024)
    on_gpu = beside(cupy.empty(0), LAYOUTS.get(layout, np.array)(array))
    assert np.array_equal(on_gpu.get(), array)
    assert np.array_equal(to_host(on_gpu), array)


def test_what_is_pinned_does_not_grow_with_the_cube(emulator):
    from cudasim import memory

    before = memory.used[memory.HOST]
    for rows in 2000, 4500:
        gpusar.Echoes(np.ones((rows, 1024), np.complex64), ORBITAL).to("cuda").to("cpu")
    assert memory.used[memory.HOST] - before < 10e6
