"""The kernels against the portable form in float64. The geometry is tested in modes/dbs."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpusar.model.plans import MosaicPlan
from gpusar.ops.mosaic import mosaic, portable


@given(shape=st.tuples(st.integers(3, 60), st.integers(1, 5), st.integers(2, 90)), width=st.floats(0.02, 0.5))
def test_any_fan(kernel_device, shape, width):
    rng, far = np.random.default_rng(shape), 2900 + 30 * (shape[2] - 1)
    dwells, angles = rng.random(shape), rng.uniform(-1, 1, shape[1])
    x, y = np.arange(-far, far, 97.0), np.arange(-100, far, 83.0)
    plan = MosaicPlan(x, y, 50 * angles, angles, width, 3000.0, 2900.0, 30.0, shape[0] / width, far)
    expected, got = np.ones((2, len(y), len(x))), [kernel_device.xp.ones((len(y), len(x)), np.float32) for _ in "ab"]
    portable(dwells, plan, *expected)
    mosaic(kernel_device.put(dwells.astype(np.float32)), plan, *got)
    # Rounding may move a pixel that lies on an edge.
    assert (np.abs(np.stack(list(map(kernel_device.get, got))) - expected) > 1e-3).sum() <= 4
