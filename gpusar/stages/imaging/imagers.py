"""Five ways to draw short pulse records at chosen instants. In each, a steady tone peaks near its power."""

import math
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, contiguous, fft, ifft, namespace, power
from gpusar.backend.memory.budget import require_memory
from gpusar.model.plans import FitPlan, SpwvdPlan
from gpusar.model.samples import Array
from gpusar.ops.ctfd import OVER_NOISE, distribution, plan_ctfd
from gpusar.ops.fit import fit
from gpusar.ops.spwvd import spwvd
from gpusar.stages.imaging.icba import remove_translation
from gpusar.stages.imaging.windows import taper

SHORTEST_DWELL = 8

_FAINTEST = 1e-4  # of a target's peak
_FAINTEST_TERM = 10**-2.2  # fainter chirps fit speckle, not scatterers
_HANN_NOISE = 1.5  # bins
_CTFD_PARTS = 24
_SPARE_FRAMES = {"fit": 8.5, "rd": 4.5, "icba": 4.5, "ctfd": 2.5, "spwvd": 10.5}


class Records(NamedTuple):
    samples: Array  # (pulses, targets, gates), of order 1
    noise: Array  # (targets,): the mean power of the background in one bin of FFT / pulses
    half_waves: float | None  # per gate, if that is known


def memory(frames: int, pixels: int, method: str) -> float:
    """Bytes that `draw` takes, for frames of this many pixels. The CTFD and the SPWVD ask for their own scratch."""
    return 4 * pixels * max(frames + _SPARE_FRAMES[method], 7.5)


def draw(records: Records, frames: np.ndarray, bins: int, method: str) -> Array:
    """Power (frames, bins, targets, gates) at the pulses `frames`, over one PRF, with zero Doppler at bins // 2."""
    xp, (pulses, targets, gates) = namespace(records.samples), records.samples.shape
    require_memory("the frames", memory(len(frames), bins * targets * gates, method), records.samples)
    samples = remove_translation(records.samples, records.half_waves) if method == "icba" else records.samples
    record = contiguous(samples.reshape(pulses, -1), np.complex64)
    if method in ("rd", "icba"):
        pictures = xp.repeat(_hann_spectrum(record, bins)[None], len(frames), axis=0)
    elif method == "spwvd":
        pictures = _wigner(record, frames, bins)
    else:
        peak = power(fft(record, axis=0)).max(axis=0).reshape(targets, gates).max(axis=1) / np.float32(pulses**2)
        faintest, strong = (
            xp.repeat(xp.maximum(share * peak, OVER_NOISE * records.noise), gates)
            for share in (_FAINTEST, _FAINTEST_TERM)
        )
        pictures = (
            _complex_lag(record, frames, bins, faintest)
            if method == "ctfd"
            else _fitted(record, frames, bins, strong, faintest)
        )
    return xp.maximum(pictures, 0, out=pictures).reshape(len(frames), bins, targets, gates)


def measured_noise(samples: Array) -> Array:
    """`Records.noise` from the median, for targets that fill less than half of their picture."""
    spectra = power(fft(samples, axis=0) / np.float32(len(samples))).swapaxes(0, 1).reshape(samples.shape[1], -1)
    return namespace(samples).sort(spectra, axis=1)[:, spectra.shape[1] // 2] / math.log(2)


def range_doppler(profiles: Array, window: str, pad: bool) -> Array:
    """The complex image (Doppler, gates) of a whole record, with zero Doppler at the middle row."""
    weights = beside(
        profiles, taper(window, (np.arange(len(profiles))[:, None] + 0.5) / len(profiles) - 0.5), np.float32
    )
    spectrum = fft(profiles * weights, len(profiles) * (1 + pad), axis=0)
    return contiguous(namespace(profiles).fft.fftshift(spectrum, axes=0), np.complex64)


def _hann(half: int) -> np.ndarray:
    return np.cos(np.pi * np.arange(-half, half + 1) / (2 * half + 2)) ** 2


def _lags(pulses: int) -> int:
    """The published settings are for 256 pulses. All of them keep their proportion to the dwell."""
    return round(0.75 * pulses)


def _hann_spectrum(record: Array, bins: int) -> Array:
    window = np.hanning(len(record) + 2)[1:-1, None]
    spectrum = fft(record * beside(record, window / window.sum(), np.float32), bins, axis=0)
    return namespace(record).fft.fftshift(power(spectrum), axes=0)


def _wigner(record: Array, frames: np.ndarray, bins: int) -> Array:
    """On twice the samples, so that the frequency axis does not alias."""
    xp, pulses = namespace(record), len(record)
    spectrum, split = fft(record, axis=0) * np.float32(2), (pulses + 1) // 2
    fine = ifft(xp.concatenate([spectrum[:split], xp.zeros_like(spectrum), spectrum[split:]]), axis=0, overwrite=True)
    time_window, lag_window = _hann(pulses // 8), _hann(min(pulses // 2, (bins - 1) // 2))
    windows = time_window / time_window.sum(), lag_window[len(lag_window) // 2 :] / lag_window.sum()
    return spwvd(contiguous(fine, np.complex64), SpwvdPlan(frames.astype(np.int64), 2, *windows, bins))


def _complex_lag(record: Array, frames: np.ndarray, bins: int, faintest: Array) -> Array:
    pulses = len(record)
    plan = plan_ctfd(
        frames, bins, 36 / 256 * pulses, _lags(pulses), min(round(6 * bins / pulses), (bins - 1) // 2), _CTFD_PARTS
    )
    return distribution(record, plan, faintest)


def _fitted(record: Array, frames: np.ndarray, bins: int, strong: Array, faintest: Array) -> Array:
    """A real hull is more than a few points, so what the terms leave is added as a range-Doppler picture."""
    pictures, residual = fit(record, FitPlan(len(record), frames, bins, _lags(len(record))), strong)
    rest = _hann_spectrum(residual, bins)
    pictures += rest * (rest > _HANN_NOISE * faintest)
    return pictures
