"""The constant that an offset-binary or unsigned converter adds to every sample."""

import numpy as np

from gpusar.backend.arrays import to_host
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.stages.echoes.blind_ranges import blanked
from gpusar.stages.echoes.cleaning.runs import GapsOf, for_a_glance, runs_of

_STRETCHES = 16  # of a line
_FAINTEST = 3e-3  # of the echoes' power
_SIGNIFICANT = 8.0  # standard errors


def measure(data: Array, gaps_of: GapsOf) -> np.ndarray:
    """(records,), or 0. A still ship also repeats in every pulse, but not with one value all along the line."""
    width, sums, counts = data.shape[2] // _STRETCHES, np.zeros((2, len(data), _STRETCHES), complex), 0
    data, edges = for_a_glance(data), width * np.arange(_STRETCHES + 1)
    with np.errstate(all="ignore"):
        for run in runs_of(data):
            gaps = gaps_of(run)
            overlaps = np.diff(gaps.edges[:, None].clip(edges[:-1], edges[1:]), axis=0)
            totals, is_there = _totals(_sums(blanked(data[:, run], gaps)[..., : edges[-1]]))
            sums += to_host(totals)
            counts = counts + to_host(is_there) @ (gaps.valid @ overlaps)
        means, strength = np.where(counts, sums / counts, 0)
        heard = np.count_nonzero(counts, axis=1)
        bias = (means * counts).sum(axis=1) / np.sum(counts, axis=1)
        variance = (abs(means - bias[:, None]) ** 2 * (np.array(counts) > 0)).sum(axis=1) / (heard * (heard - 1))
        least = np.maximum(_SIGNIFICANT**2 * variance, _FAINTEST * strength.real.sum(axis=1) / heard)
        return np.where(abs(bias) ** 2 > least, bias, 0).astype(np.complex64)


@fused(rows=3)
def _sums(data: Array) -> Array:
    """(2, records, pulses, stretches): of the samples, and of their power."""
    stretches = data.reshape(data.shape[0], data.shape[1], _STRETCHES, -1)
    return np.stack([stretches.sum(axis=3), np.vecdot(stretches, stretches)])


@fused()
def _totals(sums: Array) -> tuple[Array, Array]:
    """Over the pulses; and which of those are more than zeros."""
    return sums.sum(axis=2, dtype=complex), (sums[1].real > 0).any(axis=2)


@fused(rows=2)
def without(data: Array, bias: Array) -> Array:
    """Lines of zeros, which stand for missing ones, stay so."""
    return data - bias[:, None, None] * (data != 0).any(axis=2, keepdims=True)
