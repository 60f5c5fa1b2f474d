import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import correlate2d

from gpusar.backend.forms import portable_only
from gpusar.ops.smooth import smooth

strides, reaches = st.tuples(st.integers(1, 4), st.integers(1, 4)), st.tuples(st.integers(0, 4), st.integers(0, 4))


@pytest.mark.parametrize("form", [contextlib.nullcontext, portable_only])
@given(shape=st.tuples(st.integers(1, 30), st.integers(1, 50)), stride=strides, reach=reaches)
def test_against_scipy(kernel_device, form, shape, stride, reach):
    rng = np.random.default_rng(shape)
    values = rng.random(shape) * rng.choice([1, np.nan], shape)
    down, across = (
        tuple(rng.uniform(0.1, 1, step + 2 * half).tolist()) for step, half in zip(stride, reach, strict=True)
    )
    padded = np.pad(
        values, [(half, half + step - 1) for step, half in zip(stride, reach, strict=True)], constant_values=np.nan
    )
    total, weight = (
        correlate2d(part, np.outer(down, across), "valid") for part in (np.nan_to_num(padded), padded >= 0)
    )
    expected = (total / np.where(weight > 0, weight, np.nan))[:: stride[0], :: stride[1]]
    with form():
        found = smooth(kernel_device.put(values.astype("f4")), down, across, stride)
    np.testing.assert_allclose(kernel_device.get(found), expected, rtol=1e-5)
