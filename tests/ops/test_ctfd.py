import numpy as np
import pytest
from helpers.scenes import LAYOUTS, noise
from hypothesis import given
from hypothesis import strategies as st

import gpusar
from gpusar.ops.ctfd import lag_sequence, plan_ctfd


def definition(x, frame, floor, bins, sigma, L, W, parts=8, valley=True, tail=1e-3):
    """Steps A to D of docs/ships.md for one gate, in float64 and without an FFT."""
    i, k, m = np.arange(bins) - bins // 2, np.arange(bins), np.arange(L + 1)
    window, out = np.exp(-(i**2) / (2 * sigma**2)), np.zeros(bins)
    samples = np.array([x[n] if 0 <= n < len(x) else 0 for n in frame + i], complex)
    spectrum = np.exp(-2j * np.pi * np.outer(k, i) / bins) @ (samples * window) / bins
    for _ in range(parts):
        size = np.abs(spectrum)
        peak = size.argmax()
        if size[peak] * bins / window.sum() <= floor:
            break
        band = [0]
        for side in -1, 1:
            for q in range(side, side * (W + 1), side):
                if valley and not 0 < size[(peak + q) % bins] <= size[(peak + q - side) % bins]:
                    break
                band.append(q)
        q = np.array([q for q in band if size[(peak + q) % bins] >= tail * size[peak]])
        a, angle = spectrum[(peak + q) % bins] / size[peak], np.pi * np.outer(m, q) / (2 * bins)
        later, earlier, up, down = (np.exp(factor * angle) @ a for factor in (1j, -1j, 1, -1))
        r = later * earlier.conj() * ((abs(up) + 1e-12) / (abs(down) + 1e-12)) ** 1j
        r *= np.cos(np.pi * m / (2 * L + 2)) ** 2 * np.where(m, 1, 0.5)
        out += size[peak] ** 2 * 2 / (L + 1) * (np.exp(-2j * np.pi * np.outer(k - peak, m) / bins) @ r).real
        spectrum[(peak + np.array(band)) % bins] = 0
    return np.roll(out, bins // 2)


def chirps(seed, pulses, gates):
    rng, time = np.random.default_rng(seed), np.arange(pulses)[:, None] / pulses
    start, sweep = rng.uniform(-0.5, 0.5, (3, 1, gates)), rng.uniform(-0.03, 0.03, (3, 1, gates))
    parts = rng.uniform(0.5, 1, start.shape) * np.exp(2j * np.pi * pulses * time * (start + sweep * time))
    return (parts.sum(axis=0) + 0.1 * noise(seed, pulses, gates)).astype(np.complex64)


def agreeing(got, expected):
    """The share of (frame, gate) cells within 1e-3 of the peak. Rounding can flip a choice in step B."""
    return (np.abs(got - expected).max(axis=1) <= 1e-3 * expected.max()).mean()


def test_ship_defaults_match_the_definition(kernel_device):
    x, frames = chirps(0, 256, 19), [0, 100, 128, 255]
    spectrum = np.abs(np.fft.fft(x.astype(complex), axis=0) / 256) ** 2
    floor = np.sqrt(max(10**-2.2 * spectrum.max(), 14 * np.median(spectrum) / np.log(2)))
    expected = np.array([[definition(gate, frame, floor, 512, 36, 192, 12) for gate in x.T] for frame in frames])
    got = kernel_device.get(gpusar.ctfd(kernel_device.put(x), frames=frames))
    assert (got.shape, got.dtype) == ((4, 512, 19), np.float32)
    assert agreeing(got, expected.swapaxes(1, 2)) >= 0.99


@given(
    pulses=st.integers(8, 90),
    gates=st.integers(1, 35),
    bins=st.integers(24, 100),
    parts=st.integers(1, 4),
    valley=st.booleans(),
    dtype=st.sampled_from([np.complex64, np.complex64, np.complex128]),
)
def test_any_size_matches_the_definition(kernel_device, pulses, gates, bins, parts, valley, dtype):
    x, frames = chirps(pulses, pulses, gates).astype(dtype), [pulses - 1, pulses // 3]
    settings = {
        "bins": bins,
        "sigma": bins / 12,
        "L": bins // 3,
        "W": 6,
        "parts": parts,
        "valley": valley,
        "floor": 0.1,
    }
    expected = np.array([[definition(gate, frame, **settings) for gate in x.T] for frame in frames])
    got = kernel_device.get(gpusar.ctfd(kernel_device.put(x), frames=frames, **settings))
    assert agreeing(got, expected.swapaxes(1, 2)) >= 0.99


BAND = np.array([0.2, 0.6 + 0.3j, 1, 0.5 - 0.4j, 0.1j])
FIXED = [5.13240817, 3.82919915, 1.74331254, 4.58222492]  # at 0, 1, 2 and -1 bins from the peak


def test_fixed_values_of_step_c_in_the_portable_form(device):
    sequence = device.get(lag_sequence(device.put(BAND[None]), plan_ctfd(np.array([0]), 32, lags=8, reach=2)))
    np.testing.assert_allclose(np.fft.fft(sequence[0], 32).real[[0, 1, 2, 31]], FIXED, rtol=1e-8)


def test_fixed_values_of_step_c_in_the_kernel(kernel_device):
    """Under a flat window, step A returns exactly the band that the record was made from."""
    x = (np.exp(2j * np.pi * np.outer(np.arange(-16, 16), np.arange(-2, 3)) / 32) @ BAND).astype(np.complex64)
    got = gpusar.ctfd(kernel_device.put(x[:, None]), bins=32, sigma=1e9, L=8, W=2, parts=1, floor=0)
    np.testing.assert_allclose(kernel_device.get(got)[0, [16, 17, 18, 15], 0], FIXED, rtol=1e-5)


def test_fixed_height_of_a_tone(kernel_device):
    tone = np.exp(2j * np.pi * 40 / 512 * np.arange(256)).astype(np.complex64)
    got = kernel_device.get(gpusar.ctfd(kernel_device.put(tone[:, None]), parts=1))[0, :, 0]
    assert got.argmax() == 256 + 40
    assert got.max() == pytest.approx(0.817505, abs=2e-6)


@pytest.mark.parametrize(
    ("level", "sigma", "tail", "worst_ridge", "least_share"), [(0, 8, 1e-5, 0.4, 0.72), (10**-1.5, 6, 0.03, 0.6, 0.64)]
)
def test_ridge_follows_a_fast_frequency_modulation(kernel_device, level, sigma, tail, worst_ridge, least_share):
    pulse, frames = np.arange(256), np.arange(64, 192)
    x = (np.exp(4j * np.sin(2 * np.pi * pulse / 64)) + level * noise(0, 256)).astype(np.complex64)
    settings = {"bins": 256, "L": 64, "W": 64, "parts": 1, "valley": False, "floor": 0, "sigma": sigma, "tail": tail}
    got = kernel_device.get(gpusar.ctfd(kernel_device.put(x[:, None]), frames=frames, **settings))[..., 0]
    true_bin = 128 + 256 * 4 / 64 * np.cos(2 * np.pi * frames / 64)
    near = np.abs(np.arange(256) - true_bin[:, None]) <= 3
    assert np.sqrt(np.mean((got.argmax(axis=1) - true_bin) ** 2)) <= worst_ridge
    assert np.abs(got[near]).sum() / np.abs(got).sum() >= least_share


def test_a_bad_gate_spoils_only_itself(kernel_device):
    x = chirps(1, 64, 5)
    spoilt = x.copy()
    spoilt[3, 1], spoilt[:, 3] = np.nan, 0
    clean, got = (kernel_device.get(gpusar.ctfd(kernel_device.put(a), bins=128, floor=0.1)) for a in (x, spoilt))
    assert np.isnan(got[..., 1]).all()
    assert not got[..., 3].any()
    np.testing.assert_allclose(got[..., ::2], clean[..., ::2], atol=1e-6)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_does_not_matter(layout):
    x = chirps(2, 40, 9)
    given = LAYOUTS[layout](x)
    assert np.array_equal(gpusar.ctfd(given, bins=64), gpusar.ctfd(x, bins=64))
    assert np.array_equal(given, x)


@pytest.mark.parametrize(
    "change",
    [{"frames": [64]}, {"frames": [-1]}, {"frames": [0.5]}, {"bins": 0}, {"L": 512}, {"W": 256}, {"sigma": 0}],
    ids=str,
)
def test_bad_arguments_are_named(change):
    with pytest.raises(gpusar.Error, match=next(iter(change))):
        gpusar.ctfd(chirps(0, 64, 2), **change)
