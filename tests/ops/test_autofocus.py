"""The Doppler-rate search, PGA, shifts and range alignment: against what was put in, and against float64."""

import numpy as np
import pytest
from helpers.scenes import error, noise

from gpusar.backend.forms import portable_only
from gpusar.model.plans import PgaForm
from gpusar.ops.alignment import align
from gpusar.ops.pga import pga
from gpusar.ops.rate_search import rate_search
from gpusar.ops.shift import shift

# Lengths with every radix, a prime one, and one that is too long for a GPU's shared memory.
SHAPES = [(2, 11, 60), (3, 1, 64), (1, 17, 67), (1, 2, 3200)]


def points(records, gates, bins):
    """The spectra of one point in each gate, 20 dB over the noise."""
    places = np.random.default_rng(bins).uniform(size=(records, gates, 1))
    return np.exp(2j * np.pi * places * np.arange(bins)) + 0.1 * noise(0, records, gates, bins)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_search_finds_each_blur(kernel_device, shape):
    offset, blurs = np.tile(np.linspace(-1, 1, shape[2]), (shape[0], 1)), np.array([2.7, -1.1, 0.0])[: shape[0]]
    spectra = points(*shape) * np.exp(1j * np.pi * blurs[:, None] * offset**2)[:, None]
    arguments = offset, np.full(shape[0], 4.0), 2
    got = kernel_device.get(rate_search(kernel_device.put(spectra.astype("F")), *arguments))
    assert got == pytest.approx(blurs, abs=0.05)
    assert got == pytest.approx(rate_search(spectra, *arguments))


def test_an_empty_record_is_left_alone(kernel_device):
    empty = kernel_device.put(np.zeros((1, 3, 16), "F"))
    assert kernel_device.get(rate_search(empty, np.ones((1, 16)), np.ones(1), 1)) == 0
    assert all(error(kernel_device.get(pga(empty, [4, 2], form)), np.ones((1, 16))) < 1e-6 for form in PgaForm)


@pytest.mark.parametrize("form", PgaForm)
@pytest.mark.parametrize("shape", SHAPES)
def test_pga_finds_a_cubic(kernel_device, shape, form):
    u, windows = np.linspace(-1, 1, shape[2]), [12, 9, 6]
    phase = 3 * u**2 + 4 * u**3
    spectra = points(*shape) * np.exp(1j * phase)
    got = kernel_device.get(pga(kernel_device.put(spectra.astype("F")), windows, form))
    left = np.unwrap(np.angle(got * np.exp(1j * phase)))
    assert (left - np.polyval(np.polyfit(u, left.T, 1), u[:, None]).T).std(axis=1).max() < 0.2
    assert error(got, pga(spectra, windows, form)) < 2e-3


def profiles(walks, gates, centre):
    """(..., gates, pulses): three points with the band round `centre`, each with a phase of its own in every pulse."""
    frequency = ((np.fft.fftfreq(gates) - centre + 0.5) % 1 - 0.5)[:, None]
    glints = np.exp(2j * np.pi * np.random.default_rng(0).uniform(size=(3, walks.shape[-1])))
    still = np.exp(-2j * np.pi * frequency * gates * np.array([0.2, 0.33, 0.6])) * [1, 0.6, 0.8] @ glints
    return np.fft.ifft(still * np.exp(-2j * np.pi * frequency * walks[..., None, :]), axis=-2)


@pytest.mark.parametrize("centre", [0, 0.5])
@pytest.mark.parametrize(("gates", "pulses"), [(60, 21), (67, 8), (1, 9), (6400, 3)])
def test_a_shift_undoes_a_walk(kernel_device, gates, pulses, centre):
    walk = 3000 * noise(1, 2, pulses).real.astype(float)
    spectra = kernel_device.put(np.fft.fft(profiles(walk, gates, centre), axis=1).astype("F"))
    got = kernel_device.get(shift(spectra, np.stack([walk, walk - 1.5], axis=1), np.full((2, 2), centre)))
    assert error(got, profiles(np.broadcast_to([[0], [1.5]], (2, 2, pulses)), gates, centre)) < 1e-5


@pytest.mark.parametrize(("gates", "pulses"), [(64, 40), (67, 21)])
def test_alignment_follows_a_walk_far_beyond_the_target(device, gates, pulses):
    walk = np.stack([0.9 * np.arange(pulses), 2 * np.sin(np.arange(pulses) / 3)])
    spectra, rolls = np.fft.fft(profiles(walk, gates, 0), axis=1), np.full((2, 1), gates // 2)
    got = device.get(align(device.put(spectra.astype("F")), rolls))[:, 0]
    with portable_only():
        assert got == pytest.approx(align(spectra, rolls)[:, 0], abs=1e-2)
    miss = got / 2 - walk
    assert abs((miss - miss[:, :1] + gates / 2) % gates - gates / 2).max() < 0.25
