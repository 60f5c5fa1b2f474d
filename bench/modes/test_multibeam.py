import numpy as np
import pytest
import scipy.fft
from scipy.optimize import minimize

import gpusar
from gpusar import sectors
from gpusar.modes.multibeam.separation import separate
from gpusar.stages.echoes.compression import Compressor

RADAR = gpusar.sim.subpulses([], near_range=1e4, shape=(1, 1, 1)).radar


def test_bounded_leakage_weights(race, score):
    layout, xi = sectors._checked_layout(RADAR, 8), 2.5e-4
    means, plain = layout.sector_means(), layout.steering(layout.angles[2]) / 8
    own, others = means[2], means[:2].mean(axis=0)
    cost, leak = (np.block([[m.real, -m.imag], [m.imag, m.real]]) for m in (own, others))
    start = np.concatenate([plain.real, plain.imag])
    bound = {"type": "ineq", "fun": lambda w: 1 - w @ leak @ w / xi, "jac": lambda w: -2 * leak @ w / xi}

    def peer():
        settings = {"constraints": bound, "method": "SLSQP", "options": {"ftol": 1e-14, "maxiter": 1000}}
        return minimize(
            lambda w: (w - start) @ cost @ (w - start), start, jac=lambda w: 2 * cost @ (w - start), **settings
        )

    def ours():
        return sectors._bounded(own, others, plain, xi)

    assert np.linalg.norm([1, 1j] @ peer().x.reshape(2, 8) - ours()) < 1e-5
    seconds = race(ours, peer, rounds=50)
    score("Method II weights, over SLSQP", seconds[1] / seconds[0], at_least=10, seconds=seconds)


@pytest.mark.parametrize("shape", [(8, 256, 616), (8, 1024, 4096)])
def test_separation(race, score, shape):
    cube = np.random.default_rng(0).standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
    weights, compress = sectors.design(RADAR, 8).weights, Compressor.matched(RADAR, shape[2], "none")

    def peer():
        spectrum = scipy.fft.fft(cube, len(compress.response))
        spectrum *= compress.response
        channels = scipy.fft.ifft(spectrum, overwrite_x=True)[..., : compress.gates]
        return np.tensordot(weights.conj().T.astype(np.complex64), channels, 1)

    def ours():
        return separate(cube, weights, np.zeros((1, 3)), compress)

    assert np.abs(ours() - peer()).max() < 1e-5
    seconds = race(ours, peer)
    score(f"separation {shape}, over compressing every channel", seconds[1] / seconds[0], at_least=3, seconds=seconds)
