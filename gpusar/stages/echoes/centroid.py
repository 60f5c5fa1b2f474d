"""The absolute Doppler centroid of a recording, from its echoes alone.

The Doppler spectrum gives the centroid modulo the PRF. The whole number of PRFs comes from the range walk of the
scene's detail or, where it has none, from the way the centroid grows with radio frequency.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import beside, is_cuda, phasor, power, to_host
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.memory.budget import require_memory
from gpusar.model.geometry import Geometry, range_bandwidth
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.model.samples import Array

NO_CENTROID = "the echoes show no Doppler centroid, so 0 Hz is used: set doppler_centroid"

_LOOKS = 32  # Doppler sub-bands whose range profiles are compared
_MOST_AMBIGUITIES = 40  # either side of zero
_STEEPEST_SINE = 0.7
_SIGNIFICANT = 6.0  # standard deviations


class CentroidEstimate:
    """Takes even pulses (pulses, samples), in as many pieces as they come."""

    def __init__(self, radar: Radar) -> None:
        self._radar, self._pieces = radar, 0
        self._pairs: Any = 0  # by range frequency
        self._candidates = self._scores = np.zeros(0)

    def add(self, data: Array, pulse_gain: np.ndarray) -> None:
        require_memory("estimating doppler_centroid", memory(data), data)
        radar, geometry = self._radar, Geometry.of(self._radar)
        frequency = np.fft.fftfreq(data.shape[1], 1 / require(radar, "sample_rate")[0])
        in_band = np.abs(frequency) <= range_bandwidth(radar) / 2
        spectrum = _compressed_spectrum(data, radar, pulse_gain, frequency, in_band)
        self._pairs = self._pairs + _pulse_pairs(spectrum)[in_band]
        self._relative_frequency = frequency[in_band] * geometry.wavelength / SPEED_OF_LIGHT
        if (baseband := self._baseband()) is None or self._is_settled():
            return
        if not self._pieces:
            trials = baseband + geometry.prf * np.arange(-_MOST_AMBIGUITIES, _MOST_AMBIGUITIES + 1)
            self._candidates = trials[(np.abs(geometry.sine(trials)) < _STEEPEST_SINE) | (trials == baseband)]
            self._scores = np.zeros(len(self._candidates))
        self._pieces += 1
        if len(self._candidates) > 1:
            self._scores += _walk_scores(spectrum, radar, replace(geometry, centroid=baseband), self._candidates)

    def hertz(self) -> float:
        """Warns if the echoes leave it in doubt."""
        if not np.isfinite(self._pairs).all():
            return 0.0  # the focuser names the bad samples
        if (baseband := self._baseband()) is None:
            warnings.warn(NO_CENTROID, stacklevel=5)
            return 0.0
        prf, guess = Geometry.of(self._radar).prf, self._candidates[self._scores.argmax()]

        def nearest(rough: float) -> float:
            return baseband + prf * round((np.clip(rough, *self._candidates[[0, -1]]) - baseband) / prf)

        if self._is_settled():
            return nearest(guess)
        centroid, error = _from_slope(self._pairs, self._relative_frequency, prf)
        if error < prf / 4:
            return nearest(centroid)
        guess = nearest(guess) if self._scores.max() > _SIGNIFICANT * self._pieces**0.5 else baseband
        warnings.warn(
            f"the echoes fix the Doppler centroid only to within whole PRFs; {guess:.0f} Hz is used: "
            "set doppler_centroid",
            stacklevel=5,
        )
        return guess

    def _baseband(self) -> float | None:
        if not np.isfinite(self._pairs).all() or abs(self._pairs.sum()) <= _SIGNIFICANT / 2 * np.linalg.norm(
            self._pairs
        ):
            return None
        return float(np.angle(self._pairs.sum())) / (2 * np.pi) * Geometry.of(self._radar).prf

    def _is_settled(self) -> bool:
        if len(self._scores) < 2:
            return len(self._scores) == 1
        second, best = np.sort(self._scores)[-2:] / self._pieces**0.5
        return bool(best > 2 * _SIGNIFICANT and best - second > 1)


def memory(data: Array) -> float:
    """Bytes: a spectrum and its power. On a GPU a transposed copy and cuFFT's work space as well."""
    return (3.6 if is_cuda(data) else 1.6) * data.nbytes


