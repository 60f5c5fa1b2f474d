import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpusar.ops.looks import looks, portable

sizes = st.tuples(st.integers(1, 40), st.integers(1, 70))


@pytest.mark.parametrize("form", [looks, portable])
@given(shape=sizes, cell=st.tuples(st.integers(1, 5), st.integers(1, 5)), is_complex=st.booleans())
def test_against_the_definition(kernel_device, form, shape, cell, is_complex):
    rng = np.random.default_rng(shape)
    pixels = rng.normal(size=(*shape, 2)) @ [1, 1j] if is_complex else rng.random(shape)
    pixels *= rng.choice([1, 1, 1, 0, np.nan], shape)
    grid = shape[0] // cell[0] + 2, shape[1] // cell[1] + 2
    expected, out = np.full((2, *grid), np.nan), kernel_device.xp.empty((2, *grid), np.float32)
    for row, column in np.ndindex(grid):
        power = np.abs(pixels[row * cell[0] :, column * cell[1] :][: cell[0], : cell[1]]) ** 2
        if (power := power[power > 0]).size:
            expected[:, row, column] = power.mean(), power.max()
    form(kernel_device.put(pixels.astype("c8" if is_complex else "f4")), cell, out)
    np.testing.assert_allclose(kernel_device.get(out), expected, rtol=1e-5)
