import numpy as np
import pytest
from helpers.scenes import error, noise
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import gpusar

PRF = 2500.0


def filter_of(x, order):
    """The definition for one gate, with each stage's errors filtered afresh from the samples."""
    a = np.ones(1, complex)
    for _ in range(order):
        forward, backward = np.convolve(x, a, "valid")[1:], np.convolve(x, a[::-1].conj(), "valid")[:-1]
        k = -2 * np.vdot(backward, forward) / (np.vdot(forward, forward) + np.vdot(backward, backward))
        a = np.append(a, 0) + k * np.append(a, 0)[::-1].conj()
    return a


def extended(x, a, before, after):
    samples = list(x)
    for count, taps in (after, a), (before, a.conj()):
        for _ in range(count):
            samples.append(-np.dot(taps[:0:-1], samples[1 - len(a) :]))
        samples.reverse()
    return samples


def tones(frequencies, pulses, gates, seed=0):
    phases = np.random.default_rng(seed).random((len(frequencies), 1, gates))
    return np.exp(2j * np.pi * (np.outer(frequencies, np.arange(pulses) / PRF)[..., None] + phases)).sum(axis=0)


def in_noise(x, snr_db=10):
    return (x + noise(1, *x.shape) * 10 ** (-snr_db / 20)).astype(np.complex64)


def assert_matches(device, x, order, before, after):
    filters = [filter_of(gate, order) for gate in x.T.astype(complex)]
    assert error(device.get(gpusar.burg(device.put(x), order)), np.transpose(filters)) < 1e-3
    got = device.get(gpusar.extrapolate(device.put(x), before, after, order=order))
    assert got.dtype == x.dtype
    assert np.array_equal(got[before : before + len(x)], x)
    assert error(got, np.transpose([extended(*pair, before, after) for pair in zip(x.T, filters, strict=True)])) < 1e-3


@given(
    pulses=st.integers(2, 140),
    gates=st.integers(1, 37),
    share=st.floats(0, 0.6),
    before=st.integers(0, 70),
    after=st.integers(0, 70),
    dtype=st.sampled_from([np.complex64] * 3 + [np.complex128]),
)
def test_any_shape_matches_the_definition(kernel_device, pulses, gates, share, before, after, dtype):
    x = in_noise(tones([195, 215, -700], pulses, gates)).astype(dtype)
    assert_matches(kernel_device, x, max(int(share * pulses), 1), before, after)


@pytest.mark.parametrize(("pulses", "order"), [(9, 8), (700, 233), (3301, 21)])
def test_high_orders_and_long_records(kernel_device, pulses, order):
    assert_matches(kernel_device, in_noise(tones([195, -700], pulses, 3)), order, 33, 5)


def test_it_recovers_a_known_process(device):
    truth = np.poly([0.9j, 0.7 * np.exp(-0.5j), -0.5])
    x = lfilter([1], truth, noise(0, 2000, 20), axis=0).astype(np.complex64)
    np.testing.assert_allclose(device.get(gpusar.burg(device.put(x), 3)).mean(axis=1), truth, atol=0.015)


def test_doubling_the_dwell_halves_a_tone_s_width(device):
    x = in_noise(tones([195], 128, 20))
    widths = []
    for record in x, device.get(gpusar.extrapolate(device.put(x), 64, 64)):
        spectra = np.abs(np.fft.fft(record, 1 << 16, axis=0)) / len(record)
        widths.append(np.median((spectra > spectra.max(axis=0) / 2**0.5).sum(axis=0)) * PRF / len(spectra))
        assert np.median(spectra.max(axis=0)) == pytest.approx(1, abs=0.05)
    assert widths[0] == pytest.approx(0.886 * PRF / 128, rel=0.02)
    assert 1.9 <= widths[0] / widths[1] <= 2.1


@pytest.mark.parametrize(
    ("frequencies", "dtype", "limit"),
    [([195, 215], complex, 5e-3), ([195], complex, 1e-9), ([195], np.complex64, 1e-3), ([0], np.complex64, 1e-3)],
)
def test_noise_free_tones_are_continued(kernel_device, frequencies, dtype, limit):
    whole = tones(frequencies, 256, 20)
    got = kernel_device.get(gpusar.extrapolate(kernel_device.put(whole[64:192].astype(dtype)), 64, 64))
    assert np.abs(got - whole).max() < limit


@pytest.mark.parametrize("frequencies", [[195, 215], [195, 215, 240, -900], [0, 3], [100, 110, 120, 130, 140, 150]])
def test_noise_free_gates_do_not_blow_up(kernel_device, frequencies):
    x = tones(frequencies, 128, 40).astype(np.complex64)
    got = kernel_device.get(gpusar.extrapolate(kernel_device.put(x), 128, 128))
    assert np.abs(got).max() < 2 * len(frequencies)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_empty_gates_stay_empty_and_scale_does_not_matter(kernel_device, dtype):
    x = (in_noise(tones([195], 40, 1)) * np.array([0, 1, 1e-28, 1e30])).astype(dtype)
    filters = kernel_device.get(gpusar.burg(kernel_device.put(x), 6))
    assert filters[:, 0].tolist() == [1, 0, 0, 0, 0, 0, 0]
    assert np.abs(filters[:, 2:] - filters[:, 1:2]).max() < 1e-4
    assert not kernel_device.get(gpusar.extrapolate(kernel_device.put(x), 9, 9))[:, 0].any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: gpusar.burg(x, 8), "order = 8"),
        (lambda x: gpusar.burg(x, 0), "order = 0"),
        (lambda x: gpusar.burg(x, 2.5), "whole number"),
        (lambda x: gpusar.burg(x[:1], 1), "2 pulses"),
        (lambda x: gpusar.extrapolate(x, -1, 0), "before"),
        (lambda x: gpusar.extrapolate(np.tile(x, 1000), 0, 10**9), "MB"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(gpusar.Error, match=message):
        call(noise(0, 8, 2))
