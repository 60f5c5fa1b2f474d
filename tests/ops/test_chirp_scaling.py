"""The kernels against the portable form in float64. The physics is tested in modes/focus."""

import numpy as np
from helpers.scenes import error, noise
from hypothesis import example, given
from hypothesis import strategies as st

from gpusar.model.plans import ChirpScalingPlan
from gpusar.ops.chirp_scaling import chirp_scaling, portable


@given(pulses=st.integers(2, 150), samples=st.integers(2, 300), padding=st.tuples(*[st.integers(0, 40)] * 2))
@example(pulses=240, samples=360, padding=(0, 0))
@example(pulses=200, samples=129, padding=(56, 127))
def test_any_size_and_phases_of_many_cycles(kernel_device, pulses, samples, padding):
    rng, (dopplers, bins) = np.random.default_rng(pulses), np.add((pulses, samples), padding).tolist()
    phases = rng.normal(size=(3, 5, dopplers)) * np.array([3e7, 50, 1e-2, 1e-7, 1e-10])[:, None]
    phases[::2, 3:] = 0
    plan = ChirpScalingPlan(*(rng.uniform(0.5, 1, size) for size in (pulses, dopplers, bins)), phases)
    raw, shape = noise(samples, pulses, samples), (pulses, samples - samples // 5)
    got = kernel_device.get(chirp_scaling(kernel_device.put(raw), plan, shape))
    assert error(got, portable(raw.astype(complex), plan, shape)) < 5e-5
