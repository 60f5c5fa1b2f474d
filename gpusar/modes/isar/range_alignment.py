"""Straightening a batch of records (records, gates, pulses): the common walk, and the keystone for what is left."""

import numpy as np

from gpusar.backend.arrays import contiguous, namespace, power, to_host
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.ops.alignment import align
from gpusar.ops.peaks import median
from gpusar.ops.shift import frequencies

_KEYSTONE_TAPS = 8
_MEDIAN_PULSES = 7
_REWEIGHTINGS = 12


def range_spectra(records: Array) -> Array:
    return contiguous(fft(records, axis=1), np.complex64)


@fused(rows=2)
def pulse_pairs(records: Array) -> Array:
    """(records, gates), for `doppler_centroid`."""
    return (records[..., 1:] * records[..., :-1].conj()).sum(axis=2)


def doppler_centroid(pairs: Array) -> Array:
    """(records,) cycles per pulse."""
    return np.angle(pairs.sum(axis=1)).astype(np.float64) / (2 * np.pi)


def measure_walks(spectra: Array, centres: np.ndarray) -> np.ndarray:
    """(records, bands, pulses) gates from the middle pulse, for bands round `centres` (records, bands), in cycles."""
    _, gates, pulses = spectra.shape
    turns = np.exp(1j * np.pi / gates * to_host(align(spectra, np.rint((0.5 - centres) * gates).astype(int))))
    # Against a running median, so that one stray pulse cannot add a whole turn to all after it.
    near = np.pad(np.arange(pulses), _MEDIAN_PULSES // 2, "symmetric")[
        np.add.outer(range(pulses), range(_MEDIAN_PULSES))
    ]
    trend = np.unwrap(np.arctan2(median(turns.imag[..., near]), median(turns.real[..., near])))
    walks = (trend + np.angle(turns * np.exp(-1j * trend))) / (2 * np.pi) * gates
    return walks - median(walks[..., max(pulses // 2 - 2, 0) : pulses // 2 + 3])[..., None]


def smoothed(walks: np.ndarray, degrees: tuple[int, ...]) -> np.ndarray:
    """(..., degrees, pulses): polynomials through `walks` (..., pulses) that stray pulses do not pull."""
    pulses, walks = walks.shape[-1], walks[..., None, :]
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, pulses), min(max(degrees), pulses - 1))
    terms, products = basis.shape[1], (basis[:, :, None] * basis[:, None]).reshape(pulses, -1)
    is_used = np.arange(terms) <= np.array(degrees)[:, None]
    both_used, weights = is_used[:, :, None] & is_used[:, None], np.ones((*walks.shape[:-2], len(degrees), pulses))
    identity = np.eye(terms)
    for _ in range(_REWEIGHTINGS):
        normal = np.where(both_used, (weights @ products).reshape(*weights.shape[:-1], terms, terms), identity)
        fitted = np.linalg.solve(normal, ((weights * walks) @ basis * is_used)[..., None])[..., 0] @ basis.T
        miss = np.abs(walks - fitted)
        weights = 1 / (1 + (miss / (3 * median(miss)[..., None] + 1e-3)) ** 2)
    return fitted


def keystone(records: Array, half_waves: float, centres: np.ndarray) -> Array:
    """Remove each scatterer's own linear walk, whatever its Doppler, by rescaling time at each radio frequency.

    half_waves: per gate, which is the carrier over the sample rate.
    """
    spectra = _rescaled(fft(records, axis=1), half_waves, *np.unique(centres, return_inverse=True))
    return contiguous(ifft(spectra, axis=1, overwrite=True), np.complex64)


@fused()
def _rescaled(spectra: Array, half_waves: float, centres: Array, own: Array) -> Array:
    """own: (records,), which of the `centres` each one has."""
    (records, gates, pulses), half = spectra.shape, _KEYSTONE_TAPS // 2
    scale = half_waves / (half_waves + frequencies(gates, centres[:, None]))
    time = (np.arange(pulses, like=scale) - pulses // 2) * scale[..., None] + pulses // 2
    first, padded = np.floor(time).astype(int) - (half - 1), np.pad(spectra, ((0, 0), (0, 0), (1, 1))).reshape(-1)
    starts = (pulses + 2) * np.arange(records * gates, like=scale).reshape(records, gates, 1)
    distance, total = (time - first).astype(np.float32), 0
    for tap in range(_KEYSTONE_TAPS):
        weight = np.sinc(distance - tap) * np.sinc((distance - tap) / half)
        total = total + padded[starts + (first + (tap + 1)).clip(0, pulses + 1)[own]] * weight[own]
    return total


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
