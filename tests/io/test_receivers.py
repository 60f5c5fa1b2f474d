"""Recordings as receivers leave them: each must read as the plain one does."""

import json
import warnings

import numpy as np
import pytest
import scipy.signal
from helpers.scenes import error, noise

import gpusar
from gpusar.cli.main import main
from gpusar.metrics import point_response

C = 299_792_458.0


def read(folder, data, **keys):
    np.save(path := folder / "raw.npy", data)
    return gpusar.read(path, **keys)


@pytest.mark.parametrize(("shape", "stated"), [((6, 10), [-1, 10]), ((6, 10), [6, -1]), ((2, 6, 10), [2, -1, 10])])
@pytest.mark.parametrize("dtype", [">i2", "complex64"])
def test_each_line_may_have_a_header_and_a_footer(tmp_path, shape, stated, dtype):
    pairs = np.random.default_rng(0).integers(-99, 99, (*shape, 2))
    samples = pairs @ [1, 1j]
    lines = (pairs if dtype == ">i2" else samples).astype(dtype).reshape(*shape[:-1], -1).view("u1")
    np.pad(lines, [(0, 0)] * (len(shape) - 1) + [(7, 2)], constant_values=255).tofile(path := tmp_path / "raw.bin")
    assert np.array_equal(gpusar.read(path, dtype=dtype, shape=stated, line_header=7, line_footer=2).data, samples)
    with pytest.raises(gpusar.Error, match="with 7 more bytes to a line, does not fit"):
        gpusar.read(path, dtype=dtype, shape=shape, line_header=7)


def burst(length, delay=0.0):
    """A chirp in half the band that fades at both ends, `delay` samples late."""
    since = np.arange(length) - 60 - np.reshape(delay, (-1, 1))
    return np.exp(-((since / 14) ** 2) + 0.015j * since**2 + 0.3j * since)


@pytest.mark.parametrize("length", [256, 254, 251])
def test_real_samples_become_half_as_many_complex_ones(tmp_path, length):
    plain = burst(128, [0, 3])
    real = (scipy.signal.resample(plain, 256, axis=1) * 1j ** np.arange(256)).real[:, :length] + 7
    found = read(tmp_path, real, real_samples=True, sample_rate=2e7)
    assert error(found.data, plain[:, : -(-length // 2)]) < 1e-3
    assert found.radar.sample_rate == 1e7


def test_the_opposite_sign_of_phase(tmp_path):
    assert np.array_equal(read(tmp_path, noise(0, 4, 6).conj(), conjugate=True).data, noise(0, 4, 6))


def test_a_window_that_moves(tmp_path):
    gates = np.array([0, 0, 12.4, -5])
    found = read(tmp_path, burst(128, -gates), window_shift=gates * 15, sample_rate=C / 30, near_range=1e4)
    assert found.radar.near_range == pytest.approx(1e4 - 75)
    assert error(found.data, burst(146, [5] * 4)) < 1e-3


@pytest.mark.parametrize(
    ("rate", "is_real", "near"), [(6e11, False, 0), (-6e11, False, 0), (6e11, True, 0), (6e11, False, 40)]
)
def test_dechirped_sweeps_focus_at_their_range(tmp_path, rate, is_real, near):
    along, time = 20 * (np.arange(1024)[:, None] / 500 - 1.024), (np.arange(256) - 128) / 1.024e6
    distance = np.hypot(100, along)
    late = 2 * (distance - near) / C
    beats = (abs(along) < 10) * np.exp(-2j * np.pi * (9.6e9 * 2 * distance / C + rate * late * (time - late / 2)))
    keys = {"carrier_frequency": 9.6e9, "sample_rate": 1.024e6, "chirp_rate": rate, "prf": 500, "velocity": 20}
    keys |= {"doppler_centroid": 0}
    echoes = read(
        tmp_path, beats.real if is_real else beats, dechirped=True, real_samples=is_real, near_range=near, **keys
    )
    image = gpusar.focus(echoes)
    row, column = np.unravel_index(abs(image.data).argmax(), image.data.shape)
    assert (image.azimuth[row], image.range[column]) == (pytest.approx(1.024, abs=0.002), pytest.approx(100, abs=0.5))
    assert abs(image.data[row, column]) ** 2 > 0.1 * (abs(image.data) ** 2).sum()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"real_samples": True}, "is complex"),
        ({"conjugate": "maybe"}, "conjugate must be"),
        ({"dechirped": True}, "chirp_rate"),
        ({"window_shift": [0, 1], "sample_rate": 1e7, "near_range": 1e4}, "2 values for 4 pulses"),
        ({"window_shift": [0, 0, 0, 1e9], "sample_rate": 1e7, "near_range": 1e4}, "must be in metres"),
        ({"line_header": 4}, "is for a headerless file"),
        ({"conjugate": True, "content": "image"}, "is for echoes"),
        ({"near_range": 0}, "near_range = 0 is impossible"),
        ({"gain_table": 1}, "the keys are"),
    ],
)
def test_a_key_that_does_not_fit(tmp_path, keys, message):
    with pytest.raises(gpusar.Error, match=message):
        read(tmp_path, noise(0, 4, 6), **keys)


