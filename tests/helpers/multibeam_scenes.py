"""The scenes M2 and M5 of multi-beam ISAR. The beam that is judged is the last one fired."""

import functools

import numpy as np

from gpusar import sim

C, WAVELENGTH = 299_792_458.0, 299_792_458.0 / 10e9
GATE, SLOT = C / 1.8e9, C * 5e-6
CASES = {"I": (10e3, 0), "II": (10e3, 0.43), "III": (2e3, 0), "IV": (2e3, 0.43)}


def aircraft(case, **judged):
    distance, offset = CASES[case][0], np.radians(CASES[case][1])
    return [
        sim.Aircraft(beam=0, range=distance + 2 * SLOT, offset=offset, radial_velocity=75 * WAVELENGTH),
        sim.Aircraft(beam=1, range=distance + SLOT, offset=offset, radial_velocity=-75 * WAVELENGTH),
        sim.Aircraft(beam=2, range=distance, offset=offset, **judged),
    ]


def scene(case, targets, gates=256, pulses=256, channels=8, **settings):
    near = CASES[case][0] + 2 * SLOT - gates // 2 * GATE
    return sim.subpulses(targets, near_range=near, shape=(channels, pulses, gates), **settings)


@functools.cache
def parts(case):
    """Each target's own noise-free echoes."""
    return [scene(case, [target], noise_db=None) for target in aircraft(case)]
