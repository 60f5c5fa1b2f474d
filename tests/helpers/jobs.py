"""A small scene for each mode, for tests of what it costs."""

from dataclasses import replace

import numpy as np

import gpusar
from gpusar import sim
from helpers import multibeam_scenes
from helpers.scenes import ORBITAL, at_sea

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


# The mode, its scene and its options.
JOBS = {
    "focus": (gpusar.focus, fleet, {}),
    "ships": (gpusar.ships, fleet, {"paste": True, "clutter": "k"}),
    "staggered": (gpusar.ships, staggered, {"method": "ctfd"}),
    "least squares": (gpusar.focus, staggered, {"reconstruction": "least_squares"}),
    "direct": (gpusar.focus, staggered, {"reconstruction": "direct"}),
    "isar": (gpusar.isar, sim.profiles, {"method": "spwvd"}),
    "plain isar": (gpusar.isar, sim.profiles, {"method": "icba", "compensate": False}),
    "long isar": (gpusar.isar, sim.profiles, {"dwell": 64, "compensate": False}),
    "elevation": (gpusar.elevation, lambda: sim.stacked(shape=(8, 512, 896)), {"imager": "rd"}),
    "delays": (gpusar.elevation, lambda: sim.stacked(shape=(8, 512, 896)), {"true_delays": True}),
    "mvdr": (gpusar.elevation, lambda: sim.stacked(shape=(8, 512, 896)), {"method": "mvdr"}),
    "vsar": (gpusar.vsar, lambda: sim.along_track(MOVERS, clutter_db=0), {}),
    "multibeam": (gpusar.multibeam, aircraft, {}),
    "dbs": (gpusar.dbs, scan, {}),
    "plain dbs": (gpusar.dbs, scan, {"method": "fft"}),
}
