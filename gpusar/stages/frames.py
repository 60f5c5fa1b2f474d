"""From refocused chips back to short pulse records, and from those to a film of each ship."""

import math
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, contiguous, fft, namespace, power
from gpusar.backend.memory import require_memory
from gpusar.model.samples import Array
from gpusar.ops.ctfd import OVER_NOISE, distribution, plan_ctfd
from gpusar.stages.chips import OVERSAMPLING
from gpusar.stages.scene import Scene

_FRAMES = 15
_FILMED = 0.7  # of the dwell
_FAINTEST = 1e-3  # of the peak; the CTFD's own floor would leave only the glints of a real hull


class Film(NamedTuple):
    frames: Array  # (frames, fine rows, ships, gates) power; the middle row is row 0 of the chips' frame
    doppler: np.ndarray  # (ships, frames) Hz: the ship's total Doppler at each frame


def film(scene: Scene, spectra: Array, doppler: np.ndarray, centres: np.ndarray, sea: np.ndarray, method: str) -> Film:
    """`centres` (ships,) is the Doppler of each one's middle frame; `sea` is its background power."""
    xp, (ships, gates, pulses), step = namespace(spectra), spectra.shape, doppler[1] - doppler[0]
    require_memory("the frames", 8 * _FRAMES * OVERSAMPLING * spectra.size, spectra)
    middle = np.rint((centres - doppler[0]) / step).astype(int)
    dwell = max(min(scene.flat_doppler.width() / step, pulses), 8)
    record = _invert(spectra, middle) * np.float32(dwell / pulses)  # so that peaks match the chip's

    frames = pulses // 2 + np.rint(np.linspace(-0.5, 0.5, _FRAMES) * _FILMED * dwell).astype(int)
    if method == "rd":
        pictures = _range_doppler(record, frames, dwell)
    else:
        # The CTFD's defaults suit 256 pulses and 512 bins. These keep their proportions to the dwell.
        bins = OVERSAMPLING * pulses
        plan = plan_ctfd(frames, bins, 36 / 256 * dwell, round(0.75 * dwell), min(round(6 * bins / dwell), pulses - 1))
        peak = power(fft(record, axis=0) / np.float32(dwell)).max(axis=0).reshape(ships, gates).max(axis=1)
        least = xp.maximum(_FAINTEST * peak, beside(peak, OVER_NOISE * sea))
        pictures = distribution(record, plan, xp.repeat(least, gates))
        xp.maximum(pictures, 0, out=pictures)
    return Film(
        pictures.reshape(_FRAMES, -1, ships, gates), doppler[0] + step * (middle[:, None] + pulses // 2 - frames)
    )


def _invert(spectra: Array, middle: np.ndarray) -> Array:
    """(pulses, ships x gates). Doppler falls with time, so the order of the bins reverses."""
    xp, pulses = namespace(spectra), spectra.shape[-1]
    source = middle[:, None] + pulses // 2 - np.arange(pulses)
    heard = (source >= 0) & (source < pulses)
    record = xp.take_along_axis(spectra, beside(spectra, source % pulses)[:, None], axis=-1)
    return contiguous((record * beside(spectra, heard, np.float32)[:, None]).reshape(-1, pulses).T, np.complex64)


def _range_doppler(record: Array, frames: np.ndarray, dwell: float) -> Array:
    """The squared spectrum under a Hann window as long as the dwell, round each frame."""
    xp, position = namespace(record), (np.arange(len(record)) - frames[:, None]) / dwell
    windows = beside(record, np.cos(math.pi * position) ** 2 * (np.abs(position) < 0.5) * 2 / dwell, np.float32)
    size = OVERSAMPLING * len(record)
    return xp.stack([xp.fft.fftshift(power(fft(record * window[:, None], size, axis=0)), axes=0) for window in windows])
