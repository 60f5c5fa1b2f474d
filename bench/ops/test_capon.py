"""The peer is NumPy: covariances and inverses in chunks, then one real product with a table of the steering."""

import numpy as np
import pytest
from helpers.scenes import line_array, noise

import gpusar

GATES, CHANNELS, SNAPSHOTS, ANGLES, LOADING = 2048, 32, 128, 512, 1e-2


def numpy_peer(steering, line):
    """It takes (gates, channels, snapshots), its own best layout."""
    rows, columns = (np.arange(CHANNELS), np.zeros(CHANNELS, int)) if line else np.tril_indices(CHANNELS)
    terms = np.where(rows == columns, 1, 2)[:, None] * steering[rows] * steering[columns].conj()
    table = np.stack([terms.real, terms.imag], 1).reshape(-1, ANGLES).astype(np.float32)

    def inverse(x):
        covariance = x @ x.conj().swapaxes(1, 2)
        covariance /= SNAPSHOTS
        diagonal = np.einsum("gii->gi", covariance)
        diagonal += LOADING * diagonal.real.mean(1, keepdims=True)
        return np.linalg.inv(covariance)

    def peer(x):
        inverses = np.concatenate([inverse(x[gate : gate + 16]) for gate in range(0, len(x), 16)])
        sums = np.stack([np.trace(inverses, -lag, 1, 2) for lag in rows], 1) if line else inverses[:, rows, columns]
        return 1 / (np.ascontiguousarray(sums).view(np.float32) @ table)

    return peer


@pytest.mark.parametrize(("kind", "target"), [("line", (7, 5.5)), ("any", (5, None))])
def test_capon(race, score, kind, target):
    rng, steering = np.random.default_rng(0), line_array(CHANNELS, np.linspace(-90, 90, ANGLES))
    sources = np.exp(1j * np.pi * np.arange(CHANNELS)[:, None] * rng.uniform(-0.9, 0.9, (GATES, 1, 3)))
    x = 10 * sources.astype(np.complex64) @ noise(0, GATES, 3, SNAPSHOTS) + noise(1, GATES, CHANNELS, SNAPSHOTS)
    if kind == "any":
        steering *= np.exp(0.05j * rng.normal(size=(CHANNELS, 1)))
    cube, peer = np.ascontiguousarray(x.transpose(1, 2, 0)), numpy_peer(steering, kind == "line")
    ours = gpusar.capon(cube, steering, loading=LOADING)
    assert np.abs(ours / gpusar.capon(cube.astype(complex), steering, loading=LOADING) - 1).max() < 3e-3
    assert np.abs(ours / peer(x).T - 1).max() < 1e-2  # the peer's product cancels on peaks
    seconds = race(lambda: gpusar.capon(cube, steering, loading=LOADING), lambda: peer(x))
    score(f"capon {cube.shape}, {kind} array, over NumPy", seconds[1] / seconds[0], at_least=target, seconds=seconds)
