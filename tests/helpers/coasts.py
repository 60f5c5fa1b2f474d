"""Images drawn straight from maps of mean power, with 5 m pixels. They share nothing with the search or its fit."""

import numpy as np
from scipy.ndimage import gaussian_filter

import gpusar

STEP = 5.0
RADAR = gpusar.Radar(carrier_frequency=5.3e9, sample_rate=299_792_458 / 2 / STEP, prf=1400, velocity=1400 * STEP)


def ground(rng, shape, level_db):
    """Fields and streets, with a few buildings."""
    fields, streets = (gaussian_filter(rng.normal(size=shape), side) for side in (12, 1.5))
    buildings = (rng.random(shape) < 4e-4) * 10 ** rng.uniform(1, 2.3, shape)
    return 10 ** ((level_db + 2 * fields / fields.std() + 2.5 * streets / streets.std()) / 10) * (1 + buildings)


def hull(rng, row, column, length, axis_deg, db, count=24):
    """Scatterers as rows of (row, column, amplitude)."""
    offsets = length * (np.linspace(-0.5, 0.5, count) + 1j * rng.uniform(-0.07, 0.07, count))
    offsets *= np.exp(1j * np.radians(axis_deg)) / STEP
    return np.stack([row + offsets.real, column + offsets.imag, 10 ** (db / 20) * rng.uniform(0.5, 1, count)], axis=1)


def pixels(rng, power, *hulls):
    """One look, with the sea at a mean power of 1."""
    points = np.concatenate([np.empty((0, 3)), *hulls])
    down, across = (np.fft.fftfreq(size) for size in power.shape)
    window = np.outer(*((abs(f) < 0.42) * (0.75 + 0.25 * np.cos(np.pi * f / 0.42)) for f in (down, across)))
    speckle = np.fft.fft2(rng.normal(size=(*power.shape, 2)) @ [1, 1j] * np.sqrt(power / 2))
    turns = np.exp(2j * np.pi * (rng.random(len(points)) - np.outer(down, points[:, 0]))) * points[:, 2]
    ships = turns @ np.exp(-2j * np.pi * np.outer(points[:, 1], across))
    return np.fft.ifft2(window * (speckle / np.sqrt((window**2).mean()) + ships / window.mean())).astype(np.complex64)


def as_image(data):
    azimuth, ranges = np.arange(len(data)) / RADAR.prf, 850e3 + STEP * np.arange(data.shape[1])
    return gpusar.Image(data, azimuth, ranges, RADAR, pixel_spacing=STEP)


def as_amplitude(data, looks=2):
    power = abs(data[: len(data) // looks * looks, : data.shape[1] // looks * looks]) ** 2
    power = power.reshape(len(power) // looks, looks, -1, looks).mean(axis=(1, 3))
    return gpusar.Image(np.sqrt(power), pixel_spacing=STEP * looks)


def river(seed, width, land_db=12, db=36):
    """The pixels, the ships' places, and which pixels are water. `width` is in metres."""
    rng, (rows, columns) = np.random.default_rng(seed), np.ogrid[:900, :640]
    middle = 220 + 0.25 * rows + 40 * np.sin(rows / 110 + seed)
    is_water, places = abs(columns - middle) < width / 2 / STEP, np.arange(130, 800, 160)
    courses = np.degrees(np.arctan(np.gradient(middle[:, 0])))
    ships = [hull(rng, row, middle[row, 0], rng.uniform(50, 130), courses[row], db) for row in places]
    data = pixels(rng, np.where(is_water, 1, ground(rng, is_water.shape, land_db)), *ships)
    return data, np.stack([places, middle[places, 0]], axis=1), is_water


def listed_at(found, places, reach=12, looks=1):
    """How many are listed at each place, and how many elsewhere."""
    where = looks * np.reshape([(entry.row, entry.column) for entry in found], (-1, 1, 2))
    is_near = np.linalg.norm(where - np.reshape(places, (-1, 2)), axis=2) < reach
    return is_near.sum(axis=0).tolist(), int((~is_near.any(axis=1)).sum())
