import numpy as np
import pytest
from helpers.scenes import noise
from hypothesis import given
from hypothesis import strategies as st

from gpusar.model.plans import FitPlan
from gpusar.ops.fit import fit


def chirps(terms, pulses):
    """`terms` is (terms, gates, 4): amplitude, c1, c2, c3."""
    u = ((np.arange(pulses) - pulses // 2) / pulses)[:, None, None]
    amplitude, c1, c2, c3 = np.moveaxis(terms, -1, 0)
    return (amplitude * np.exp(2j * np.pi * (c1 * u + c2 * u**2 + c3 * u**3 + c1))).sum(axis=1)


def drawn(terms, plan):
    """The true terms, through the Hann lag window and an FFT."""
    u, lag = ((plan.frames - plan.pulses // 2) / plan.pulses)[:, None, None], np.arange(-plan.lags, plan.lags + 1)
    amplitude, c1, c2, c3 = np.moveaxis(terms, -1, 0)
    apart = ((c1 + 2 * c2 * u + 3 * c3 * u**2) / plan.pulses)[:, None] - np.fft.fftshift(np.fft.fftfreq(plan.bins))[
        :, None, None
    ]
    window = np.cos(np.pi * lag / (2 * plan.lags + 2)) ** 2
    return (amplitude**2 * (np.cos(2 * np.pi * apart[..., None] * lag) @ window) / window.sum()).sum(axis=2)


@given(pulses=st.integers(90, 200), gates=st.integers(1, 3), count=st.integers(1, 3), dtype=st.sampled_from("FFD"))
def test_any_size_recovers_known_terms(kernel_device, pulses, gates, count, dtype):
    rng = np.random.default_rng(pulses)
    terms = rng.uniform([0.5, -3, -12, -0.7], [1, 3, 12, 0.7], (count, gates, 4))
    terms[..., 1] += pulses * np.array([0.49, -0.2, 0.15])[:count, None]
    plan = FitPlan(pulses, np.array([pulses // 2, 3, pulses - 20]), 2 * pulses + gates, 3 * pulses // 4)
    record = kernel_device.put(chirps(terms, pulses).astype(dtype))
    pictures, residual = map(kernel_device.get, fit(record, plan, kernel_device.xp.full(gates, 0.01)))
    assert np.abs(residual).max() < 2e-3
    assert np.abs(pictures - drawn(terms, plan)).max() < 0.015  # the sidelobes that are not drawn reach 0.8 %
    assert np.array_equal(kernel_device.get(record), chirps(terms, pulses).astype(dtype))


@pytest.mark.parametrize("pulses", [8, 37, 256, 1100])
def test_the_kernels_match_the_portable_form_in_noise(kernel_device, pulses):
    gates = 3 if pulses < 1000 else 1
    terms = np.random.default_rng(0).uniform([0.5, -pulses / 2, -30, -2], [1, pulses / 2, 30, 2], (2, gates, 4))
    record = chirps(terms, pulses) + 0.1 * noise(0, pulses, gates)
    record[:, 1:2] = 0
    plan, floors = FitPlan(pulses, np.array([2, pulses // 2]), 2 * pulses, 3 * pulses // 4), np.full(gates, 0.1)
    got = fit(kernel_device.put(record.astype(np.complex64)), plan, kernel_device.put(floors))
    for ours, expected in zip(map(kernel_device.get, got), fit(record, plan, floors), strict=True):
        assert np.abs(ours - expected).max() < 2e-3
        assert not ours[..., 1:2].any()


def test_no_more_than_eight_terms_are_taken(kernel_device):
    terms = np.column_stack([np.linspace(1, 0.5, 10), np.arange(-60, 60, 12), np.zeros((10, 2))])[:, None]
    record = kernel_device.put(chirps(terms, 128).astype(np.complex64))
    residual = kernel_device.get(fit(record, FitPlan(128, np.array([64]), 256, 96), kernel_device.xp.zeros(1))[1])
    assert np.mean(np.abs(residual) ** 2) == pytest.approx((terms[8:, 0, 0] ** 2).sum(), rel=0.05)
