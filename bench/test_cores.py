"""What a second thread gains each whole mode, and a scene of real size against the first release."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from commands import RELEASED, ROOT, command, released

import gpusar
from gpusar import sim
from gpusar.modes.table import demos

FLEET = [
    sim.Mover(range=3200, hull=True),
    sim.Mover(x=-300, range=3200, radial_velocity=-3, along_track_velocity=5, hull=True),
    sim.Mover(x=290, range=3700, radial_velocity=-8, along_track_velocity=-15, hull=True),
]
SCENES = {
    "elevation": lambda: sim.stacked(shape=(32, 2048, 2048), antenna_length=4, sea_db=10),
    "vsar": lambda: sim.along_track(FLEET, shape=(10, 2048, 1664), raw=True, clutter_db=10),
    "multibeam": lambda: demos()["multibeam"].demo("multibeam")[1](0),
    "dbs": lambda: sim.scan([(0, 9000, 5)], system="flight", gates=4096, near_range=5000, raw=True, clutter=0),
}


@pytest.mark.parametrize("mode", ["ships", *SCENES])
def test_a_second_thread(race, score, monkeypatch, request, mode):
    echoes = SCENES[mode]() if mode in SCENES else request.getfixturevalue("english_bay")

    def run(threads):
        monkeypatch.setenv("GPUSAR_THREADS", threads)
        return getattr(gpusar, mode)(echoes)

    seconds = race(lambda: run("2"), lambda: run("1"), rounds=12)
    score(
        f"{mode} {echoes.data.shape}, gain from a second thread", seconds[1] / seconds[0], at_least=1.5, seconds=seconds
    )


def test_real_size(race, score, monkeypatch, english_bay, tmp_path):
    """Whole commands on two threads, with start-up and the report."""
    radar = replace(english_bay.radar, pulse_gain_db=np.tile(english_bay.radar.pulse_gain_db, 10))
    gpusar.write(tmp_path / "bays.h5", replace(english_bay, data=np.tile(english_bay.data, (10, 4)), radar=radar))

    monkeypatch.setenv("GPUSAR_THREADS", "2")

    def run(source):
        command("ships", tmp_path / "bays.h5", "-o", tmp_path / "out", "--device", "cpu", source=source)
        shutil.rmtree(tmp_path / "out")

    with released() as folder:
        seconds = race(lambda: run(ROOT), lambda: run(folder), rounds=2)
    score(f"ships (15360, 8192), over {RELEASED}", seconds[0] / seconds[1], at_most=0.5, seconds=seconds)
