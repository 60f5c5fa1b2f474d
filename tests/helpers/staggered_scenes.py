"""One moving point seen by a staggered radar, and the measures of its image."""

import functools
from dataclasses import replace

import numpy as np

import gpusar
from gpusar.sim import Vessel
from helpers.scenes import C, error, host

WAVELENGTH = C / 5.2e9
SINE_OF_INCIDENCE = 7131 / 6371 * np.sin(np.radians(23.3))


@functools.cache
def point(system, velocity, even=False):
    return gpusar.sim.staggered([Vessel(velocity=velocity, hull=False)], system=system, noise_db=None, even=even)


def following(echoes, velocity):
    """The radar's motion relative to the point, so that focusing is right for it."""
    orbit, (vx, vy) = echoes.radar.orbit.copy(), velocity
    orbit[:, 1] -= vx * orbit[:, 0]
    orbit[:, 4] -= vx
    centroid = -2 * vy * SINE_OF_INCIDENCE / WAVELENGTH
    return replace(echoes, radar=replace(echoes.radar, orbit=orbit, doppler_centroid=centroid))


def ghost_and_error(image, twin):
    """dB, over the central 256 cells: the brightest pixel over 40 lines from the peak, and the difference."""
    column = np.abs(host(twin.data)).max(axis=0).argmax()
    cells = slice(max(column - 128, 0), column + 128)
    lines = np.abs(host(image.data)[:, cells]).max(axis=1)
    far = np.abs(np.arange(len(lines)) - lines.argmax()) > 40
    return 20 * np.log10(
        [lines[far].max() / lines.max(), error(image.data[:, cells], host(twin.data)[:, cells]) or 1e-30]
    )
