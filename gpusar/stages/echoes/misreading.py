"""Noticing raw echoes that were described wrongly, from how well a few of their lines compress. All is on the host."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from gpusar.backend.arrays import fast_size, phasor, power, to_host
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.storage.stored import Stored
from gpusar.backend.tables import kept_table
from gpusar.model.radar import Radar
from gpusar.model.samples import Array
from gpusar.stages.echoes.compression import from_real

_PLACES, _LINES, _LONGEST = 4, 4, 8192  # runs of lines that are read, the lines in each, and the samples in one
_SHORTEST_CHIRP = 16  # its time-bandwidth product
_CLEARLY, _LEAST_GAIN, _DEVIATIONS = 3.0, 0.2, 8.0
_SURELY_RIGHT = 0.5
_STRETCH, _QUIETEST = 256, 1e-3  # samples; of the mean power
_SPECKLE_VARIANCE = 4.0  # of the mean of the squared power, for one sample


def warn_if_misread(data: Array, radar: Radar) -> None:
    """For complex64 samples on the host or in a file.

    Speckle is the same however it is read, so open sea says nothing. Only a reading that gathers detail does.
    """
    if radar.range_compressed or not (radar.chirp_rate and radar.sample_rate and radar.pulse_duration):
        return
    if abs(radar.chirp_rate) * radar.pulse_duration**2 < _SHORTEST_CHIRP or min(data.shape[-2:]) < 2 * _PLACES * _LINES:
        return
    with np.errstate(all="ignore"):
        readings = _readings(data, radar.chirp_rate / radar.sample_rate**2)
        if (stated := next(readings)[0]) > _SURELY_RIGHT:
            return
        gain, remedy = max(readings)
    if gain > max(_CLEARLY * stated, _LEAST_GAIN):
        warnings.warn(f"the picture will not focus as the echoes are described: {remedy}", stacklevel=1)


def warn_if_raw(data: Array, radar: Radar) -> None:
    """For pulses in memory that are taken as compressed, though a chirp is described."""
    if radar.chirp_rate and radar.sample_rate and data.shape[1] >= _SHORTEST_CHIRP:
        lines = to_host(data[:: -(-len(data) // (_PLACES * _LINES))])
        with np.errstate(all="ignore"):
            if next(_gains(lines, radar.chirp_rate / radar.sample_rate**2)) > _SURELY_RIGHT:
                warnings.warn(
                    "the pulses look raw, but are taken as compressed: set range_compressed=false", stacklevel=3
                )


def _readings(data: Array, rate: float) -> Iterator[tuple[float, str]]:
    """The gain of each, and what to tell the user. The stated one is first. `rate` is in cycles per sample squared."""
    channel, take = (0,) * (data.ndim - 2), data.read if isinstance(data, Stored) else data.__getitem__

    def runs(size: int) -> list[slice]:
        return [slice(first, first + _LINES) for first in (size * np.arange(1, 2 * _PLACES, 2) // (2 * _PLACES))]

    lines = np.vstack([take((*channel, rows, slice(_LONGEST))) for rows in runs(data.shape[-2])])
    gains = _gains(lines, rate, -rate)
    yield next(gains), ""
    yield next(gains), "either I and Q are exchanged (set conjugate=true), or chirp_rate has the wrong sign"
    real = _gains(from_real(lines[::2].copy().view(np.float32).astype(np.complex64)), 4 * rate, -4 * rate)
    yield max(real), "they are real samples, and not pairs of I and Q (set real_samples=true)"
    turned = np.hstack([take((*channel, slice(_LONGEST // 4), columns)) for columns in runs(data.shape[-1])])
    right, wrong = _gains(turned.T, rate, -rate)  # a ship's own edges in azimuth count under either sign
    if right > _LEAST_GAIN:  # a ship's chirp in azimuth may match by chance, and the first lines may have missed it
        brightest = np.argsort(power(turned).sum(axis=1))[-_LINES:].tolist()
        own = np.vstack([take((*channel, slice(row, row + 1), slice(_LONGEST))) for row in brightest])
        wrong = max(wrong, _CLEARLY * next(_gains(own, rate)))
    yield right - max(wrong, 0), "their axes are transposed (set axes the other way round: axes=[range,pulse])"


def _gains(lines: np.ndarray, *rates: float) -> Iterator[float]:
    """How much more peaked each matched filter makes them, beyond what chance could."""
    size = lines.shape[1]
    while fast_size(size) != size:
        size -= size % 16 or 16
    lines = np.ascontiguousarray(lines[:, :size] - lines[:, :size].mean(axis=1, keepdims=True))
    peaks = abs(lines).max(axis=1, keepdims=True)
    lines = (lines * (1 / peaks))[np.isfinite(peaks[:, 0]) & (peaks[:, 0] > 0)]
    if not len(lines):
        yield from [0.0] * len(rates)
        return
    # What a filter only scrambles comes out as speckle, which has 2.
    chance = max(_peakedness(lines), 2) + _DEVIATIONS * math.sqrt(_SPECKLE_VARIANCE / lines.size)
    spectra = fft(lines, overwrite=True)
    for rate in rates:
        yield _peakedness(ifft(spectra * kept_table(lines, _matched, size, rate), overwrite=True)) - chance


def _matched(size: int, rate: float) -> np.ndarray:
    return phasor(np.fft.fftfreq(size) ** 2 / (2 * rate))


def _peakedness(lines: np.ndarray) -> float:
    """Within short stretches, so that a shore does not count as detail."""
    count = max(lines.shape[1] // _STRETCH, 1)
    strength = power(lines[:, : count * _STRETCH]).reshape(len(lines) * count, -1)
    totals = strength.sum(axis=1)
    totals += _QUIETEST * totals.mean()
    return float((np.vecdot(strength, strength) * strength.shape[1] / totals**2).mean())
