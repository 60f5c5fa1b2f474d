"""The peer is two OpenCV box filters, a weighted sum and a comparison."""

import cv2
import numpy as np

import gpusar

GUARD, WINDOW, PFA = 21, 61, 1e-4


def peer(power):
    factor = PFA ** (-1 / (WINDOW**2 - GUARD**2)) - 1
    outer, inner = (cv2.boxFilter(power, -1, (size, size), normalize=False) for size in (WINDOW, GUARD))
    return power > cv2.addWeighted(outer, factor, inner, -factor, 0, dst=outer)


def test_cfar(race, score, monkeypatch):
    cv2.setNumThreads(1)
    rng = np.random.default_rng(0)
    power = rng.standard_exponential((4096, 4096), np.float32)
    power[*rng.integers(0, 4096, (2, 512))] = 10 ** rng.uniform(1, 7, 512)

    def ours(threads="1"):
        monkeypatch.setenv("GPUSAR_THREADS", threads)
        return gpusar.cfar(power, guard=GUARD, window=WINDOW, pfa=PFA)

    inside = (slice(WINDOW // 2, -WINDOW // 2),) * 2  # the peer mirrors the edges
    assert np.array_equal(ours()[inside], peer(power)[inside])
    seconds, theirs, threaded = race(ours, lambda: peer(power), lambda: ours("2"), rounds=15)
    score("cfar (4096, 4096), over OpenCV", theirs / seconds, at_least=(5, 4), seconds=(seconds, theirs))
    score("cfar (4096, 4096), gain from a second thread", seconds / threaded)
