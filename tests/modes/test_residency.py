"""Under cudasim: what crosses the bus, and what is launched."""

import importlib
from dataclasses import replace

import numpy as np
import pytest
from helpers.scenes import ORBITAL, at_sea

import gpusar
from gpusar.cli.main import main

RADAR, SHAPE = replace(ORBITAL, antenna_length=15), (1024, 512)
CUBE = 8 * SHAPE[0] * SHAPE[1]
FOCUS_KERNELS = {f"chirp_scaling_{step}" for step in ("load", "scale", "compress", "azimuth", "store")}


def fleet(count):
    return at_sea(RADAR, SHAPE, np.linspace(300, 700, count), 50 + 120 * (np.arange(count) % 2), 40)


def forget_tables():
    importlib.import_module("gpusar.backend.cuda.cache").clear()


@pytest.fixture
def emulator(emulator):
    fleet(1).to("cuda")  # the device is probed once per process
    return emulator


@pytest.mark.parametrize("centroid", [0, None])
def test_focus_uploads_one_cube_and_downloads_none(emulator, centroid):
    echoes = replace(at_sea(RADAR, SHAPE, [450, 550], [50, 150], 60), radar=replace(RADAR, doppler_centroid=centroid))
    with emulator.record() as seen:
        gpusar.focus(echoes.to("cuda"))
    assert CUBE <= seen.bytes["h2d"] < 1.1 * CUBE
    assert seen.bytes["d2h"] < 0.03 * CUBE
    assert {name: seen.launches[name] for name in FOCUS_KERNELS} == dict.fromkeys(FOCUS_KERNELS, 1)


def test_launches_and_copies_do_not_grow_with_the_ships(emulator, tmp_path):
    counts = []
    for count in 1, 8:
        echoes = fleet(count)
        forget_tables()
        with emulator.record() as seen:
            result = gpusar.ships(echoes.to("cuda"))
        assert len(result.ships) == count
        assert CUBE <= seen.bytes["h2d"] < 1.3 * CUBE
        assert seen.bytes["d2h"] < 0.05 * CUBE
        assert FOCUS_KERNELS | {"looks", "smooth", "fit"} <= seen.launches.keys()
        with emulator.record() as writing:
            gpusar.write(tmp_path / "result.h5", result)
        counts.append((seen.launches.total(), seen.copies["d2h"], seen.copies["h2d"], writing.copies["d2h"]))
    assert counts[0] == counts[1]


def test_the_command_line_uploads_once_and_downloads_once(emulator, tmp_path):
    gpusar.write(tmp_path / "raw.h5", fleet(2))
    with emulator.record() as seen:
        assert main(["ships", str(tmp_path / "raw.h5"), "-o", str(tmp_path), "--device", "cuda"]) == 0
    assert CUBE <= seen.bytes["h2d"] < 1.3 * CUBE
    assert CUBE <= seen.bytes["d2h"] < 1.3 * CUBE


def test_the_whole_chain_in_shuffled_order(emulator):
    echoes = fleet(2).to("cuda")
    forward = gpusar.ships(echoes)
    with emulator.configure(order="shuffle"):
        shuffled = gpusar.ships(echoes)
    assert shuffled.ships == forward.ships
    assert (shuffled.ships[0].chip.frames == forward.ships[0].chip.frames).all()


def test_work_stays_on_the_gpu_that_holds_the_array(emulator, cupy):
    result = gpusar.ships(fleet(1).to("cuda:1"))
    assert result.image.data.device.id == result.ships[0].chip.frames.device.id == 1
    assert cupy.cuda.runtime.getDevice() == 0


def test_staggered_pulses_stay_on_the_device_too(emulator):
    counts, intervals = [], np.linspace(1.05, 0.95, 16) / RADAR.prf
    for count in 2, 5:
        echoes = replace(gpusar.sim.restagger(fleet(count), intervals), valid=None)
        forget_tables()
        with emulator.record() as seen:
            assert len(gpusar.ships(echoes.to("cuda")).ships) == count
        assert CUBE <= seen.bytes["h2d"] < 1.4 * CUBE
        assert seen.bytes["d2h"] < 0.05 * CUBE
        assert (seen.launches["blu"], seen.launches["fit"]) == (2, 1)
        counts.append((seen.launches.total(), seen.copies["d2h"], seen.copies["h2d"]))
    assert counts[0] == counts[1]
