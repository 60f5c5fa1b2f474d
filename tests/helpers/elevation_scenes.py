"""The measures of a refocused structure's brightest scatterer."""

import functools

import numpy as np
from scipy.signal import resample

import gpusar
from gpusar.metrics import point_response
from helpers.scenes import host

stacked = functools.cache(gpusar.sim.stacked)


def peak(chip):
    """Between the pixels."""
    pixels = host(chip.after)
    along = pixels * np.exp(-1j * np.angle(np.vdot(pixels[:-1], pixels[1:])) * np.arange(len(pixels)))[:, None]
    return np.abs(resample(resample(along, 4 * len(along)), 8 * along.shape[1], axis=1)).max()


@functools.cache
def unit_peak(shape, distance):
    """Of a still unit scatterer on the ground, with even pulses and next to no noise."""
    point = gpusar.sim.Structure(range=distance, point=True)
    echoes = gpusar.sim.stacked([point], shape=(2, *shape[1:]), offsets=[0], noise_db=-5)
    return peak(gpusar.elevation(echoes, window="none", method="score", imager="rd").ships[0].chip)


def matched(scene, truth):
    """The brightest ship near each true range."""
    return [next(ship for ship in scene.ships if abs(ship.range - distance) < 10) for distance in truth["range"]]


def peaks_db(scene, truth, shape=(32, 512, 896)):
    """A phase-only filter's gain is in proportion to the speed at which the radar passes."""
    units = [unit_peak(shape, distance) for distance in truth["range"]] * (1 - truth["along_track_velocity"] / 200)
    return 20 * np.log10([peak(ship.chip) for ship in matched(scene, truth)] / units)


def response(ship, speed):
    """x and range (m), the two widths (m), and the azimuth PSLR, for a ship that the radar passes at `speed`."""
    chip, (along, across) = ship.chip, point_response(ship.chip.after)
    step, gate = np.diff(chip.azimuth)[0], np.diff(chip.range)[0]
    x, distance = (chip.azimuth[0] + step * along.position) * 200**2 / speed, chip.range[0] + gate * across.position
    return x, distance, along.width * step * speed, across.width * gate, along.pslr
