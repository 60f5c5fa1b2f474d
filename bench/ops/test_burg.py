"""The peer is the recursion in batched NumPy, on chunks of gates that stay in the cache."""

import numpy as np
from helpers.scenes import error, noise

import gpusar

PULSES, GATES, ORDER = 128, 4096, 42


def extended(x):
    a = np.zeros((len(x), ORDER + 1), x.dtype)
    a[:, 0], f, b = 1, x[:, 1:], x[:, :-1]
    for stage in range(1, ORDER + 1):
        k = (-2 * np.vecdot(b, f) / (np.vecdot(f, f).real + np.vecdot(b, b).real))[:, None]
        a[:, : stage + 1] += k * a[:, stage::-1].conj()
        f, b = f[:, 1:] + k * b[:, 1:], b[:, :-1] + k.conj() * f[:, :-1]
    result, taps = np.empty((len(x), 2 * PULSES), x.dtype), -a[:, :0:-1].conj()
    result[:, :PULSES] = x
    for pulse in range(PULSES, 2 * PULSES):
        result[:, pulse] = np.vecdot(taps, result[:, pulse - ORDER : pulse])
    return result


def peer(x):
    return np.concatenate([extended(np.ascontiguousarray(x[:, g : g + 512].T)) for g in range(0, GATES, 512)]).T


def test_burg(race, score):
    frequency, phase = np.random.default_rng(0).random((2, 4, 1, GATES))
    tones = np.exp(2j * np.pi * (frequency * np.arange(PULSES)[:, None] + phase)).sum(axis=0)
    x = (10 * tones + noise(0, PULSES, GATES)).astype(np.complex64)
    assert error(gpusar.extrapolate(x, 0, PULSES), peer(x)) < 1e-3
    seconds = race(lambda: gpusar.extrapolate(x, 0, PULSES), lambda: peer(x), rounds=15)
    score(f"extrapolate {x.shape}, order {ORDER}, over NumPy", seconds[1] / seconds[0], at_least=12, seconds=seconds)
