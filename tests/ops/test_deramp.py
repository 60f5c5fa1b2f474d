import numpy as np
import pytest

from gpusar.ops.deramp import deramp


@pytest.mark.parametrize(("shape", "terms"), [((3, 5), 1), ((40, 131), 5)])
def test_thousands_of_cycles_keep_their_digits(kernel_device, shape, terms):
    rng = np.random.default_rng(0)
    pixels = rng.standard_normal((*shape, 2), "f4").view("c8")[..., 0]
    down, across = 3000 * rng.standard_normal((shape[0], terms)), rng.random((terms, shape[1]))
    found = kernel_device.get(deramp(kernel_device.put(pixels), down, across))
    assert abs(found - pixels * np.exp(-2j * np.pi * (down @ across))).max() < 2e-5
