"""Five ways to draw short pulse records at chosen instants. In each, a steady tone peaks near its power."""

import math
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import contiguous, namespace, power
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.tables import kept_table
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
_SPARE_FRAMES = {"fit": 7, "rd": 4.5, "icba": 4.5, "ctfd": 2.5, "spwvd": 11}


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
    record = contiguous(samples, np.complex64).reshape(pulses, -1)
    if method in ("rd", "icba"):
        pictures = xp.repeat(_centred_power(_hann_spectrum(record, bins))[None], len(frames), axis=0)
    elif method == "spwvd":
        pictures = _wigner(record, frames, bins)
    else:
        floors = _floors(fft(record.T).reshape(targets, gates, pulses), records.noise)
        faintest, strong = (floor.reshape(-1) for floor in floors)
        if method == "fit":
            return _fitted(record, frames, bins, strong, faintest).reshape(len(frames), bins, targets, gates)
        pictures = _complex_lag(record, frames, bins, faintest)
    return xp.maximum(pictures, 0, out=pictures).reshape(len(frames), bins, targets, gates)


@fused(rows=1)
def _floors(spectra: Array, noise: Array) -> tuple[Array, ...]:
    """(targets, gates): the faintest that is drawn, and the faintest chirp."""
    peak = power(spectra).max(axis=(1, 2)) / spectra.shape[2] ** 2
    floors = (np.maximum(share * peak, OVER_NOISE * noise).astype(np.float32) for share in (_FAINTEST, _FAINTEST_TERM))
    return tuple(np.broadcast_to(floor[:, None], spectra.shape[:2]).copy() for floor in floors)


def measured_noise(samples: Array) -> Array:
    """`Records.noise` from the median, for targets that fill less than half of their picture."""
    spectra = power(fft(samples, axis=0) / np.float32(len(samples))).swapaxes(0, 1).reshape(samples.shape[1], -1)
    return namespace(samples).sort(spectra, axis=1)[:, spectra.shape[1] // 2] / math.log(2)


def range_doppler(profiles: Array, window: str, pad: bool) -> Array:
    """The complex images (..., Doppler, gates) of whole records (..., pulses, gates), with zero in the middle row."""
    pulses = profiles.shape[-2]
    weighted = _weighted(profiles, kept_table(profiles, _taper, window, pulses))
    return _centred(fft(weighted, pulses * (1 + pad), overwrite=True))


def _taper(window: str, pulses: int) -> np.ndarray:
    return taper(window, (np.arange(pulses) + 0.5) / pulses - 0.5).astype(np.float32)


@fused()
def _weighted(profiles: Array, weights: Array) -> Array:
    return profiles.swapaxes(-1, -2) * weights


@fused()
def _centred(spectra: Array) -> Array:
    """(..., bins, gates) from (..., gates, bins)."""
    return np.roll(spectra, spectra.shape[-1] // 2, axis=-1).swapaxes(-1, -2).copy()


@fused()
def _centred_power(spectra: Array) -> Array:
    return _centred(power(spectra))


def _hann(half: int) -> np.ndarray:
    return np.cos(np.pi * np.arange(-half, half + 1) / (2 * half + 2)) ** 2


def _lags(pulses: int) -> int:
    """The published settings are for 256 pulses. All of them keep their proportion to the dwell."""
    return round(0.75 * pulses)


def _hann_spectrum(record: Array, bins: int) -> Array:
    """(gates, bins)."""
    return fft(_weighted(record, kept_table(record, _unit_hann, len(record))), bins, overwrite=True)


def _unit_hann(pulses: int) -> np.ndarray:
    window = np.hanning(pulses + 2)[1:-1]
    return (window / window.sum()).astype(np.float32)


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
    _add_the_rest(pictures, _hann_spectrum(residual, bins), faintest)
    return pictures


@fused()
def _add_the_rest(pictures: Array, spectra: Array, faintest: Array) -> None:
    rest = _centred_power(spectra)
    pictures += rest * (rest > _HANN_NOISE * faintest)
    np.maximum(pictures, 0, out=pictures)
