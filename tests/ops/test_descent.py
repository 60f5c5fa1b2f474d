import numpy as np
import pytest
from helpers.scenes import error, noise
from scipy.stats import entropy as shannon

from gpusar.backend.arrays import phasor, power
from gpusar.backend.forms import portable_only
from gpusar.ops.descent import descend
from gpusar.ops.entropy import entropy


def shaken(sets, gates, pulses):
    """A tone on a bin in each gate, all under one phase error."""
    random = np.random.default_rng(pulses)
    tones = np.exp(2j * np.pi * random.integers(pulses, size=(sets, gates, 1)) * np.arange(pulses) / pulses)
    return (tones * np.exp(0.7j * random.standard_normal((sets, 1, pulses)))).astype(np.complex64)


@pytest.mark.parametrize("shape", [(2, 11, 60), (1, 17, 67), (3, 1, 16)])
def test_each_tone_returns_to_one_bin(kernel_device, shape):
    records, starts = shaken(*shape), np.ones((shape[0], 2, shape[2]), np.complex64)
    phases, entropies = map(kernel_device.get, descend(kernel_device.put(records), kernel_device.put(starts), 30))
    assert entropies == pytest.approx(np.log(shape[1]), abs=2e-3)
    assert (np.abs(np.fft.fft(records * phases[:, :1])).max(axis=2) > 0.999 * shape[2]).all()


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_kernels_follow_the_definition(kernel_device, scale):
    records = (scale * (shaken(2, 13, 40) + 0.3 * noise(0, 2, 13, 40))).astype(np.complex64)
    records[0, :, 7] = records[1] = 0
    starts = np.exp(0.2j * noise(1, 2, 3, 40).real).astype(np.complex64)
    got = descend(kernel_device.put(records), kernel_device.put(starts), 4)
    with portable_only():
        expected = descend(records.astype(complex), starts.astype(complex), 4)
    assert all(error(kernel_device.get(ours), theirs) < 1e-4 for ours, theirs in zip(got, expected, strict=True))


@pytest.mark.parametrize("scale", [1e-10, 1, 1e14])
def test_entropy_is_shannons(device, scale):
    images = (scale * noise(2, 3, 20, 70) ** 3).astype(np.complex64)
    expected = shannon(np.abs(images.astype(complex).reshape(3, -1)) ** 2, axis=1)
    for layout in device.put(images), device.put(images).swapaxes(1, 2):
        assert device.get(entropy(layout)) == pytest.approx(expected, abs=2e-5)
    assert float(entropy(device.put(0 * images[0]))) == 0


@pytest.mark.parametrize(("dtype", "limit"), [(np.complex64, 3e-7), (np.complex128, 1e-14)])
def test_phasors_of_many_cycles_and_their_power(device, dtype, limit):
    fraction = np.arange(-64, 64) / 128
    got = phasor(device.put(fraction + 2.0**36), dtype)
    assert np.abs(device.get(got) - np.exp(2j * np.pi * fraction)).max() < limit
    assert device.get(power(3 * got)) == pytest.approx(9, rel=3 * limit)
    assert got.dtype == dtype
