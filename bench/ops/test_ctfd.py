"""No library has the CTFD, so the peer is our own portable form."""

import numpy as np
from helpers.scenes import noise

import gpusar
from gpusar.backend.forms import portable_only


def test_ctfd(race, score, monkeypatch):
    rng, pulse = np.random.default_rng(0), np.arange(256)[:, None]
    start, sweep = rng.uniform(0.1, 0.4, (3, 1, 256)), rng.uniform(-0.05, 0.05, (3, 1, 256))
    tones = np.exp(2j * np.pi * pulse * (start + sweep * pulse / 256)).sum(axis=0)
    record, frames = (10 * tones + noise(0, 256, 256)).astype(np.complex64), np.arange(4, 256, 8)

    def ours(threads="1"):
        monkeypatch.setenv("GPUSAR_THREADS", threads)
        return gpusar.ctfd(record, frames=frames)

    def portable():
        with portable_only():
            return ours()

    expected = portable()
    assert (np.abs(ours() - expected).max(axis=1) < 1e-3 * expected.max()).mean() >= 0.99
    seconds, theirs, threaded = race(ours, portable, lambda: ours("2"))
    score(
        "ctfd (256, 256), 32 frames, over the portable form", theirs / seconds, at_least=10, seconds=(seconds, theirs)
    )
    score("ctfd (256, 256), gain from a second thread", seconds / threaded)
