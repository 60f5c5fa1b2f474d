"""Noticing raw echoes that were described wrongly, from how well a few of their lines compress. All is on the host."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from gpusar.backend.arrays import as_complex, fast_size, phasor, power
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.storage.stored import Stored
from gpusar.io.receiver import from_real
from gpusar.model.echoes import Echoes

_PLACES, _LINES, _LONGEST = 6, 4, 8192  # runs of lines that are read, the lines in each, and the samples in one
_SHORTEST_CHIRP = 16  # its time-bandwidth product
_CLEARLY, _LEAST_GAIN, _DEVIATIONS = 3.0, 0.3, 8.0
_SPECKLE_VARIANCE = 4.0  # of the mean of the squared power, for one sample


def warn_if_misread(echoes: Echoes) -> None:
    """Speckle is the same however it is read, so open sea says nothing. Only a reading that gathers detail does."""
    radar, data = echoes.radar, echoes.data
    if radar.range_compressed or not (radar.chirp_rate and radar.sample_rate and radar.pulse_duration):
        return
    if abs(radar.chirp_rate) * radar.pulse_duration**2 < _SHORTEST_CHIRP or min(data.shape[-2:]) < _PLACES * _LINES:
        return
    stored = data if isinstance(data, Stored) else Stored(data.shape, as_complex("data", data).__getitem__)
    with np.errstate(all="ignore"):
        readings = _readings(stored, radar.chirp_rate / radar.sample_rate**2)
        (stated, _), *others = ((_gain(lines, rate), remedy) for lines, rate, remedy in readings)
    gain, remedy = max(others)
    if gain > max(_CLEARLY * stated, _LEAST_GAIN):
        warnings.warn(f"the picture will not focus as the echoes are described: {remedy}", stacklevel=1)


def _readings(data: Stored, rate: float) -> Iterator[tuple[np.ndarray, float, str]]:
    """Lines, their chirp's rate in cycles per sample squared, and what to tell the user. The stated one is first."""
    channel = tuple(slice(0, 1) for _ in data.shape[:-2])

    def runs(size: int) -> list[slice]:
        return [slice(first, first + _LINES) for first in np.linspace(0, size - _LINES, _PLACES + 2)[1:-1].astype(int)]

    def read(rows: slice, columns: slice) -> np.ndarray:
        return data.read((*channel, rows, columns))[(0,) * len(channel)]

    lines = np.vstack([read(rows, slice(0, _LONGEST)) for rows in runs(data.shape[-2])])
    yield lines, rate, ""
    yield lines, -rate, "either I and Q are exchanged (set conjugate=true), or chirp_rate has the wrong sign"
    real = from_real(np.ascontiguousarray(lines, np.complex64).view(np.float32).astype(np.complex64))
    for sign in 1, -1:
        yield real, 4 * sign * rate, "they are real samples, and not pairs of I and Q (set real_samples=true)"
    middle = data.shape[-1] // 2 - _PLACES * _LINES // 2
    turned = read(slice(0, _LONGEST), slice(middle, middle + _PLACES * _LINES)).T
    yield turned, rate, "their axes are transposed (set axes the other way round, such as axes=[range,pulse])"


def _gain(lines: np.ndarray, rate: float) -> float:
    """How much more peaked the matched filter makes them, beyond what chance could."""
    size = lines.shape[1]
    while fast_size(size) != size:
        size -= 1
    lines = lines[:, :size] - lines[:, :size].mean(axis=1, keepdims=True)
    lines = (lines / abs(lines).max(axis=1, keepdims=True))[np.isfinite(lines).all(axis=1) & lines.any(axis=1)]
    if not len(lines):
        return 0.0
    compressed = ifft(fft(lines) * phasor(np.fft.fftfreq(size) ** 2 / (2 * rate)), overwrite=True)
    before, after = (
        np.median((own**2).mean(axis=1) / own.mean(axis=1) ** 2) for own in map(power, (lines, compressed))
    )
    # What a filter only scrambles comes out as speckle, which has 2.
    return float(after - max(before, 2)) - _DEVIATIONS * math.sqrt(_SPECKLE_VARIANCE / lines.size)
