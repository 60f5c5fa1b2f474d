"""Four estimates of each gate's Doppler spectrum from a short record (pulses, gates). A unit tone peaks near 1."""

import math

import numpy as np

from gpusar.backend.arrays import beside, contiguous, namespace, phasor, power, to_host
from gpusar.backend.fourier import fft
from gpusar.backend.memory.outputs import pieces
from gpusar.model.samples import Array
from gpusar.ops.burg import extrapolate
from gpusar.ops.peaks import vertex
from gpusar.ops.periodogram import periodogram

_MOST_TONES, _SWEEPS, _FALSE_TONE = 8, 6, 1e-4
_LINE_WIDTH = 0.5  # cells: how RELAX's tones are drawn, which is no resolution
_APES_LOADING = 1e-9


def doppler_power(record: Array, size: int, half: int, method: str, order: int | None = None, added: int = 0) -> Array:
    """(2 half + 1, gates) at -half to half of `size` bins to the PRF. "burg" adds `added` pulses at each end."""
    bins = np.arange(-half, half + 1)
    if method == "burg":
        record = extrapolate(record, added, added, order=order)
    if method in ("burg", "fft"):
        return periodogram(record, size, bins)
    estimate, cost = (_relax, 100 * len(record)) if method == "relax" else (_apes, 40 * len(record) * len(bins))
    result = namespace(record).empty((len(bins), record.shape[1]), np.float32)
    for gates in pieces(record, cost / 4):
        result[:, gates] = estimate(record[:, gates], size, bins)
    return result


def _relax(record: Array, size: int, bins: np.ndarray) -> Array:
    """Tones are added while the residual has a peak over its noise. After each, all are fitted again in turn."""
    xp, (pulses, gates) = namespace(record), record.shape
    residual, time = contiguous(record.T, np.complex64).copy(), beside(record, np.arange(pulses, dtype=float))
    frequency, amplitude = xp.zeros((_MOST_TONES, gates)), xp.zeros((_MOST_TONES, gates), np.complex64)
    live = xp.arange(gates)
    for count in range(1, _MOST_TONES + 1):
        spectrum = xp.sort(power(fft(residual[live], 4 * pulses)), axis=1)
        least = spectrum[:, 2 * pulses] * (math.log(pulses / _FALSE_TONE) / math.log(2))
        live = live[beside(record, np.flatnonzero(to_host(spectrum[:, -1] > least)))]
        if not len(live):
            break
        rest, found, sizes = residual[live], frequency[:count, live], amplitude[:count, live]
        tones = phasor(found[..., None] * time) * sizes[..., None]
        for tone in [count - 1, *list(range(count)) * _SWEEPS * (count > 1)]:
            rest += tones[tone]
            found[tone] = _peak_frequency(rest)
            wave = phasor(found[tone][:, None] * time)
            sizes[tone] = (rest * wave.conj()).mean(axis=1)
            tones[tone] = wave * sizes[tone][:, None]
            rest -= tones[tone]
        residual[live], frequency[:count, live], amplitude[:count, live] = rest, found, sizes
    apart = (beside(record, bins[:, None, None] / size) - frequency + 0.5) % 1 - 0.5
    lines = (power(amplitude) * 2 ** (-4 * (apart * pulses / _LINE_WIDTH) ** 2)).sum(axis=1)
    return lines + periodogram(residual.T, size, bins)


def _peak_frequency(rows: Array) -> Array:
    """Cycles per pulse."""
    xp, size = namespace(rows), 4 * rows.shape[1]
    spectrum = abs(fft(rows, size))
    top = spectrum.argmax(axis=1)
    left, peak, right = xp.take_along_axis(spectrum, (top[:, None] + xp.arange(-1, 2)) % size, axis=1).T
    return (top + vertex(left, peak, right)) / size


def _apes(record: Array, size: int, bins: np.ndarray) -> Array:
    """Forward-backward, with half as many taps as pulses. One Cholesky factor per gate serves every frequency."""
    xp, taps = namespace(record), len(record) // 2
    samples, starts = record.T.astype(complex), len(record) - taps + 1
    hankel = beside(record, np.add.outer(np.arange(taps), np.arange(starts)))
    both = xp.concatenate([samples[:, hankel], samples[:, ::-1].conj()[:, hankel]], axis=2)
    covariance = both @ both.conj().swapaxes(1, 2) / (2 * starts)
    level = power(samples).mean(axis=1)[:, None, None]
    whiten = xp.linalg.inv(
        xp.linalg.cholesky(covariance + xp.eye(taps) * xp.where(level > 0, _APES_LOADING * level, 1))
    )
    waves = beside(record, np.exp(2j * np.pi * np.outer(np.arange(starts), bins) / size))
    a = (whiten.reshape(-1, taps) @ waves[:taps]).reshape(len(samples), taps, -1)
    means = ((whiten @ both).reshape(-1, starts) @ (waves.conj() / starts)).reshape(len(samples), taps, 2, -1)
    g, h = means[:, :, 0], means[:, :, 1]

    # Taking both tones out of the covariance is a change of rank two, which a 2 x 2 inverse undoes.
    ag, ah, gh = ((left.conj() * right).sum(axis=1) for left, right in ((a, g), (a, h), (g, h)))
    aa, gg, hh = (power(vectors).sum(axis=1) for vectors in (a, g, h))
    determinant = (2 - gg) * (2 - hh) - power(gh)
    first, second = ag * (2 - hh) + ah * gh.conj(), ag * gh + ah * (2 - gg)
    numerator = ag * determinant + first * gg + second * gh.conj()
    return power(numerator / (aa * determinant + (first * ag.conj() + second * ah.conj()).real)).T
