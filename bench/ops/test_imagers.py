"""The SPWVD's peer is NumPy, with the smoothing and the transform as two real products. No library has `fit`."""

import numpy as np
import pytest
from helpers.scenes import error, noise

import gpusar
from gpusar.backend.forms import portable_only
from gpusar.model.plans import FitPlan, SpwvdPlan
from gpusar.ops.fit import fit
from gpusar.ops.spwvd import spwvd

SIZE, TIME_WINDOW, LAG_WINDOW = 256, np.hamming(25) / np.hamming(25).sum(), np.hamming(65)[32:]


def numpy_peer(x, frames):
    lags, half, conjugate = np.arange(len(LAG_WINDOW)), len(TIME_WINDOW) // 2, x.conj()
    products = np.zeros((SIZE, 2, len(lags), x.shape[1]), np.float32)
    for lag in lags:
        product = x[2 * lag :] * conjugate[: SIZE - 2 * lag]
        products[lag : SIZE - lag, 0, lag], products[lag : SIZE - lag, 1, lag] = product.real, product.imag
    apart = np.arange(SIZE) - frames[:, None]
    smoothing = np.where(abs(apart) <= half, TIME_WINDOW[np.clip(apart + half, 0, 2 * half)], 0).astype(np.float32)
    waves = np.exp(2j * np.pi / SIZE * np.outer(np.arange(SIZE) - SIZE // 2, lags)) * LAG_WINDOW * np.where(lags, 2, 1)
    sums = (smoothing @ products.reshape(SIZE, -1)).reshape(len(frames), -1, x.shape[1])
    return np.hstack([waves.real, waves.imag]).astype(np.float32) @ sums


@pytest.mark.parametrize(("count", "target"), [(32, 4), (256, 2.5)])
def test_spwvd(race, score, count, target):
    x, frames = noise(0, SIZE, SIZE), np.arange(count) * (SIZE // count) + SIZE // count // 2
    calls = lambda: spwvd(x, SpwvdPlan(frames, 1, TIME_WINDOW, LAG_WINDOW, SIZE)), lambda: numpy_peer(x, frames)
    assert error(calls[0](), calls[1]()) < 1e-5
    seconds = race(*calls, rounds=21)
    score(f"spwvd (256, 256), {count} frames, over NumPy", seconds[1] / seconds[0], at_least=target, seconds=seconds)


def test_fit(race, score):
    record = gpusar.sim.profiles("storm").data

    def ours():
        return fit(record, FitPlan(256, np.arange(16, 256, 16), 512, 192), np.full(128, 0.01))[0]

    def portable():
        with portable_only():
            return ours()

    expected = portable()
    assert (np.abs(ours() - expected).max(axis=1) < 1e-3 * expected.max()).mean() >= 0.98
    seconds = race(ours, portable)
    score(
        "fit (256, 128), a ship in a storm, over the portable form",
        seconds[1] / seconds[0],
        at_least=10,
        seconds=seconds,
    )
