"""What the correlation between uneven pulses says about their Doppler spectrum: its centroid, and its width."""

from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import power, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import in_pieces
from gpusar.model.gaps import Gaps
from gpusar.model.samples import Array
from gpusar.ops.blu import correlation

_MOST_AMBIGUITIES = 40  # either side of zero
_SIGNIFICANT = 5.0  # standard deviations
_SUPPORTS = np.geomspace(2.5, 16, 64)  # pulse intervals


class PulsePairs(NamedTuple):
    """By the distance between the two pulses, from 0 to 2, and then by the first of them."""

    sums: list[np.ndarray]  # of the later sample times the conjugate of the earlier, over the gates
    counts: list[np.ndarray]  # of the gates that recorded both
    lags: list[np.ndarray]  # s


def pulse_pairs(data: Array, times: np.ndarray, gaps: Gaps, gain: np.ndarray, most_gates: int) -> PulsePairs:
    step, count = -(-data.shape[1] // most_gates), len(data)
    runs, ends = gaps.run_of(np.arange(0, data.shape[1], step)), [count - apart for apart in range(3)]
    some, gain = data[:, ::step], gain.astype(np.float32)

    def over(gates: slice) -> np.ndarray:
        return to_host(_pairs(_without_offset(some[:, gates], gaps.valid, runs[gates], gain)))

    with np.errstate(invalid="ignore", over="ignore"):
        sums = np.sum(in_pieces(over, some, 24 * count, whole_on_gpu=True), axis=0)
    sums = np.nan_to_num(sums, posinf=0, neginf=0).astype(complex)  # the focuser names a NaN
    widths = np.bincount(runs, minlength=gaps.valid.shape[1])
    return PulsePairs(
        [own[:end] for own, end in zip(sums, ends, strict=True)],
        [(gaps.valid[count - end :] & gaps.valid[:end]) @ widths for end in ends],
        [times[count - end :] - times[:end] for end in ends],
    )


@fused(rows=1)
def _without_offset(data: Array, valid: Array, runs: Array, gain: Array) -> Array:
    """(gates, pulses). An offset repeats in every pulse, and would pull the centroid to zero."""
    is_valid = valid[:, runs]
    x = np.where(is_valid, data, 0) * gain[:, None]
    return (x - x.mean(axis=0) * is_valid).swapaxes(0, 1)


@fused(rows=1)
def _pairs(x: Array) -> Array:
    """(3, pulses), of which the last ones go round the end."""
    return np.stack([(np.roll(x, -apart, axis=1) * x.conj()).sum(axis=0) for apart in range(3)])


def joined(pieces: list[PulsePairs]) -> PulsePairs:
    return PulsePairs(
        *([np.concatenate(parts) for parts in zip(*field, strict=True)] for field in zip(*pieces, strict=True))
    )


def coherence(data: Array, gain: np.ndarray) -> float:
    """Between neighbouring pulses, in the median gate that holds anything: near 0 for noise, 1 for a slow echo."""
    with np.errstate(invalid="ignore", over="ignore"):
        pairs, energy = to_host(_pairs_and_energy(data[:, :: max(data.shape[1] // 256, 1)], gain.astype(np.float32)))
        heard = energy > 0
        return float(np.median(pairs[heard] / energy[heard])) if heard.any() else 0.0


@fused(rows=1)
def _pairs_and_energy(data: Array, gain: Array) -> Array:
    x = data * gain[:, None]
    return np.stack([abs((x[1:] * x[:-1].conj()).sum(axis=0)), power(x).sum(axis=0)])


def centroid(pairs: PulsePairs, prf: float, largest: float) -> tuple[float | None, bool]:
    """Hz, within +-`largest`, or None if there is only noise; and whether its ambiguity is settled.

    A pair's phase is the centroid times its own lag, so uneven lags tell the ambiguities apart.
    """
    sums, lags = pairs.sums[1], pairs.lags[1]
    reach = int(min(largest / prf, _MOST_AMBIGUITIES))
    trials = prf * np.arange(-reach, reach + 1.0)
    for _ in range(2):
        trials += np.angle(np.exp(-2j * np.pi * trials[:, None] * lags) @ sums) / (2 * np.pi) * prf
    turns = np.exp(-2j * np.pi * trials[:, None] * lags)
    scores = (turns @ sums).real
    best = scores.argmax()
    scatter = np.sqrt(np.mean((turns[best] * sums).imag ** 2))
    rivals = np.vstack([np.delete(turns, best, axis=0), np.zeros(len(lags))]) - turns[best]
    margins = -(rivals @ sums).real - _SIGNIFICANT * scatter * np.linalg.norm(rivals, axis=1)
    return float(trials[best]) if margins[-1] > 0 else None, bool((margins > 0).all())


def support(pairs: PulsePairs, doppler_centroid: float, prf: float) -> float:
    """s: the lag at which the echoes stop being correlated, never under 2.5 intervals.

    Noise lowers the correlation at one pulse, so that gives a lower bound. It leaves the ratio of the correlations at
    two pulses and at one alone, but that ratio is too small to measure unless the support is long.
    """
    measured, model, supports = [], [], _SUPPORTS / prf
    for sums, counts, lags in zip(*pairs, strict=True):
        turned, total = sums * np.exp(-2j * np.pi * doppler_centroid * lags), max(counts.sum(), 1)
        measured.append((turned.real.sum() / total, np.linalg.norm(turned.imag) / total))
        some = slice(None, 512)
        model.append(correlation(lags[some] / supports[:, None]) @ counts[some] / max(counts[some].sum(), 1))
    (power, _), (first, _), (second, scatter) = measured
    if not first > 0:
        return float(supports[0])
    found = np.interp(first / power, model[1], supports)
    if second > _SIGNIFICANT * scatter:
        found = max(found, np.interp(second / first, model[2] / np.maximum(model[1], 1e-9), supports))
    return float(found)
