"""Echoes that are described wrongly are warned of, and sound ones are not."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from helpers.runs import run
from helpers.scenes import noise

import gpusar
from gpusar.modes.table import demos
from gpusar.stages.echoes import misreading


def warn_if_misread(echoes):
    misreading.warn_if_misread(echoes.data, echoes.radar)


def as_real_pairs(echoes):
    count = 2 * echoes.data.shape[1]
    real = (scipy.signal.resample(echoes.data, count, axis=1) * 1j ** np.arange(count)).real.astype("f4")
    return replace(echoes, data=real.view("c8"), radar=replace(echoes.radar, sample_rate=2 * echoes.radar.sample_rate))


FAULTS = {
    "conjugate=true": lambda echoes: replace(echoes, data=1j * echoes.data.conj()),
    "chirp_rate has": lambda echoes: replace(echoes, radar=replace(echoes.radar, chirp_rate=-echoes.radar.chirp_rate)),
    "real_samples=true": as_real_pairs,
    "transposed": lambda echoes: replace(echoes, data=echoes.data.T, radar=replace(echoes.radar, pulse_gain_db=None)),
}


@pytest.fixture(scope="module")
def coast():
    return gpusar.sim.coast(3)


@pytest.mark.parametrize("remedy", FAULTS)
def test_the_remedy_is_named(coast, remedy):
    with pytest.warns(UserWarning, match=remedy):
        gpusar.focus(FAULTS[remedy](coast))


@pytest.mark.parametrize("name", ["englishbay", "ubc", "stanley"])
def test_on_real_recordings(recording, name):
    with warnings.catch_warnings(action="error"):
        warn_if_misread(recording(name))
    for remedy, fault in FAULTS.items():
        with pytest.warns(UserWarning, match=remedy):
            warn_if_misread(fault(recording(name)))


@pytest.mark.parametrize("fault", [lambda echoes: echoes, *FAULTS.values()])
def test_open_sea_says_nothing(coast, fault):
    with warnings.catch_warnings(action="error"):
        warn_if_misread(fault(replace(coast, data=noise(0, 512, 1024))))


@pytest.mark.slow
@pytest.mark.parametrize("name", demos())
def test_no_demo_is_suspected(name):
    echoes = demos()[name].demo(name)[1](1)
    with warnings.catch_warnings(action="error"):
        warn_if_misread(echoes)


def test_the_command_says_so_and_changes_nothing(coast, tmp_path, capsys):
    image = run("focus", FAULTS["chirp_rate has"](coast), tmp_path)
    assert "will not focus" in capsys.readouterr().err
    assert image.radar.chirp_rate == -coast.radar.chirp_rate
