"""D1, D2 and D5 to D8: the four spectral estimates."""

import numpy as np
import pytest
from helpers.dbs_scenes import PRF, entropy, is_resolved, spectra, tones, width
from helpers.scenes import error, noise

import gpusar
from gpusar.modes.dbs.options import SHARPENERS
from gpusar.modes.dbs.sharpening import doppler_power


@pytest.mark.parametrize(
    ("scene", "limits"),
    [
        ({"trials": 100}, {"burg": (0.95, 1), "relax": (0.95, 1), "apes": (0.6, 1), "fft": (0, 0.55)}),
        ({"snr_db": 0}, {"burg": (0.85, 1)}),
        ({"swerling": True}, {"burg": (0.93, 1)}),
        ({"frequencies": (195, 207)}, {"burg": (0.38, 1), "fft": (0, 0.05)}),
        ({"pulses": 64}, {"burg": (0.24, 1), "fft": (0, 0.05)}),
    ],
)
def test_d1_two_tones(scene, limits):
    for method, (least, most) in limits.items():
        axis, found = spectra(tones(**scene), method)
        share = np.mean([is_resolved(axis, gate, scene.get("frequencies", (195, 215))) for gate in found.T])
        assert least <= share <= most


def test_d2_one_tone():
    widths = {}
    for method in SHARPENERS:
        axis, found = spectra(tones([195], 200), method, 4096, 400)
        widths[method] = np.median([width(axis, gate) for gate in found.T])
        assert np.median(found.max(axis=0)) ** 0.5 == pytest.approx(1, abs=0.05)
    assert widths["fft"] / widths["burg"] == pytest.approx(2, abs=0.1)
    assert widths["apes"] < 7.5


def test_d5_clutter_is_not_predicted():
    beam = np.exp(-4 * np.log(2) * (np.fft.fftfreq(2048, 1 / PRF) / 355) ** 2)[:, None]
    clutter = np.fft.ifft(noise(0, 2048, 200) * beam, axis=0)[:256]
    truth = clutter / clutter.std() + 0.1 * (white := noise(1, 256, 200)) / white.std()
    guess, truth = (np.delete(x, slice(64, 192), axis=0) for x in (gpusar.extrapolate(truth[64:192], 64, 64), truth))
    assert guess.var() / truth.var() < 0.5
    assert 0.9 < error(guess, truth) ** 2 < 1.4


def test_d6_entropy_falls_on_pure_noise_too():
    record = noise(0, 128, 200)
    found = [
        spectra(record, method, size, size // 2)[1][1:]
        for method, size in [("fft", 1024), ("burg", 1024), ("fft", 128), ("burg", 256)]
    ]
    assert list(map(entropy, found)) == pytest.approx([11.80, 11.52, 9.73, 10.14], abs=0.05)


def test_d7_exactness():
    for frequencies, limit in ((195, 215), 5e-3), ([195], 1e-9):
        truth = tones(frequencies, 20, 256, None)
        assert np.abs(gpusar.extrapolate(truth[64:192], 64, 64) - truth).max() < limit


def test_d8_predicted_energy():
    record = tones(trials=100)
    energy = [np.linalg.norm(gpusar.extrapolate(record, n, n)) ** 2 for n in (32, 64, 128, 256)]
    assert energy / np.linalg.norm(record) ** 2 - 1 == pytest.approx([0.46, 0.89, 1.69, 3.05], rel=0.1)


@pytest.mark.parametrize("method", SHARPENERS)
def test_the_devices_agree_and_empty_gates_stay_empty(device, method):
    record = (tones((-312.5, 625), 3, 24, 20) * [1, 0, 1e-6]).astype(np.complex64)
    found = device.get(doppler_power(device.put(record), 96, 40, method, None, 12))
    assert not found[:, 1].any()
    assert error(found / [1, 1, 1e-12], doppler_power(record, 96, 40, method, None, 12) / [1, 1, 1e-12]) < 2e-3
    assert found.max(axis=0) / [1, 1, 1e-12] == pytest.approx([1, 0, 1], abs=0.35)


def test_fast_apes_matches_direct_solves():
    x, expected = tones(trials=1, pulses=21)[:, 0], []
    forward, backward = (np.lib.stride_tricks.sliding_window_view(y, 10).T for y in (x, x[::-1].conj()))
    for omega in 2 * np.pi * np.arange(-9, 10) / 64:
        a, wave = np.exp(1j * omega * np.arange(10)), np.exp(-1j * omega * np.arange(12)) / 12
        q = sum(y @ y.conj().T / 24 - np.outer(y @ wave, (y @ wave).conj()) / 2 for y in (forward, backward))
        expected.append(abs(a.conj() @ np.linalg.solve(q, forward @ wave) / (a.conj() @ np.linalg.solve(q, a))) ** 2)
    assert doppler_power(x[:, None], 64, 9, "apes")[:, 0] == pytest.approx(expected, rel=1e-5)
