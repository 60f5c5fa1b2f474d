import numpy as np
import pytest
from helpers.scenes import error, noise
from hypothesis import given
from hypothesis import strategies as st

import gpusar
from gpusar.ops.blu import correlation
from gpusar.stages.echoes.blind_ranges import from_mask
from gpusar.stages.echoes.clock import read_clock
from gpusar.stages.echoes.reconstruction import Reconstruction

PRF, SUPPORT, SNR = 1000.0, 3.1e-3, 300.0


def test_the_correlation_is_that_of_a_uniform_antenna():
    frequency, lags = np.linspace(-60, 60, 24_001), np.linspace(-1.2, 1.2, 25)
    spectrum = np.sinc(frequency / 2) ** 4
    np.testing.assert_allclose(
        correlation(lags), np.cos(2 * np.pi * np.outer(lags, frequency)) @ spectrum / spectrum.sum(), atol=1e-5
    )


def definition(data, times, valid, grid, centroid):
    result = np.zeros((len(grid), data.shape[1]), complex)
    for row, gate in np.ndindex(result.shape):
        heard, anchor = np.flatnonzero(valid[:, gate]), np.searchsorted(times, grid[row] - 1e-9)
        heard = heard[(heard >= anchor - 16) & (heard < anchor + 16)]
        near = np.append(heard[heard < anchor][-4:], heard[heard >= anchor][:4])
        apart, signal = grid[row] - times[near], 1 - 1 / SNR
        between = signal * correlation((apart[:, None] - apart) / SUPPORT) + np.eye(len(near)) / SNR
        weights = np.linalg.solve(between, signal * correlation(apart / SUPPORT))
        result[row, gate] = weights * np.exp(2j * np.pi * centroid * apart) @ data[near, gate]
    return result


@given(
    pulses=st.integers(4, 45),
    gates=st.integers(1, 45),
    cycle=st.sampled_from([3, 50]),
    run=st.sampled_from([1, 11]),
    lost=st.sampled_from([0, 0.1, 0.8]),
    dtype=st.sampled_from([np.complex64] * 3 + [np.complex128]),
)
def test_any_mask_and_timing_match_the_definition(kernel_device, pulses, gates, cycle, run, lost, dtype):
    rng = np.random.default_rng(pulses * gates)
    times = 7 + np.cumsum(np.resize(rng.uniform(0.6, 1.4, cycle), pulses)) / PRF
    valid = np.repeat(rng.random((pulses, gates)) >= lost, run, axis=1)[:, :gates]
    valid[0, 0], gain, clock = True, rng.uniform(0.5, 2, pulses), read_clock(times, gpusar.Radar())[0]
    data = np.where(valid, noise(0, pulses, gates), np.nan).astype(dtype)
    source = Reconstruction(kernel_device.put(data), clock, from_mask(kernel_device.put(valid)), gain, SUPPORT, SNR)
    centroids, corners, shape = np.array([-5600.0, 130]), np.array([[-2, -3], [1, gates // 2]]), (pulses + 5, gates + 4)
    for got, centroid, (row, gate) in zip(
        kernel_device.get(source.patches(centroids, corners, shape)), centroids, corners + 3, strict=True
    ):
        expected = np.pad(definition(data * gain[:, None], times, valid, clock.grid, centroid), (3, 99))
        expected = expected[row : row + shape[0], gate : gate + shape[1]]
        assert np.abs(got - expected).max() < 2e-5 * (1 + np.abs(expected).max())


def test_a_tone_near_the_centroid_is_restored(device):
    times = gpusar.timing.pulse_times(np.linspace(1.2, 0.8, 10) / PRF, 400)
    clock, valid = read_clock(times, gpusar.Radar())[0], np.arange(400)[:, None] % 10 != np.arange(10)
    tone = np.exp(2j * np.pi * 3060 * times)[:, None] * valid
    even = Reconstruction(
        device.put(tone.astype(np.complex64)), clock, from_mask(valid), np.ones(400), SUPPORT, 1e3
    ).whole(3000)
    assert error(even[8:-8], np.tile(np.exp(2j * np.pi * 3060 * clock.grid[8:-8, None]), 10)) == pytest.approx(
        0, abs=0.04
    )