def _compressed_spectrum(
    data: Array, radar: Radar, pulse_gain: np.ndarray, frequency: np.ndarray, in_band: np.ndarray
) -> Array:
    matched = in_band * (1 if radar.range_compressed else phasor(frequency**2 / (2 * require(radar, "chirp_rate")[0])))
    with np.errstate(invalid="ignore", over="ignore"):
        spectrum = fft(
            fft(data * beside(data, pulse_gain[:, None], np.float32), overwrite=True), axis=0, overwrite=True
        )
        spectrum[0] = 0  # offsets and leakage repeat in every pulse, and would pull the centroid to zero
        spectrum *= beside(data, matched / (data.shape[1] * len(data) ** 0.5), np.complex64)
    return spectrum


def _pulse_pairs(spectrum: Array) -> np.ndarray:
    """(range frequencies,): the correlation of each pulse with the one before it."""
    angle = 2 * np.pi * np.arange(len(spectrum)) / len(spectrum)
    with np.errstate(invalid="ignore", over="ignore"):
        density = power(spectrum)
        density[0] = (density[1] + density[-1]) / 2
        real, imaginary = to_host(beside(spectrum, [np.cos(angle), np.sin(angle)], np.float32) @ density)
        return real.astype(float) + 1j * imaginary.astype(float)


def _from_slope(pulse_pairs: np.ndarray, relative_frequency: np.ndarray, prf: float) -> tuple[float, float]:
    """The absolute centroid and its standard error. Doppler is proportional to radio frequency."""
    aligned = pulse_pairs * np.exp(-1j * np.angle(pulse_pairs.sum()))
    weight = np.abs(aligned).mean()
    offset = relative_frequency - np.average(relative_frequency, weights=np.abs(aligned))
    leverage = (aligned.real / weight * offset**2).sum()
    if leverage <= 0:
        return 0.0, np.inf
    slope = (aligned.imag / weight * offset).sum() / leverage
    error = np.linalg.norm((aligned.imag - slope * offset * aligned.real) / weight * offset) / leverage
    return slope * prf / (2 * np.pi), float(error) * prf / (2 * np.pi)


def _walk_scores(spectrum: Array, radar: Radar, geometry: Geometry, candidates: np.ndarray) -> np.ndarray:
    """How well the looks' range profiles line up under each candidate, in standard deviations of pure speckle."""
    from scipy.ndimage import uniform_filter1d

    (pulses, samples), (sample_rate, near_range) = spectrum.shape, require(radar, "sample_rate", "near_range")
    offset = geometry.doppler_bins(pulses) - geometry.centroid
    look = np.minimum((offset / geometry.prf + 0.5) * _LOOKS, _LOOKS - 1).astype(int)
    members = (look == np.unique(look)[:, None]) / np.bincount(look)[np.unique(look), None]
    profiles = to_host(beside(spectrum, members, np.float32) @ power(ifft(spectrum, overwrite=True))).astype(float)
    # Only fine detail is compared: a coast that runs obliquely would pass for range walk.
    detail = profiles - uniform_filter1d(profiles, 9, mode="wrap")
    detail /= np.abs(detail).max() or 1

    gates, pulse = np.arange(samples), 0 if radar.range_compressed else require(radar, "pulse_duration")[0]
    slant = gates + (2 * near_range / SPEED_OF_LIGHT - pulse / 2) * sample_rate
    energy = (detail**2).sum(axis=1)
    noise = np.sqrt(2 * max(energy.sum() ** 2 - (energy**2).sum(), 1e-30) / samples)
    flat, starts = detail.ravel(), samples * np.arange(len(detail))[:, None]

    def score(centroid: float) -> float:
        stretch = geometry.cosine(centroid) / geometry.cosine(centroid + members @ offset)
        aligned = flat[starts + np.rint(gates + slant * (stretch[:, None] - 1)).astype(int) % samples]
        return ((aligned.sum(axis=0) ** 2).sum() - (aligned**2).sum()) / noise

    return np.array([score(centroid) for centroid in candidates])
