"""Echoes of still ground: a grid of random scatterers, convolved band by band with the echo of one."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import fast_size, fft, ifft
from gpusar.model import checks
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.sim._points import Track, add_echo, beam

_BAND = 64  # gates that share one echo shape


def speckle(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Circular Gaussian samples of unit power."""
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def amplitude_of(name: str, decibels: Any) -> np.float32:
    return np.float32(10 ** (checks.number(name, decibels, -200, 200, "dB") / 20))


def sea(rng: np.random.Generator, travel: np.ndarray, gates: int) -> np.ndarray:
    """Even clutter (pulses, gates) of unit power, for pulses sent after `travel` antenna lengths.

    The antenna, out and back, averages it with a triangle that is as wide as its own length.
    """
    from scipy.sparse import csr_array

    steps = 4  # per side of the triangle
    place = (travel - travel.min()) * 2 * steps + steps
    source = place.astype(int)[:, None] + np.arange(1 - steps, steps + 1)
    weights = 1 - np.abs(source - place[:, None]) / steps
    weights /= np.sqrt((weights**2).sum(axis=1).mean())
    average = csr_array((weights.ravel().astype(np.float32), source.ravel(), 2 * steps * np.arange(len(travel) + 1)))
    return average @ speckle(rng, (average.shape[1], gates))


def add_clutter(
    data: np.ndarray, radar: Radar, brightness: Callable[[np.ndarray, np.ndarray], np.ndarray], rng: np.random.Generator
) -> None:
    """One scatterer per pulse and gate, with mean power `brightness(along, across)`; broadside beams only.

    Both are in m: along the track from the first pulse, and in slant range from `near_range`.
    """
    keys = "prf", "velocity", "sample_rate", "pulse_duration", "near_range"
    prf, speed, sample_rate, duration, near_range = require(radar, *keys)
    (pulses, samples), gate = data.shape, SPEED_OF_LIGHT / (2 * sample_rate)
    far, reach = near_range + samples * gate, beam(radar)[1]
    half = math.ceil(far * reach / speed * prf)
    length = math.ceil(duration * sample_rate + far * reach**2 / gate) + 2
    rows, columns = fast_size(pulses + 2 * half), fast_size(_BAND + length)
    ahead, along = -speed * np.arange(-half, half + 1) / prf, speed * np.arange(-half, pulses + half) / prf

    def spectrum(array: np.ndarray) -> np.ndarray:
        return fft(fft(array, rows, axis=0), columns)

    for first in range(-length, samples, _BAND):
        middle = near_range + (first + _BAND / 2) * gate
        echo = np.zeros((len(ahead), length), np.complex64)
        add_echo(echo, replace(radar, near_range=middle), Track(ahead, np.full(len(ahead), middle)), 1)
        amplitude = np.sqrt(brightness(along[:, None], gate * np.arange(first, first + _BAND)), dtype=np.float32)
        ground = amplitude * speckle(rng, (len(along), _BAND))
        heard = ifft(ifft(spectrum(ground) * spectrum(echo), axis=0)[2 * half : 2 * half + pulses])
        data[:, max(first, 0) : first + columns] += heard[:, max(-first, 0) : samples - first]
