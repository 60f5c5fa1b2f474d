"""Under cudasim, each stage's estimate of memory beside the peak that it reaches, FFT work space included."""

from dataclasses import replace

import multibeam_scenes
import numpy as np
import peaks
import pytest
from scenes import ORBITAL, at_sea

import gpusar
from gpusar import sim

RADAR = replace(ORBITAL, antenna_length=15)
MOVERS = [sim.Mover(hull=True), sim.Mover(x=90, range=3072, radial_velocity=-8, along_track_velocity=-15)]


def fleet():
    return at_sea(RADAR, (1024, 512), np.linspace(300, 700, 4), [50, 170, 50, 170], 40, along_track_velocity=15)


def staggered():
    return replace(sim.restagger(fleet(), np.linspace(1.05, 0.95, 16) / RADAR.prf), valid=None)


def aircraft():
    return multibeam_scenes.scene("I", multibeam_scenes.aircraft("I")[2:], pulses=128)


def scan():
    return sim.scan([(0, 9400)], gates=256, raw=True)


JOBS = {
    "ships": (gpusar.ships, fleet, {"paste": True, "clutter": "k"}),
    "staggered": (gpusar.ships, staggered, {"method": "ctfd"}),
    "least squares": (gpusar.focus, staggered, {"reconstruction": "least_squares"}),
    "direct": (gpusar.focus, staggered, {"reconstruction": "direct"}),
    "isar": (gpusar.isar, sim.profiles, {"method": "spwvd"}),
    "plain isar": (gpusar.isar, sim.profiles, {"method": "icba", "compensate": False}),
    "long isar": (gpusar.isar, lambda: sim.profiles(), {"dwell": 64, "compensate": False}),
    "elevation": (gpusar.elevation, lambda: sim.stacked(shape=(8, 512, 896)), {"imager": "rd"}),
    "delays": (gpusar.elevation, lambda: sim.stacked(shape=(8, 512, 896)), {"true_delays": True}),
    "mvdr": (gpusar.elevation, lambda: sim.stacked(shape=(8, 512, 896)), {"method": "mvdr"}),
    "vsar": (gpusar.vsar, lambda: sim.along_track(MOVERS, clutter_db=0), {}),
    "multibeam": (gpusar.multibeam, aircraft, {}),
    "dbs": (gpusar.dbs, scan, {}),
    "plain dbs": (gpusar.dbs, scan, {"method": "fft"}),
}


@pytest.mark.parametrize("job", [job if job == "ships" else pytest.param(job, marks=pytest.mark.slow) for job in JOBS])
def test_each_estimate_is_the_peak_or_up_to_30_percent_more(emulator, cupy, job):
    mode, scene, options = JOBS[job]
    echoes = scene().to("cuda")
    with emulator.configure(check_races=False, check_uninit=False), peaks.measured(cupy) as stages:
        mode(echoes, **options)
    ratios = [(stage.purpose, round(stage.estimate / stage.peak, 3)) for stage in stages]
    assert ratios
    assert [(purpose, ratio) for purpose, ratio in ratios if not 1 <= ratio <= 1.3] == []
