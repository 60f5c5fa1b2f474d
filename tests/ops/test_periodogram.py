import numpy as np
from helpers.scenes import error, noise
from hypothesis import given
from hypothesis import strategies as st

from gpusar.ops.periodogram import periodogram


@given(pulses=st.integers(1, 70), gates=st.integers(1, 150), padding=st.integers(1, 90))
def test_any_size_matches_the_definition(device, pulses, gates, padding):
    record, bins, size = noise(0, pulses, gates), np.arange(-9, 5), pulses + padding
    expected = np.abs(np.exp(-2j * np.pi * np.outer(bins, np.arange(pulses)) / size) @ record / pulses) ** 2
    assert error(device.get(periodogram(device.put(record), size, bins)), expected) < 1e-5
