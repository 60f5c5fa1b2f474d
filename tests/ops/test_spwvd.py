import numpy as np
from helpers.scenes import noise
from hypothesis import given
from hypothesis import strategies as st

from gpusar.model.plans import SpwvdPlan
from gpusar.ops.spwvd import spwvd


@given(
    pulses=st.integers(1, 60),
    gates=st.sampled_from([1, 7, 16, 33, 48]),
    frames=st.integers(1, 40),
    step=st.integers(1, 2),
    halves=st.tuples(st.integers(0, 9), st.integers(0, 30)),
    spare=st.integers(1, 40),
)
def test_any_shape_matches_the_definition(device, pulses, gates, frames, step, halves, spare):
    rng, z = np.random.default_rng(frames), noise(0, step * pulses, gates)
    plan = SpwvdPlan(
        rng.integers(pulses, size=frames),
        step,
        rng.random(2 * halves[0] + 1),
        rng.random(halves[1] + 1),
        2 * halves[1] + spare,
    )
    padded, lag = np.pad(z.astype(complex), ((99, 99), (0, 0))), np.arange(-halves[1], halves[1] + 1)
    centre = 99 + step * (plan.frames[:, None, None] + np.arange(-halves[0], halves[0] + 1)[:, None])
    sums = np.einsum(
        "d,m,fdmg->fmg", plan.time_window, plan.lag_window[abs(lag)], padded[centre + lag] * padded[centre - lag].conj()
    )
    expected = (np.exp(-2j * np.pi * np.outer(np.fft.fftshift(np.fft.fftfreq(plan.bins)), lag)) @ sums).real
    assert np.abs(device.get(spwvd(device.put(z), plan)) - expected).max() < 1e-5 * np.abs(expected).max()
