"""The peer is chirp scaling with ducc0's FFTs and three complex64 phase screens kept from an earlier call."""

import numpy as np
import pytest
from ducc0.fft import c2c
from helpers.scenes import C, noise

import gpusar

CARRIER, SAMPLE_RATE, BAND, PULSE, PRF, SPEED, MIDDLE = 5.3e9, 32.317e6, 30e6, 20e-6, 1257.0, 7062.0, 990e3


def screens(pulses, samples):
    doppler, gate = np.fft.fftfreq(pulses, 1 / PRF)[:, None], np.arange(samples) - samples // 2
    delay, frequency = gate / SAMPLE_RATE, np.fft.fftfreq(samples, 1 / SAMPLE_RATE)
    cosine = np.sqrt(1 - (C * doppler / (2 * SPEED * CARRIER)) ** 2)
    rate = 1 / (PULSE / BAND - C * MIDDLE * doppler**2 / (2 * SPEED**2 * CARRIER**3 * cosine**3))
    migration = 2 * MIDDLE / C * (1 / cosine - 1)
    cycles = (
        rate * (1 / cosine - 1) / 2 * (delay - migration) ** 2,
        migration * frequency + cosine * frequency**2 / (2 * rate),
        (2 * MIDDLE / C + delay) * CARRIER * cosine - rate * (1 - cosine) / 2 * (delay / cosine) ** 2,
    )
    return [np.exp(2j * np.pi * phase).astype(np.complex64) for phase in cycles]


def peer(raw, stored):
    data = c2c(raw, axes=(0,))
    for screen, (forward, axis) in zip(stored, ((True, 1), (False, 1), (False, 0)), strict=True):
        data *= screen
        c2c(data, axes=(axis,), forward=forward, inorm=0 if forward else 2, out=data)
    return data


def workload(pulses, samples):
    """Three points in faint noise. The peer's column of a point is where its echo is centred; ours, where it starts."""
    near = MIDDLE - samples // 2 * C / (2 * SAMPLE_RATE) + PULSE * C / 4
    radar = gpusar.Radar(
        carrier_frequency=CARRIER, sample_rate=SAMPLE_RATE, chirp_rate=BAND / PULSE, pulse_duration=PULSE,
        prf=PRF, velocity=SPEED, near_range=near, doppler_centroid=0,
    )  # fmt: skip
    share = np.array([3, 4, 5]) / 8
    ranges = MIDDLE + (share - 0.5) * samples * C / (2 * SAMPLE_RATE)
    raw = gpusar.sim.points(radar, (pulses, samples), share * pulses / PRF, ranges).data
    return gpusar.Echoes(raw + np.float32(0.1) * noise(0, pulses, samples), radar)


@pytest.mark.parametrize("shape", [(1536, 2048), (4096, 4096)], ids=str)
def test_focus(race, score, monkeypatch, shape):
    echoes, stored = workload(*shape), screens(*shape)

    def ours(threads="1"):
        monkeypatch.setenv("GPUSAR_THREADS", threads)
        return gpusar.focus(echoes, window="none", pad=False, clean=False).data

    by_row = [(np.abs(image) ** 2).sum(axis=1) for image in (ours(), peer(echoes.data, stored))]
    np.testing.assert_allclose(*by_row, atol=0.01 * by_row[1].max())
    seconds, theirs, threaded = race(ours, lambda: peer(echoes.data, stored), lambda: ours("2"))
    detail = f"{1e3 * seconds:.1f} ms against {1e3 * theirs:.1f} ms"
    score(f"focus {shape}, over ducc0 with stored screens", theirs / seconds, at_least=(2.5, 2.3), detail=detail)
    score(f"focus {shape}, gain from a second thread", seconds / threaded)