EVEN = np.arange(900) / 1256.98
ROUNDED = {
    "50 us": np.round(EVEN / 5e-5) * 5e-5,
    "1 ms, with equal stamps": np.floor(EVEN * 1e3) / 1e3,
    "float32": (3000 + EVEN).astype("f4"),
}


@pytest.mark.parametrize("prf", [None, 1256.98])
@pytest.mark.parametrize("clock", ROUNDED)
def test_rounded_stamps_are_even(tmp_path, clock, prf):
    times = read(tmp_path, noise(0, 900, 2), pulse_times=ROUNDED[clock], prf=prf).times
    assert np.ptp(times - EVEN) < 5e-6


@pytest.mark.parametrize(
    "intervals", [[750, 800], np.arange(700, 900, 10), np.random.default_rng(0).uniform(780, 810, 900)]
)
def test_a_stagger_stays(tmp_path, intervals):
    times = 1e-6 * np.resize(intervals, 900).cumsum()
    assert np.array_equal(read(tmp_path, noise(0, 900, 2), pulse_times=times).times, times)


@pytest.mark.parametrize("times", [EVEN, ROUNDED["50 us"]])
def test_missing_lines_become_zeros(tmp_path, times):
    data, is_kept = noise(0, 900, 3), ~np.isin(np.arange(900), [5, 400, 401, 402, 880])
    with pytest.warns(UserWarning, match="5 of 900 lines are missing"):
        found = read(tmp_path, data[is_kept], pulse_times=times[is_kept], pulse_gain_db=np.arange(900)[is_kept] / 100)
    assert np.array_equal(found.data, data * is_kept[:, None])
    assert np.ptp(found.times - EVEN) < 5e-6
    assert np.array_equal(found.radar.pulse_gain_db[is_kept], np.arange(900)[is_kept] / 100)


def test_a_warning_reaches_the_summary_and_the_report(tmp_path, capsys):
    kept = np.r_[:30, 32:64]
    np.savez(path := tmp_path / "raw.npz", data=noise(0, 62, 16), pulse_times=kept / 500)
    assert main(["isar", str(path), "-o", str(tmp_path), "--device", "cpu", "--set", "method=rd"]) == 0
    text = "2 of 64 lines are missing, and are taken as zeros"
    assert text in json.loads((tmp_path / "summary.json").read_text())["warnings"]
    assert text in (tmp_path / "report.html").read_text().partition("<img")[0]
    assert text in capsys.readouterr().err


def test_a_response_that_no_data_cuts_is_warned_of():
    cut = np.sinc(0.8 * (np.arange(64) - 32.2))
    with warnings.catch_warnings(action="error"):
        point_response(image := np.outer(cut, cut).astype("c8"))
    image[:, :31] = 0
    with pytest.warns(UserWarning, match="cut by samples with no data"):
        point_response(image)
