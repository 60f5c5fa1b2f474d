"""The walk of a record's envelopes, by matching each to the mean of all. On a GPU the portable form runs.

That needs a start which is nearly right, so two are tried: no walk at all, and the steps between neighbours added up.
"""

import numpy as np

from gpusar.backend.arrays import contiguous, is_cuda, phasor, power
from gpusar.backend.forms import kernels
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.model.plans import ALIGNMENT_PASSES
from gpusar.model.samples import Array
from gpusar.ops.peaks import vertex


def align(spectra: Array, rolls: np.ndarray) -> Array:
    """(records, bands, pulses): half gates, modulo the record's width, from range spectra (records, gates, pulses).

    rolls: (records, bands) bins, that each put the spectra in rising frequency for one guess at their band.
    """
    if fast := kernels("alignment", spectra, suitable=spectra.dtype == np.complex64 and not is_cuda(spectra)):
        return fast.align(contiguous(spectra, np.complex64), rolls)
    # On twice the gates. A faster size that is no whole multiple aligns less well.
    envelopes = fft(_amplitude(ifft(_rising(spectra, rolls), overwrite=True, scaled=False)), overwrite=True)
    walks = _beside_zero(peak_lags(_with_the_last(envelopes)).cumsum(axis=1))
    for _ in range(ALIGNMENT_PASSES):
        walks = peak_lags(_with_the_mean(envelopes, _mean(envelopes, walks)))
    return _better(walks, _mean(envelopes, walks)).reshape(*rolls.shape, -1)


def peak_lags(cross_spectra: Array) -> Array:
    """The signed lag at which each correlation peaks, between the samples. The positive bins are enough."""
    correlations = ifft(cross_spectra.reshape(-1, cross_spectra.shape[-1]), overwrite=True, scaled=False)
    return _peaks(correlations).reshape(cross_spectra.shape[:-1])


@fused(rows=1)
def _peaks(correlations: Array) -> Array:
    size, top = correlations.shape[1], correlations.real.argmax(axis=1, keepdims=True)
    left, peak, right = (np.take_along_axis(correlations.real, (top + side) % size, axis=1) for side in (-1, 0, 1))
    return (top + size // 2) % size - size // 2 + vertex(left, peak, right)


@fused()
def _rising(spectra: Array, rolls: Array) -> Array:
    gates = spectra.shape[1]
    source = (np.arange(gates, like=spectra) - rolls[:, :, None, None]) % gates
    rising = np.take_along_axis(spectra.swapaxes(1, 2)[:, None], source, axis=3) / gates
    return np.pad(rising, ((0, 0), (0, 0), (0, 0), (0, gates))).reshape(-1, spectra.shape[2], 2 * gates)


@fused()
def _amplitude(profiles: Array) -> Array:
    return abs(profiles).astype(profiles.dtype)


def _positive(envelopes: Array) -> Array:
    """They are real, so half of each spectrum is enough. Their mean says nothing."""
    bins = np.arange(envelopes.shape[-1], like=envelopes)
    return np.where((bins > 0) & (2 * bins < envelopes.shape[-1]), envelopes, 0)


@fused()
def _with_the_last(envelopes: Array) -> Array:
    earlier = np.maximum(np.arange(envelopes.shape[1], like=envelopes) - 1, 0)
    return _positive(envelopes) * envelopes[:, earlier].conj()


@fused()
def _beside_zero(walks: Array) -> Array:
    return np.stack([0 * walks, walks], axis=1)


@fused(rows=3)
def _mean(envelopes: Array, walks: Array) -> Array:
    """(records, starts, positive bins)."""
    half = envelopes.shape[2] // 2
    frequency = np.arange(half, like=walks)[:, None] / envelopes.shape[2]
    moved = _positive(envelopes).swapaxes(1, 2)[:, None, :half] * phasor(walks[:, :, None] * frequency, envelopes.dtype)
    return moved.mean(axis=3)


@fused()
def _with_the_mean(envelopes: Array, means: Array) -> Array:
    return envelopes[:, None] * np.pad(means, ((0, 0), (0, 0), (0, means.shape[2])))[:, :, None].conj()


@fused(rows=1)
def _better(walks: Array, means: Array) -> Array:
    first, second = (power(means[:, start]).sum(axis=1, keepdims=True, dtype=np.float64) for start in (0, 1))
    return np.where(second > first, walks[:, 1], walks[:, 0])
