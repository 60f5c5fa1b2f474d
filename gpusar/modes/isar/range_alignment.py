"""Straightening the range profiles of a record (pulses, gates): the common walk, and the keystone for what is left."""

import numpy as np

from gpusar.backend.arrays import beside, fft, ifft, namespace, phasor, power, to_host
from gpusar.model.samples import Array
from gpusar.stages.imaging.peaks import vertex

_OVERSAMPLING = 2
_PASSES = 4
_KEYSTONE_TAPS = 8


def shifted(spectra: Array, walk: np.ndarray, centre: float) -> Array:
    """Profiles from their range spectra, each moved back by its `walk` in gates. `centre` is the band's, in cycles."""
    return ifft(shifted_spectra(spectra, walk, centre), overwrite=True)


def shifted_spectra(spectra: Array, walk: np.ndarray, centre: float) -> Array:
    return spectra * phasor(beside(spectra, walk[:, None]) * beside(spectra, frequencies(spectra.shape[-1], centre)))


def frequencies(size: int, centre: float) -> np.ndarray:
    """Of each FFT bin, in cycles from the band's `centre`."""
    return (np.fft.fftfreq(size) - centre + 0.5) % 1 - 0.5


def doppler_centroid(profiles: Array) -> Array:
    """In cycles per pulse."""
    return namespace(profiles).angle((profiles[1:] * profiles[:-1].conj()).sum()).astype(np.float64) / (2 * np.pi)


def measure_walk(spectra: Array, centre: float) -> np.ndarray:
    """(pulses,) gates from the middle pulse, by matching each envelope to the mean of all.

    That needs a start which is nearly right: no walk at all, or the steps between neighbours added up.
    """
    xp, (pulses, gates) = namespace(spectra), spectra.shape
    fine = _OVERSAMPLING * gates  # a faster size that is no whole multiple aligns less well
    envelopes = fft(abs(ifft(xp.roll(spectra, round((0.5 - centre) * gates), axis=1), fine)))
    envelopes = envelopes[:, : fine // 2]  # they are real, so half of each spectrum is enough
    envelopes[:, 0] = 0
    frequency = beside(spectra, np.arange(fine // 2) / fine)

    def mean_of(walk: Array) -> Array:
        return (envelopes * phasor(walk[:, None] * frequency)).mean(axis=0)

    steps = peak_lags(envelopes[1:] * envelopes[:-1].conj(), fine)
    walks = []
    for walk in xp.zeros(pulses), xp.cumsum(xp.pad(steps, (1, 0))):
        for _ in range(_PASSES):
            walk = peak_lags(envelopes * mean_of(walk).conj(), fine)
        walks.append(xp.append(walk, power(mean_of(walk)).sum()))
    best = max(to_host(xp.stack(walks)), key=lambda walk: walk[-1])[:-1]
    # Against a running median, so that one stray pulse cannot add a whole turn to all after it.
    from scipy.ndimage import median_filter

    turns = np.exp(2j * np.pi * best / fine)
    trend = np.unwrap(np.angle(median_filter(turns.real, 7) + 1j * median_filter(turns.imag, 7)))
    walk = (trend + np.angle(turns * np.exp(-1j * trend))) / (2 * np.pi) * gates
    return walk - np.median(walk[max(pulses // 2 - 2, 0) : pulses // 2 + 3])


def peak_lags(cross_spectra: Array, size: int) -> Array:
    """The signed lag at which each correlation peaks, between the samples. The positive bins are enough."""
    xp, correlation = namespace(cross_spectra), ifft(cross_spectra, size, overwrite=True, scaled=False).real
    top = correlation.argmax(axis=1)
    left, peak, right = xp.take_along_axis(correlation, (top[:, None] + xp.arange(-1, 2)) % size, axis=1).T
    return (top + size // 2) % size - size // 2 + vertex(left, peak, right)


def smoothed(walk: np.ndarray, degree: int) -> np.ndarray:
    """A polynomial through `walk` that stray pulses do not pull."""
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(walk)), min(degree, len(walk) - 1))
    weights = np.ones(len(walk))
    for _ in range(12):
        fitted = basis @ np.linalg.lstsq(basis * weights[:, None], walk * weights)[0]
        miss = np.abs(walk - fitted)
        weights = 1 / np.hypot(1, miss / (3 * np.median(miss) + 1e-3))
    return fitted


def keystone(profiles: Array, half_waves: float, centre: float) -> Array:
    """Remove each scatterer's own linear walk, whatever its Doppler, by rescaling time at each radio frequency.

    half_waves: per gate, which is the carrier over the sample rate.
    """
    xp, (pulses, gates) = namespace(profiles), profiles.shape
    spectra, frequency = fft(profiles), frequencies(gates, centre)
    scale = beside(profiles, half_waves / (half_waves + frequency))
    time = (xp.arange(pulses)[:, None] - pulses // 2) * scale + pulses // 2
    first, total = xp.floor(time).astype(np.int32) - (_KEYSTONE_TAPS // 2 - 1), xp.zeros_like(spectra)
    distance = (time - first).astype(np.float32)
    for tap in range(_KEYSTONE_TAPS):
        weight = xp.sinc(distance - tap) * xp.sinc((distance - tap) / (_KEYSTONE_TAPS // 2))
        inside = (first + tap >= 0) & (first + tap < pulses)
        total += xp.take_along_axis(spectra, (first + tap).clip(0, pulses - 1), axis=0) * (weight * inside)
    return ifft(total, overwrite=True)


def in_one_piece(profiles: Array) -> tuple[Array, int]:
    """Stepped frequencies give circular profiles. A target across their ends is rolled to the middle.

    Returns the profiles, and the gate that they now start at.
    """
    energy, gates = to_host(power(profiles).sum(axis=0)), profiles.shape[1]
    energy = energy - np.median(energy)
    centroid = energy @ np.exp(2j * np.pi * np.arange(gates) / gates)
    ends = min(energy[: gates // 32 + 1].max(), energy[-gates // 32 - 1 :].max())
    if ends <= 0.02 * energy.max() or centroid.real < np.abs(energy).sum() / 2:
        return profiles, 0
    first = round(np.angle(centroid) / (2 * np.pi) * gates) - gates // 2
    return namespace(profiles).roll(profiles, -first, axis=1), first
