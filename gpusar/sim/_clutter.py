"""Echoes of ground and sea: a grid of random scatterers, convolved band by band with the echo of one."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.arrays import fast_size, phasor
from gpusar.backend.fourier import fft, ifft
from gpusar.model import checks
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.sim._points import Track, add_echo, beam
from gpusar.sim._sea import Sea, Waves

_BAND = 64  # gates that share one echo shape


def speckle(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Circular Gaussian samples of unit power."""
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def amplitude_of(name: str, decibels: Any) -> np.float32:
    return np.float32(10 ** (checks.number(name, decibels, -200, 200, "dB") / 20))


class Flight(NamedTuple):
    times: np.ndarray
    speed: float
    antenna_length: float
    wavelength: float


def sea_echo(rng: np.random.Generator, flight: Flight, ranges: np.ndarray, sea: Sea | None) -> Any:
    """Compressed clutter (pulses, gates) of unit power, without range migration.

    The antenna, out and back, averages it with a triangle that is as wide as its own length.
    """
    from scipy.sparse import csr_array

    steps, travel = 4, flight.times * flight.speed / flight.antenna_length  # per side of the triangle
    place = (travel - travel.min()) * 2 * steps + steps
    source = place.astype(int)[:, None] + np.arange(1 - steps, steps + 1)
    weights = 1 - np.abs(source - place[:, None]) / steps
    weights /= np.sqrt((weights**2).sum(axis=1).mean())
    average = csr_array((weights.ravel().astype(np.float32), source.ravel(), 2 * steps * np.arange(len(travel) + 1)))
    if sea is None:  # white facets stay white under their Doppler history
        return average @ speckle(rng, (average.shape[1], len(ranges)))

    step, size = flight.antenna_length / (2 * steps), fast_size(average.shape[1])
    facets, waves = speckle(rng, (size, len(ranges))), Waves(sea, rng)
    history = phasor(np.fft.fftfreq(size, step)[:, None] ** 2 * (flight.wavelength / 4 * ranges))
    return sum(
        average
        @ ifft(fft(facets * mask, axis=0) * history, axis=0)[: average.shape[1]]
        * phasor(-2 * speed / flight.wavelength * flight.times[:, None])
        for speed, mask in waves.sets(step * np.arange(size), ranges)
    )


def add_clutter(
    data: np.ndarray,
    radar: Radar,
    brightness: Callable[[np.ndarray, np.ndarray], np.ndarray],
    rng: np.random.Generator,
    sea: Sea | None = None,
) -> None:
    """One scatterer per pulse and gate, with mean power `brightness(along, across)`; broadside beams only.

    Both are in m: along the track from the first pulse, and in slant range from `near_range`. What has a brightness
    of exactly 1 is water, and moves with the `sea`.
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

    def echo(middle: float, away: float) -> np.ndarray:
        heard = np.zeros((len(ahead), length), np.complex64)
        add_echo(heard, replace(radar, near_range=middle), Track(ahead, middle - away * ahead / speed), 1)
        return spectrum(heard)

    waves = Waves(sea, rng)
    for first in range(-length, samples, _BAND):
        middle = near_range + (first + _BAND / 2) * gate
        across = gate * np.arange(first, first + _BAND)
        amplitude = np.sqrt(brightness(along[:, None], across), dtype=np.float32)
        ground = amplitude * speckle(rng, (len(along), _BAND))
        total = sum(
            spectrum(ground * mask) * echo(middle, away) for away, mask in waves.sets(along, across, amplitude == 1)
        )
        heard = ifft(ifft(total, axis=0)[2 * half : 2 * half + pulses])
        data[:, max(first, 0) : first + columns] += heard[:, max(-first, 0) : samples - first]
