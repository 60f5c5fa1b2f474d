"""The modes that take a cube give the same under a tight budget, or say what they need."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import multibeam_scenes
from helpers.jobs import MOVERS
from helpers.runs import budget, calls_of, run
from helpers.scenes import error

import gpusar
from gpusar import sim
from gpusar.cli.main import main
from gpusar.modes.dbs import ground_mapping


def places(ships):
    return np.array(sorted((ship.row, ship.column) for ship in ships))


def whole_and_in_parts(mode, echoes, share, folder, device):
    whole = getattr(gpusar, mode)(echoes)
    return whole, run(mode, echoes, folder, *budget(share * echoes.data.nbytes), device=device.name)


def test_elevation(device, tmp_path):
    whole, parts = whole_and_in_parts("elevation", sim.stacked(), 0.8, tmp_path, device)
    assert error(parts.image.data, whole.image.data) < 1e-2
    assert places(parts.ships) == pytest.approx(places(whole.ships), abs=1)
    assert [ship.height for ship in parts.ships] == pytest.approx([ship.height for ship in whole.ships], abs=0.05)


def test_vsar_keeps_its_focused_cube_but_not_the_echoes(device, tmp_path):
    echoes = sim.along_track(MOVERS, shape=(10, 768, 640), clutter_db=0)
    whole, parts = whole_and_in_parts("vsar", echoes, 1.95, tmp_path, device)
    assert error(parts.composed, whole.composed) < 1e-2
    assert places(parts.ships) == pytest.approx(places(whole.ships), abs=1)


def test_multibeam(device, tmp_path):
    echoes = multibeam_scenes.scene("I", multibeam_scenes.aircraft("I"), pulses=128, channels=32)
    whole, parts = whole_and_in_parts(
        "multibeam", replace(echoes, options={"compensate": False}), 0.8, tmp_path, device
    )
    assert error(parts.separated, whole.separated) < 1e-4
    assert error(parts.image, whole.image) < 1e-4


def test_dbs(device, tmp_path):
    echoes = sim.scan([(0, 9400), (900, 9700)], angles_deg=np.linspace(-20, 20, 25), gates=256, raw=True, clutter=0)
    whole, parts = whole_and_in_parts("dbs", echoes, 1.4, tmp_path, device)
    assert np.array_equal(np.isnan(parts.image), np.isnan(whole.image))
    assert error(np.nan_to_num(parts.image), np.nan_to_num(whole.image)) < 2e-2


def test_budgets_for_one_part_three_parts_and_none(device, tmp_path, monkeypatch, capsys):
    echoes = sim.scan([(0, 9400)], angles_deg=[-2, 0, 2], pulses=64, gates=64)
    gpusar.write(path := tmp_path / "scan.h5", replace(echoes, options={"method": "fft", "pixel_size": 2.0}))
    parts = calls_of(monkeypatch, ground_mapping, "doppler_power")
    whole = run("dbs", path, tmp_path, device=device.name).image
    assert parts[0].shape[1] == 3 * 64

    size, refusals = 0.2, 0
    while main(["dbs", str(path), "-o", str(tmp_path / "tight"), "--device", device.name, *budget(1e6 * size)]):
        needed, allowed = re.search(
            r"needs (\S+) MB, but --max-memory allows (\S+) MB", capsys.readouterr().err
        ).groups()
        assert float(needed) > size == pytest.approx(float(allowed), abs=0.011)
        assert not (tmp_path / "tight").exists()
        size, refusals = float(needed), refusals + 1
        parts.clear()
    assert 1 <= refusals <= 3
    assert [part.shape[1] for part in parts[:3]] == [64] * 3
    assert error(np.nan_to_num(gpusar.read(tmp_path / "tight" / "result.h5").image), np.nan_to_num(whole)) < 1e-5
