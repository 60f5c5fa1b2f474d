"""What is no echo is taken out of raw pulses, and nothing else is."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers.jobs import JOBS, RADAR, fleet, staggered
from helpers.runs import run
from helpers.scenes import AIRBORNE, error, host, noise, place
from hypothesis import given
from hypothesis import strategies as st

import gpusar
from gpusar import sim
from gpusar.modes.table import demos
from gpusar.stages.echoes import pulses
from gpusar.stages.echoes.cleaning.removed import Removed
from gpusar.stages.echoes.options import EchoOptions


def cleaned(echoes):
    """The samples, and what the summary would say."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        data = pulses.admitted(pulses.checked(echoes), EchoOptions()).data
    return data, next((one.message.args[0] for one in caught if one.category is Removed), {})


def tone(data, decibels, cycles=0.1303, seed=0):
    phases = np.random.default_rng(seed).random((*data.shape[:-1], 1))
    return data.std() * 10 ** (decibels / 20) * np.exp(2j * np.pi * (cycles * np.arange(data.shape[-1]) + phases))


def looped_back(echoes, which, strength):
    radar, data = echoes.radar, echoes.data.copy()
    time = np.arange(0, radar.pulse_duration, 1 / radar.sample_rate) - radar.pulse_duration / 2
    data[..., which, :] = 0.01 * noise(5, data.shape[-1]) * data.std()
    data[..., which, 40 : 40 + len(time)] += (
        strength * echoes.data.std() * np.exp(1j * np.pi * radar.chirp_rate * time**2)
    )
    return replace(echoes, data=data)


def plus(echoes, more):
    return replace(echoes, data=(echoes.data + more).astype(np.complex64))


def spoilt(echoes):
    return plus(looped_back(echoes, slice(60, 64), 6), tone(echoes.data, 3) + echoes.data.std() * (2 + 2j))


@pytest.fixture(scope="module")
def sea():
    return gpusar.Echoes(noise(0, 300, 1030), RADAR)


