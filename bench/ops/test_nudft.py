"""The peer is Kaiser-Bessel gridding as a SciPy sparse product and scipy.fft, in blocks of gates."""

import finufft
import numpy as np
import pytest
import scipy.fft
from helpers.scenes import error, noise
from scipy.sparse import csr_array
from scipy.special import i0

import gpusar

OVERSAMPLING, TAPS = 1.5, 7


def gridding_peer(times):
    pulses, grid, bins = len(times), int(OVERSAMPLING * len(times)), np.fft.fftfreq(len(times), 1 / len(times))
    beta = np.pi * np.sqrt((TAPS * (1 - 0.5 / OVERSAMPLING)) ** 2 - 0.8)
    rows = np.ceil(times * OVERSAMPLING - TAPS / 2).astype(int)[:, None] + np.arange(TAPS)
    weights = i0(beta * np.sqrt(np.maximum(1 - ((rows - times[:, None] * OVERSAMPLING) * 2 / TAPS) ** 2, 0))) / i0(beta)
    places = rows.ravel() % grid, np.repeat(np.arange(pulses), TAPS)
    spread = csr_array((weights.ravel().astype(np.float32), places), (grid, pulses))
    root = np.sqrt(beta**2 - (np.pi * TAPS * bins / grid) ** 2)
    scale, picks = (i0(beta) * root / (TAPS * np.sinh(root))).astype(np.float32)[:, None], bins.astype(int) % grid

    def peer(x):
        out, step = np.empty_like(x), 56 if pulses > 512 else 504
        for first in range(0, x.shape[1], step):
            block = spread @ np.ascontiguousarray(x[:, first : first + step]).view(np.float32)
            spectra = scipy.fft.fft(block.view(np.complex64), axis=0, overwrite_x=True)
            np.multiply(spectra[picks].view(np.float32), scale, out=out[:, first : first + step].view(np.float32))
        return out

    return peer


def finufft_peer(times, gates):
    """In double precision, since its single-precision plans cannot reach 1e-5. It is given its own best layout."""
    plan = finufft.Plan(1, (len(times),), gates, eps=5e-6, isign=-1, nthreads=1, upsampfac=2.0, fftw=0, modeord=1)
    plan.setpts((2 * np.pi / len(times) * times + np.pi) % (2 * np.pi) - np.pi)
    return lambda columns: plan.execute(columns.astype(complex)).T


@pytest.mark.parametrize(("shape", "target"), [((4096, 2048), 3.3), ((256, 8192), (4, 3.5))])
def test_nudft(race, score, shape, target):
    x, times = noise(0, *shape), np.arange(shape[0]) + np.random.default_rng(0).uniform(-0.4, 0.4, shape[0])
    peer, package, columns = gridding_peer(times), finufft_peer(times, shape[1]), np.ascontiguousarray(x.T)
    calls = lambda: gpusar.nudft(x, times, 1), lambda: peer(x), lambda: package(columns)
    assert max(error(calls[0](), other()) for other in calls[1:]) < 1e-5
    seconds, *theirs = race(*calls, rounds=11)
    for name, other, least in zip(("SciPy gridding", "finufft"), theirs, (target, 5), strict=True):
        score(f"nudft {shape}, over {name}", other / seconds, at_least=least, seconds=(seconds, other))
