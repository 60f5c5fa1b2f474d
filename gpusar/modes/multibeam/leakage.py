"""Telling a beam's own targets from what leaks into it, by comparing the beams (beams, pulses, gates)."""

import numpy as np

from gpusar.backend.arrays import phasor, power, to_host
from gpusar.backend.fusion import fused
from gpusar.model.geometry import range_bandwidth
from gpusar.model.radar import Radar, require
from gpusar.model.samples import Array
from gpusar.stages.echoes.compression import Compressor

_STRETCHES, _BLOCK = 16, 8  # of the pulses; gates that share a covariance
_SAMPLED = 64  # pulses, for that
_QUIETEST = 1e-6  # of the brightest gate
_LEAKAGE_MARGIN, _LEAST_LEAKAGE, _MOST_LEAKAGE = 4.0, 3e-4, 1e-2
_SIDELOBE_MARGIN = 4.0


def sidelobes(radar: Radar, compress: Compressor, nearest: int) -> np.ndarray:
    """(2 gates - 1,): a bound on the share of a point's energy that falls so far from it, from `nearest` gates on."""
    (sample_rate,), apart = require(radar, "sample_rate"), np.arange(compress.gates)
    if compress.response is None:
        shares = sample_rate / range_bandwidth(radar) / (2 * np.pi**2 * np.maximum(apart, 1) ** 2)
    else:
        rate, duration = require(radar, "chirp_rate", "pulse_duration")
        time = (np.arange(int(duration * sample_rate)) + 0.5) / sample_rate - duration / 2
        echo = power(np.fft.ifft(np.fft.fft(phasor(rate / 2 * time**2), len(compress.response)) * compress.response))
        both = np.maximum(echo[apart], echo[-apart]) * (apart < len(echo) / 2) / echo.sum()
        shares = np.maximum.accumulate(both[::-1])[::-1] / 2
    shares = _SIDELOBE_MARGIN * shares * (apart >= nearest)
    return np.append(shares[:0:-1], shares)


def own_strength(records: Array, gain: float, leakage: np.ndarray, spread: np.ndarray) -> tuple[Array, np.ndarray]:
    """Power, in which all that is not a beam's own target is as low as its noise; and that noise (beams,).

    A leak is a copy of a stronger beam, and is subtracted. What may be left of it, and the `spread` of the beam's own
    targets, are divided out.
    """
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.ndimage import maximum_filter1d

    (beams, pulses, gates), each = records.shape, max(records.shape[1] // _STRETCHES, 1)
    levels = to_host(_levels(records, gain, each)).astype(float)
    noise = np.sort(levels.mean(axis=1))[:, gates // 8].clip(_QUIETEST * levels.mean(axis=1).max() + 1e-30)
    excess, size = np.maximum(levels - 2 * noise[:, None, None], 0), next_fast_len(2 * gates, real=True)
    shares = np.clip(_LEAKAGE_MARGIN * leakage, _LEAST_LEAKAGE, _MOST_LEAKAGE) * (1 - np.eye(beams))
    expected = np.tensordot(shares, maximum_filter1d(excess, 5), 1)
    expected += irfft(rfft(excess, size) * rfft(spread, size), size)[..., gates - 1 : 2 * gates - 1].clip(0)
    weights = (gain**2 / (1 + expected / noise[:, None, None])).astype(np.float32)
    covariances = to_host(_covariances(records[:, :: max(pulses // _SAMPLED, 1)], gain)).astype(complex)
    return _cancelled(records, _cancellers(covariances, noise).astype(np.complex64), np.sqrt(weights), each), noise


@fused()
def _levels(records: Array, gain: float, each: int) -> Array:
    beams, pulses, gates = records.shape
    return power(records[:, : pulses - pulses % each] * gain).reshape(beams, -1, each, gates).mean(axis=2)


@fused()
def _covariances(records: Array, gain: float) -> Array:
    """(beams, beams, gates)."""
    scaled = records * gain
    return (scaled[:, None] * scaled.conj()).mean(axis=2)


def _cancellers(covariances: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(beams, beams, gates): each beam less its least-squares fit by those that are stronger in that block of gates."""
    beams, gates = covariances.shape[1:]
    blocks = np.moveaxis(np.add.reduceat(covariances, np.arange(0, gates, _BLOCK), axis=2), 2, 0)
    levels, identity = blocks.diagonal(0, 1, 2).real, np.eye(beams)
    is_used = (levels[:, None] > 2 * levels[..., None]) & (levels > 3 * _BLOCK * noise)[:, None]  # (blocks, own, other)
    loaded = blocks + 1e-4 * levels[..., None] * identity
    normal = np.where(is_used[..., None] & is_used[:, :, None], loaded.conj()[:, None], identity)
    fits = np.linalg.solve(normal, (blocks * is_used)[..., None])[..., 0]
    return np.moveaxis(identity - fits, 0, 2).repeat(_BLOCK, axis=2)[..., :gates]


@fused()
def _cancelled(records: Array, cancellers: Array, weights: Array, each: int) -> Array:
    stretch = np.minimum(np.arange(records.shape[1], like=records) // each, weights.shape[1] - 1)
    return power((cancellers[:, :, None] * records).sum(axis=1) * weights[:, stretch])
