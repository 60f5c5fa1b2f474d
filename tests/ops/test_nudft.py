import warnings
from fractions import Fraction

import numpy as np
import pytest
from helpers.scenes import error, noise
from hypothesis import given
from hypothesis import strategies as st

import gpusar

PRF = 384.0


def jittered(pulses, spread=0.3, seed=0):
    return (np.arange(pulses) + np.random.default_rng(seed).uniform(-spread, spread, pulses)) / PRF


def tones(times, frequencies):
    return np.exp(2j * np.pi * np.outer(times, frequencies))


def direct(x, times, size):
    return tones(times, np.fft.fftfreq(size, 1 / PRF)).conj().T @ x


def fitted(x, times, size, bins):
    result = np.zeros((size, x.shape[1]), complex)
    a = tones(times, bins * PRF / size)
    result[bins % size] = size * np.linalg.solve(a.conj().T @ a + 1e-8 * len(x) * np.eye(len(bins)), a.conj().T @ x)
    return result


@given(
    pulses=st.integers(1, 200), gates=st.integers(1, 70), size=st.integers(1, 300), spread=st.sampled_from([0.4, 500])
)
def test_any_shape_matches_the_sum(kernel_device, pulses, gates, size, spread):
    x, times = noise(pulses, pulses, gates), jittered(pulses, spread, gates)
    got = kernel_device.get(gpusar.nudft(kernel_device.put(x), times, PRF, size=size))
    assert got.dtype == np.complex64
    assert error(got, direct(x, times, size)) < 1e-5


@pytest.mark.filterwarnings("ignore:this timing")
@given(pulses=st.integers(1, 200), gates=st.integers(1, 40), spread=st.sampled_from([0, 0.2, 0.45, 0.7]))
def test_any_shape_matches_least_squares(kernel_device, pulses, gates, spread):
    size = pulses if spread < 0.5 else max(pulses * 3 // 4, 1)
    x, times = noise(pulses, pulses, gates), jittered(pulses, spread, gates)
    got = gpusar.nudft(kernel_device.put(x), times, PRF, size=size, method="least_squares")
    assert error(kernel_device.get(got), fitted(x, times, size, np.arange(size) - size // 2)) < 1e-5


@pytest.mark.parametrize(("method", "limit"), [("direct", 1e-12), ("least_squares", 1e-11)])
def test_double_precision_stays_double(device, method, limit):
    x, times = noise(0, 101, 5).astype(complex), jittered(101)
    expected = direct(x, times, 101) if method == "direct" else fitted(x, times, 101, np.arange(-50, 51))
    assert error(gpusar.nudft(device.put(x), device.put(times), PRF, method=method), expected) < limit


@pytest.mark.parametrize("method", ["direct", "least_squares"])
def test_even_times_give_the_fft(device, method):
    x = noise(0, 333, 7)
    assert error(gpusar.nudft(device.put(x), np.arange(333) / PRF, PRF, method=method), np.fft.fft(x, axis=0)) < 1e-5


@pytest.mark.parametrize("offset", [86_399.25, -1e3, 1.8e9])
def test_a_large_offset_and_any_order(device, offset):
    x, times = noise(0, 61, 3), np.random.default_rng(0).permutation(jittered(61)) + offset
    cycles = [[float(k * Fraction(PRF) * Fraction(t) / 61 % 1) for t in times] for k in (*range(31), *range(-30, 0))]
    assert error(gpusar.nudft(device.put(x), times, PRF), np.exp(-2j * np.pi * np.array(cycles)) @ x) < 1e-5


@pytest.mark.parametrize(("band", "bins"), [(288, np.arange(-48, 49)), ((900, 1100), np.arange(300, 367))])
def test_a_band_tames_drifting_times(kernel_device, band, bins):
    x, times = noise(0, 128, 9), np.cumsum(np.linspace(0.8, 1.2, 128)) / PRF
    with warnings.catch_warnings(action="error"):
        got = gpusar.nudft(kernel_device.put(x), times, PRF, method="least_squares", band=band)
    assert error(got, fitted(x, times, 128, bins)) < 1e-5
    with pytest.warns(UserWarning, match="amplifies noise"):
        assert np.isfinite(
            kernel_device.get(gpusar.nudft(kernel_device.put(x), times, PRF, method="least_squares"))
        ).all()


def test_the_warning_gives_the_real_noise_gain(device):
    x, times = noise(0, 128, 200), (np.arange(128) + 0.9 * (np.arange(128) % 2)) / PRF
    with pytest.warns(UserWarning, match="by 16 dB"):
        got = device.get(gpusar.nudft(device.put(x), times, PRF, method="least_squares"))
    assert 10 * np.log10(np.mean(np.abs(got) ** 2) / 128) == pytest.approx(16, abs=0.5)
    assert error(got, fitted(x, times, 128, np.arange(-64, 64))) < 1e-5


def test_a_long_record_needs_no_square_matrix():
    """One of 100,000 pulses would take 80 GB."""
    times = jittered(100_000, 0.2)
    got = gpusar.nudft(tones(times, [123 * PRF / 1e5]).astype(np.complex64), times, PRF, method="least_squares")
    assert error(got[:, 0], 1e5 * (np.arange(100_000) == 123)) < 1e-5


def ghost_db(spectrum, tone):
    power = np.abs(np.fft.fft(np.fft.fftshift(np.fft.ifft(spectrum[:, 0])) * np.hanning(513)[:-1])) ** 2
    apart = np.abs((np.fft.fftfreq(512, 1 / PRF) - tone + PRF / 2) % PRF - PRF / 2)
    return 10 * np.log10(power[apart > 48].max() / power.max())


@pytest.mark.parametrize(("tone", "ignored", "most"), [(24, -26.2, -100), (150, -10.0, -100), (24.3, -26.1, -55)])
def test_ghosts_of_a_staggered_tone(device, tone, ignored, most):
    for offset in 0.25, 0:
        times = (np.arange(512) - 256 + offset * (np.arange(512) % 2)) / PRF
        x = tones(times, [tone]).astype(np.complex64)
        spectra = [device.get(gpusar.nudft(device.put(x), times, PRF, method=m)) for m in ("direct", "least_squares")]
        untimed, plain, best = (ghost_db(s, tone) for s in (np.fft.fft(np.fft.ifftshift(x), axis=0), *spectra))
        if offset:
            assert (untimed, plain) == pytest.approx((ignored, -8.3), abs=0.5)
            assert best < most
        elif tone % 0.75 == 0:
            assert max(untimed, plain, best) < -100


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": np.arange(7)}, "7 values for 8 pulses"),
        ({"times": np.full(8, np.nan)}, "times"),
        ({"prf": 0}, "prf"),
        ({"size": 0}, "size"),
        ({"size": 10**12}, "size"),
        ({"method": "ls"}, "direct, least_squares"),
        ({"band": 2 * PRF}, "no wider than prf"),
        ({"band": (1, 2)}, "holds none"),
        ({"x": np.ones(8)}, "shape"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(gpusar.Error, match=message):
        gpusar.nudft(**{"x": noise(0, 8, 2), "times": jittered(8), "prf": PRF} | changes)