PULSE, CHANCE = np.arange(300)[:, None], np.random.default_rng(3).random((300, 1))
# How to make it, and the share of the echoes' amplitude that may be left or lost.
INTERFERENCE = {
    "weak": (lambda data: tone(data, -10), 0.08),
    "strong": (lambda data: tone(data, 40, -0.31), 0.08),
    "in spells": (lambda data: tone(data, -5) * (PULSE // 30 % 4 == 0), 0.05),
    "in single pulses": (lambda data: tone(data, 10) * (CHANCE < 0.03), 0.03),
    "hopping": (lambda data: tone(data, 0, 0.8 * CHANCE - 0.4), 0.08),
    "three at once": (lambda data: sum(tone(data, 0, cycles, n) for n, cycles in enumerate([-0.3, 0.002, 0.21])), 0.15),
    "noise-like": (lambda data: 20 * np.fft.ifft(noise(4, 300, 1030) * 32 * (np.arange(1030) // 10 == 20)), 0.4),
    "modulated": (lambda data: tone(data, 5) * np.exp(2j * np.sin(np.arange(1030) / 90 + 9 * CHANCE)), 0.35),
}


@pytest.mark.parametrize("kind", INTERFERENCE)
def test_interference_goes(sea, kind):
    make, most = INTERFERENCE[kind]
    data, said = cleaned(plus(sea, more := make(sea.data)))
    assert error(data, sea.data) < most
    assert said.keys() == {"interference"}
    assert said["interference"]["pulses"] == pytest.approx(more.any(axis=1).sum(), rel=0.3, abs=10)


def test_its_frequency_is_named(sea):
    heard = cleaned(plus(sea, tone(sea.data, 0, -0.2)))[1]["interference"]
    assert [heard["lowest_frequency"], heard["highest_frequency"]] == pytest.approx([-0.2 * 32.317e6] * 2, rel=0.01)


@given(st.complex_numbers(min_magnitude=0.4, max_magnitude=300), st.integers(64, 700))
def test_any_bias_goes_and_missing_lines_stay_empty(bias, samples):
    right = noise(1, 100, samples)
    recorded = (right + bias).astype(np.complex64)
    right[40:45] = recorded[40:45] = 0
    data, said = cleaned(gpusar.Echoes(recorded, replace(AIRBORNE, pulse_duration=0.3e-6, chirp_rate=3e14)))
    assert error(data, right) < 0.03
    assert not data[40:45].any()
    assert said == {"bias": [pytest.approx([bias.real, bias.imag], abs=0.03)]}


def test_lost_samples_do_not_lower_a_bias():
    echoes = staggered()
    with pytest.warns(Removed):
        assert error(gpusar.focus(plus(echoes, 8 + 8j)).data, gpusar.focus(echoes).data) < 0.03


@pytest.mark.parametrize(
    ("which", "strength"), [(np.r_[292:300], 3), (np.r_[:4], 0.3), (np.r_[100:120], 1), (np.r_[7:300:50], 10)]
)
def test_foreign_pulses_become_zeros(sea, which, strength):
    data, said = cleaned(looped_back(sea, which, strength))
    assert said == {"foreign_pulses": which.tolist()}
    np.testing.assert_array_equal(data, sea.data * ~np.isin(PULSE, which))


def test_a_step_of_the_receivers_gain_is_no_foreign_pulse(sea):
    assert not cleaned(replace(sea, data=sea.data * np.where(PULSE < 130, 1, 4).astype("f4")))[1]


@pytest.mark.parametrize("clean", [True, False])
@pytest.mark.filterwarnings("ignore")
def test_odd_pulses_never_capture_the_centroid(clean):
    radar = replace(RADAR, doppler_centroid=-1650.0)
    rng = np.random.default_rng(2)
    echoes = sim.points(radar, (1024, 640), *place(radar, rng.uniform(0, 1024, 40), rng.uniform(0, 380, 40)))
    echoes = replace(looped_back(echoes, slice(-8, None), 30), radar=replace(radar, doppler_centroid=None))
    assert gpusar.focus(echoes, clean=clean).radar.doppler_centroid == pytest.approx(-1650, abs=40)


def test_a_centroid_in_noise_is_warned_of(sea):
    with pytest.warns(UserWarning, match="no Doppler centroid"):
        gpusar.focus(replace(sea, radar=replace(RADAR, doppler_centroid=None)))


@given(st.integers(0, 2**31), st.sampled_from([0, 1e-3, 0.3]), st.sampled_from([RADAR, AIRBORNE]), st.integers(1, 30))
def test_bright_and_regular_ships_are_left_alone(seed, hiss, radar, scatterers):
    """Two alike, each a lattice, whose spectra are combs over frequency and flashes over time."""
    rng, steps = np.random.default_rng(seed), np.arange(scatterers)
    radar = replace(radar, antenna_length=radar.antenna_length or 3)
    corners, strides = rng.uniform(0, [[256], [400]], (2, 2)), rng.integers(0, 5, (2, 1, 1))
    points = place(radar, *(corners[..., None] + strides * steps).reshape(2, -1))
    echoes = plus(sim.points(radar, (256, 768), *points), hiss * noise(seed, 256, 768))
    assert cleaned(echoes)[0] is echoes.data


def test_a_still_ship_is_no_bias():
    line = sim.points(RADAR, (256, 512), *place(RADAR, [128] * 3, [100, 103, 109])).data[128]
    echoes = gpusar.Echoes(100 * line + noise(0, 256, 512), RADAR)
    assert cleaned(echoes)[0] is echoes.data


def test_both_devices_agree_and_leave_the_input(device, sea):
    bad = spoilt(sea)
    data, said = cleaned(given := bad.to(device.name))
    assert error(data, sea.data * ((PULSE < 60) | (PULSE > 63))) < 0.08
    assert said.keys() == {"bias", "interference", "foreign_pulses"}
    np.testing.assert_array_equal(host(given.data), spoilt(sea).data)


def test_in_blocks_as_whole_and_the_summary_says_so(tmp_path):
    bad = spoilt(fleet())
    with pytest.warns(Removed):
        whole = gpusar.focus(bad)
    assert error(run("focus", bad, tmp_path, "--max-memory", "9MB").data, whole.data) < 5e-3
    summary = json.loads(next(tmp_path.rglob("summary.json")).read_text())
    assert summary["cleaned"]["foreign_pulses"] == [60, 61, 62, 63]
    assert "taken out of the echoes: a bias" in summary["warnings"][0]


def test_it_can_be_switched_off(sea):
    with warnings.catch_warnings(action="error"):
        kept = gpusar.focus(plus(sea, 5), clean=False).data - gpusar.focus(sea).data
    assert error(kept, gpusar.focus(plus(sea, 5 - sea.data), clean=False).data) < 1e-3


@pytest.mark.parametrize("job", ["ships", "elevation", "vsar", "multibeam", "dbs"])
def test_every_mode_cleans(job):
    mode, scene, options = JOBS[job]
    echoes = sim.along_track([sim.Mover()], raw=True) if job == "vsar" else scene()
    bad = plus(echoes, tone(echoes.data, 10) + 3 * echoes.data.std())

    def pixels(source, **more):
        image = mode(source, **options, **more).image
        return np.nan_to_num(abs(image if hasattr(image, "shape") else image.data))

    with pytest.warns(Removed, match="bias.*interference"):
        assert error(pixels(bad), pixels(echoes)) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("name", demos())
def test_no_demo_is_touched(name):
    mode = demos()[name]
    with warnings.catch_warnings(action="error"):
        mode.run(mode.demo(name)[1](2))


@pytest.mark.parametrize("name", ["englishbay", "ubc", "stanley"])
def test_clean_recordings_are_not_touched(recording, name):
    assert cleaned(recording(name))[0] is recording(name).data


@pytest.mark.parametrize("fault", ["rounded", "missing"])
def test_time_stamps_given_in_python_are_read_as_those_of_a_file(device, sea, fault):
    kept = np.r_[:100, 104:300] if fault == "missing" else np.arange(300)
    times = kept / RADAR.prf if fault == "missing" else np.round(kept / RADAR.prf / 5e-5) * 5e-5
    with warnings.catch_warnings(record=True, action="always") as caught:
        image = gpusar.focus(gpusar.Echoes(sea.data[kept], RADAR, times).to(device.name))
    assert error(image.data, gpusar.focus(replace(sea, data=sea.data * np.isin(PULSE, kept))).data) < 1e-4
    assert [str(one.message)[:14] for one in caught] == ["4 of 300 lines"] * (fault == "missing")


def test_a_ripple_of_the_receiver_is_no_interference():
    """Long lines and many pulses make even a low hump significant."""
    rng, frequency = np.random.default_rng(0), np.fft.fftfreq(8192)
    ripple = 1 + 0.6 * np.exp(-(((frequency - 0.2) / 0.005) ** 2))
    lines = np.fft.ifft(rng.standard_normal((512, 8192, 2)).view(complex)[..., 0] * ripple).astype(np.complex64)
    assert not cleaned(replace(gpusar.sim.coast(), data=lines))[1]
