"""A speed and an acceleration from whole records (records, gates, pulses), whose pulses are too noisy to align."""

import numpy as np

from gpusar.backend.arrays import fast_size, phasor, power, to_host
from gpusar.backend.fourier import fft
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.modes.isar.range_alignment import range_spectra
from gpusar.ops.peaks import vertex
from gpusar.ops.shift import shift
from gpusar.stages.imaging import autofocus

_GATES = 24  # the strongest
_STRETCHES = 64  # of the record, in each of which the pulses' power is summed
_LAGS = 16, 3  # parts of the record. The first tells the second's ambiguity.


def steadied(records: Array, half_waves: float | None, centres: np.ndarray) -> Array:
    """Without that motion. Its bend in range follows from its phase, if the `half_waves` per gate are known."""
    time, spectra = np.arange(records.shape[2]) - records.shape[2] // 2, range_spectra(records)
    walks, moved = np.zeros((len(records), len(time))), records
    for _ in range(2):  # the second speed is free of the bend
        walks += np.outer(_speeds(moved), time)
        rates = _doppler_rates(moved := shift(spectra, walks[:, None], centres[:, None])[:, 0])
        if not half_waves:
            break
        bent = walks + np.outer(-rates / half_waves, time**2 / 2)
        moved = shift(spectra, bent[:, None], centres[:, None])[:, 0]
    return autofocus.corrected(moved, phasor(np.outer(-rates, time**2 / 2)))


def _speeds(records: Array) -> np.ndarray:
    """(records,) gates per pulse: the line along which the power adds up to the most contrast."""
    _, gates, pulses = records.shape
    each = max(pulses // _STRETCHES, 1)
    profiles = to_host(_stretches(records, each)).astype(float)
    count, size = profiles.shape[2], fast_size(8 * profiles.shape[2])
    # A line through the origin of the two-dimensional spectrum is the spectrum of the sum along one walk.
    plane = power(np.fft.fft(np.fft.rfft(profiles, axis=1)[:, 1:], size))
    walks, bins = np.arange(-gates, gates + 1) / 2, np.arange(1, plane.shape[1] + 1)
    columns = np.rint(np.outer(walks, bins) * (-size / gates / count)).astype(int) % size
    contrast = plane[:, bins - 1, columns].sum(axis=2)
    return walks[contrast.argmax(axis=1)] / (count * each)


@fused()
def _stretches(records: Array, each: int) -> Array:
    count, gates, pulses = records.shape
    return power(records[..., : pulses - pulses % each]).reshape(count, gates, -1, each).sum(axis=3)


def _doppler_rates(records: Array) -> np.ndarray:
    """(records,) cycles per pulse squared. A scatterer times its earlier self is a tone of rate times lag."""
    gates, pulses = autofocus.strongest_gates(records, _GATES), records.shape[2]
    (short, long), size = (max(pulses // parts, 1) for parts in _LAGS), fast_size(4 * pulses)
    coarse, fine = to_host(_summed(fft(_lagged(gates, short, long), size, overwrite=True)))
    # Trial rates in bins of the longer lag, up to those that sweep the PRF three times over.
    trials = np.arange(-size, size + 1)
    scores = fine[:, trials % size] + coarse[:, np.rint(trials * short / long).astype(int) % size]
    top = trials[scores.argmax(axis=1), None]
    left, peak, right = np.take_along_axis(fine, (top + np.arange(-1, 2)) % size, axis=1).T
    return (top[:, 0] + vertex(left, peak, right).clip(-0.5, 0.5)) / (size * long)


@fused()
def _lagged(gates: Array, *lags: int) -> Array:
    pulse = np.arange(gates.shape[2], like=gates)
    return np.stack([gates * np.roll(gates, lag, axis=2).conj() * (pulse >= lag) for lag in lags])


@fused()
def _summed(spectra: Array) -> Array:
    return power(spectra).sum(axis=2)
