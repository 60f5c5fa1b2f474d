"""Focusing from a file to a file. The reference is always the whole recording, focused at once."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from helpers import peaks
from helpers.runs import budget, calls_of, run
from helpers.scenes import AIRBORNE, TOML, error, noise, place

import gpusar
from gpusar.cli.main import main
from gpusar.modes.focus import blocks

RADAR = replace(AIRBORNE, pulse_duration=4e-7, chirp_rate=2.5e14, antenna_length=3.0, doppler_centroid=30.0)
SHAPE = 3000, 128
INTERVALS = np.linspace(1.05, 0.95, 16) / RADAR.prf


@pytest.fixture
def cuts(monkeypatch):
    return calls_of(monkeypatch, blocks, "cut")


def scene(radar=RADAR, shape=SHAPE):
    """Points all along it, so that some lie on every seam."""
    pulses = np.linspace(0, shape[0], 60)
    points = gpusar.sim.points(radar, shape, *place(radar, pulses, 20 + 9 * (np.arange(60) % 5)))
    return replace(points, data=points.data + np.float32(0.3) * noise(0, *shape))


def with_mask(echoes):
    valid = np.ones(SHAPE, bool)
    valid[700:900, 30:50] = valid[2000:2003] = False
    return replace(echoes, valid=valid, data=np.where(valid, echoes.data, np.complex64(np.nan)))


def with_keys(**keys):
    return lambda echoes: replace(echoes, radar=replace(echoes.radar, **keys))


def with_options(**options):
    return lambda echoes: replace(echoes, options=options)


def staggered(reconstruction):
    return lambda echoes: replace(gpusar.sim.restagger(echoes, INTERVALS), options={"reconstruction": reconstruction})


CHANGES = {
    "plain": lambda echoes: echoes,
    "circular": with_options(pad=False),
    "hann": with_options(window="hann"),
    "gains": with_keys(pulse_gain_db=3 * np.sin(np.arange(SHAPE[0]) / 200)),
    "estimated centroid": with_keys(doppler_centroid=None),
    "squint": with_keys(doppler_centroid=-900.0),
    "compressed": with_keys(range_compressed=True),
    "late clock": lambda echoes: replace(echoes, times=1e5 + np.arange(SHAPE[0]) / RADAR.prf),
    "mask": with_mask,
    "BLU": staggered("centroid"),
    "least squares": staggered("least_squares"),
    "taken as even": staggered("none"),
}


@pytest.mark.filterwarnings("ignore:the echoes")
@pytest.mark.parametrize("name", CHANGES)
def test_blocks_join_into_the_whole_image(tmp_path, cuts, name):
    echoes = CHANGES[name](scene())
    whole = gpusar.focus(echoes)
    size = {"least squares": 2, "BLU": 1.2}.get(name, 0.7) * echoes.data.nbytes
    image = run("focus", echoes, tmp_path, *budget(size))
    assert len(cuts[0]) >= 3
    if name == "estimated centroid":  # in pieces it comes out a little apart, which can move the first row
        assert image.radar.doppler_centroid == pytest.approx(whole.radar.doppler_centroid, abs=RADAR.prf / 200)
        whole = gpusar.focus(with_keys(doppler_centroid=image.radar.doppler_centroid)(echoes))
    assert error(image.data, whole.data) < 1e-2
    np.testing.assert_allclose(image.azimuth, whole.azimuth, rtol=0, atol=1e-9)
    assert (image.options, image.pulse_span) == (whole.options, whole.pulse_span)


@pytest.mark.parametrize("name", ["plain", "mask", "BLU"])
def test_a_gpu_is_fed_from_pinned_buffers_on_other_streams(tmp_path, emulator, cuts, name):
    echoes = CHANGES[name](scene())
    with emulator.record() as seen:
        image = run("focus", echoes, tmp_path, *budget(2.5 * echoes.data.nbytes), device="cuda")
    assert len(cuts[0]) >= 3
    assert error(image.data, gpusar.focus(echoes).data) < 1e-2
    assert seen.launches["chirp_scaling_load"] == len(cuts[0])
    assert image.data.nbytes <= seen.bytes["d2h"] < 1.05 * image.data.nbytes


def test_on_an_orbit(tmp_path, cuts):
    echoes = gpusar.sim.staggered(system="long_pulse", even=True)
    echoes = replace(echoes, data=np.tile(echoes.data, (3, 1)), times=None, valid=None)
    assert error(run("focus", echoes, tmp_path, *budget(echoes.data.nbytes)).data, gpusar.focus(echoes).data) < 1e-2
    assert len(cuts[0]) >= 2


SAVERS = {
    "raw.npy": np.save,
    "columns.npy": lambda path, data: np.save(path, np.asfortranarray(data.astype(">c16"))),
    "raw.npz": lambda path, data: np.savez_compressed(path, data=data),
    "raw.mat": lambda path, data: scipy.io.savemat(path, {"data": data}),
    "parts.npy": lambda path, data: np.save(path, np.stack([data.real, data.imag], axis=-1)),
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_container_is_streamed(tmp_path, cuts, name):
    echoes = gpusar.Echoes(noise(0, 4000, 300), AIRBORNE)
    SAVERS[name](tmp_path / name, echoes.data)
    (tmp_path / name).with_suffix(".toml").write_text(TOML)
    image = run("focus", tmp_path / name, tmp_path, *budget(0.5 * echoes.data.nbytes))
    assert len(cuts[0]) >= 3
    assert error(image.data, gpusar.focus(echoes).data) < 1e-2


def test_what_cannot_fit_is_told_how_much_would(tmp_path, device, cuts, capsys):
    """The room is judged when the call is made."""
    radar = replace(RADAR, near_range=500.0, pulse_duration=1e-7, chirp_rate=1e15)
    echoes = gpusar.Echoes(noise(0, 64, 64), radar)
    whole = gpusar.focus(echoes).data
    assert error(run("focus", echoes, tmp_path, *budget(1e8), device=device.name).data, whole) < 1e-5
    assert not cuts

    folder = tmp_path / "refused"
    assert main(["focus", str(tmp_path / "input.h5"), "-o", str(folder), "--device", device.name, *budget(2e4)]) == 2
    needed = re.fullmatch(
        r"gpusar: error: .* needs (.*) MB, but --max-memory allows 0.02 MB\n", capsys.readouterr().err
    )
    assert not folder.exists()
    assert error(run("focus", echoes, tmp_path, *budget(1e6 * float(needed[1])), device=device.name).data, whole) < 1e-2


def test_a_bad_sample_in_a_late_block_leaves_no_result(tmp_path, capsys):
    echoes = scene()
    echoes.data[2900, 5] = np.nan
    gpusar.write(tmp_path / "raw.h5", echoes)
    arguments = "focus", str(tmp_path / "raw.h5"), "-o", str(tmp_path / "out"), "--device", "cpu"
    assert main([*arguments, *budget(echoes.data.nbytes)]) == 2
    assert "NaN" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.fixture(scope="module")
def ten_bays(recording, tmp_path_factory):
    bay, path = recording("englishbay"), tmp_path_factory.mktemp("long") / "ten.h5"
    gains = None if bay.radar.pulse_gain_db is None else np.tile(bay.radar.pulse_gain_db, 10)
    echoes = replace(bay, data=np.tile(bay.data, (10, 1)), radar=replace(bay.radar, pulse_gain_db=gains))
    gpusar.write(path, echoes)
    return path, gpusar.focus(echoes).data


@pytest.mark.slow
def test_ten_english_bays_in_200_mb(ten_bays, tmp_path, python, recordings):
    script = "import sys; from gpusar.cli.main import main; main(sys.argv[1:]); print(open('/proc/self/status').read())"
    printed = python(script, "focus", ten_bays[0], "-o", tmp_path, "--device", "cpu", "--max-memory", "200MB")
    assert 1024 * int(re.search(r"VmHWM:\s*(\d+)", printed)[1]) < 500e6
    assert error(gpusar.read(tmp_path / "result.h5").data, ten_bays[1]) < 1e-2


@pytest.mark.slow
def test_ten_english_bays_on_a_small_gpu(ten_bays, tmp_path, emulator, cupy, cuts, recordings):
    """No budget is given: it follows from what is free."""
    small = emulator.configure(total_memory=256_000_000, check_races=False, check_uninit=False)
    with small, peaks.measured(cupy) as stages:
        image = run("focus", ten_bays[0], tmp_path, device="cuda")
    job, *each_block = (stage for stage in stages if stage.peak)
    ratios = [job.estimate / (max(stage.held + stage.peak for stage in each_block) - job.held)]
    ratios += [stage.estimate / stage.peak for stage in each_block]
    assert all(1 <= ratio <= 1.3 for ratio in ratios), ratios
    assert len(cuts[0]) > 10
    assert error(image.data, ten_bays[1]) < 1e-2
