"""The absolute Doppler centroid of a recording, from its echoes alone.

The Doppler spectrum gives the centroid modulo the PRF. The whole number of PRFs comes from the range walk of the
scene's detail or, where it has none, from the way the centroid grows with radio frequency.
"""

import warnings
from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import beside, fft, ifft, phasor, power, to_host
from gpusar.backend.memory import require_memory
from gpusar.model.geometry import Geometry, range_bandwidth
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.model.samples import Array

_LOOKS = 32  # Doppler sub-bands whose range profiles are compared
_MOST_AMBIGUITIES = 40  # either side of zero
_STEEPEST_SINE = 0.7
_SIGNIFICANT = 6.0  # standard deviations


def estimate_centroid(data: Array, radar: Radar, pulse_gain: np.ndarray) -> float:
    """Hz, for even pulses (pulses, samples). Warns if the echoes leave it in doubt."""
    require_memory("estimating doppler_centroid", 2 * data.nbytes, data)
    geometry, (sample_rate,) = Geometry.of(radar), require(radar, "sample_rate")
    frequency = np.fft.fftfreq(data.shape[1], 1 / sample_rate)
    in_band = np.abs(frequency) <= range_bandwidth(radar) / 2

    spectrum = _compressed_spectrum(data, radar, pulse_gain, frequency, in_band)
    pulse_pairs = _pulse_pairs(spectrum)[in_band]
    if not np.isfinite(pulse_pairs).all():
        return 0.0  # the focuser names the bad samples
    if abs(pulse_pairs.sum()) <= _SIGNIFICANT / 2 * np.linalg.norm(pulse_pairs):
        warnings.warn("the echoes show no Doppler centroid, so 0 Hz is used: set doppler_centroid", stacklevel=4)
        return 0.0
    baseband = float(np.angle(pulse_pairs.sum())) / (2 * np.pi) * geometry.prf
    candidates = baseband + geometry.prf * np.arange(-_MOST_AMBIGUITIES, _MOST_AMBIGUITIES + 1)
    candidates = candidates[(np.abs(geometry.sine(candidates)) < _STEEPEST_SINE) | (candidates == baseband)]
    if len(candidates) == 1:
        return baseband

    walk = _walk_scores(spectrum, radar, replace(geometry, centroid=baseband), candidates)
    second, best = np.sort(walk)[-2:]
    if best > 2 * _SIGNIFICANT and best - second > 1:
        return float(candidates[walk.argmax()])
    centroid, error = _from_slope(pulse_pairs, frequency[in_band] * geometry.wavelength / SPEED_OF_LIGHT, geometry.prf)
    if error < geometry.prf / 4:
        return float(candidates[np.abs(candidates - centroid).argmin()])
    guess = float(candidates[walk.argmax()]) if best > _SIGNIFICANT else baseband
    warnings.warn(
        f"the echoes fix the Doppler centroid only to within whole PRFs; {guess:.0f} Hz is used: set doppler_centroid",
        stacklevel=4,
    )
    return guess


def _compressed_spectrum(
    data: Array, radar: Radar, pulse_gain: np.ndarray, frequency: np.ndarray, in_band: np.ndarray
) -> Array:
    matched = in_band * (1 if radar.range_compressed else phasor(frequency**2 / (2 * require(radar, "chirp_rate")[0])))
    with np.errstate(invalid="ignore", over="ignore"):
        spectrum = fft(
            fft(data * beside(data, pulse_gain[:, None], np.float32), overwrite=True), axis=0, overwrite=True
        )
        spectrum[0] = 0  # offsets and leakage repeat in every pulse, and would pull the centroid to zero
        spectrum *= beside(data, matched / data.size, np.complex64)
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
