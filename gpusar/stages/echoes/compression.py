"""Range compression on its own, for the stages that must work between it and focusing."""

import math
from dataclasses import dataclass

import numpy as np

from gpusar.backend.arrays import fast_size, phasor
from gpusar.backend.fourier import fft, ifft
from gpusar.model.errors import Error
from gpusar.model.geometry import range_bandwidth
from gpusar.model.radar import Radar, require
from gpusar.model.samples import Array
from gpusar.ops.compress import filtered
from gpusar.stages.imaging.windows import taper


@dataclass(frozen=True, eq=False)
class Compressor:
    """It keeps the gates whose whole echo was recorded."""

    gates: int
    response: np.ndarray | None  # None for pulses that are compressed already

    @classmethod
    def of(cls, radar: Radar, samples: int, window: str | None = None) -> "Compressor":
        """Like the focuser's, this filter changes only the phase."""
        (sample_rate,), size = require(radar, "sample_rate"), fast_size(samples)
        frequency = np.fft.fftfreq(size, 1 / sample_rate)
        weights = taper(window, frequency / range_bandwidth(radar)) if window else 1
        if radar.range_compressed:
            return cls(samples, np.asarray(weights, np.complex64) if window else None)
        return cls(_whole_gates(radar, samples), (_dechirping(radar, frequency) * weights).astype(np.complex64))

    @classmethod
    def matched(cls, radar: Radar, samples: int, window: str) -> "Compressor":
        """The matched filter, with which a unit echo peaks at 1. Compressed pulses are left as they are."""
        if radar.range_compressed:
            return cls(samples, None)
        rate, duration, sample_rate = require(radar, "chirp_rate", "pulse_duration", "sample_rate")
        gates = _whole_gates(radar, samples)
        time = np.arange(samples - gates + 1) / sample_rate - duration / 2
        weights = taper(window, time / duration)
        replica = phasor(rate / 2 * time**2, complex) * weights / weights.sum()
        return cls(gates, np.fft.fft(replica, fast_size(samples)).conj().astype(np.complex64))

    def __call__(self, raw: Array) -> Array:
        """Along the last axis."""
        return raw if self.response is None else filtered(raw, self.response, self.gates)


def _dechirping(radar: Radar, frequency: np.ndarray) -> np.ndarray:
    rate, duration = require(radar, "chirp_rate", "pulse_duration")
    return phasor(frequency**2 / (2 * rate) + frequency * duration / 2 - np.sign(rate) / 8)


def passband(radar: Radar, window: str) -> float:
    """Hz. Without a window a chirp's Fresnel skirts are kept, since cutting them widens the response."""
    skirts = 0 if radar.range_compressed or window != "none" else 6 * math.sqrt(abs(require(radar, "chirp_rate")[0]))
    return min(range_bandwidth(radar) + skirts, require(radar, "sample_rate")[0])


def weighted_response(radar: Radar, size: int, window: str) -> np.ndarray:
    """(size,): all that the focuser would do in range."""
    frequency = np.fft.fftfreq(size, 1 / require(radar, "sample_rate")[0])
    weights = taper(window, frequency / passband(radar, window))
    return (weights if radar.range_compressed else weights * _dechirping(radar, frequency)).astype(np.complex64)


def _whole_gates(radar: Radar, samples: int) -> int:
    duration, sample_rate = require(radar, "pulse_duration", "sample_rate")
    if (gates := samples - math.ceil(duration * sample_rate - 1e-6) + 1) < 2:
        raise Error(
            f"a pulse is longer than the {samples} samples recorded: check pulse_duration and the order of axes"
        )
    return gates


def from_real(lines: np.ndarray) -> np.ndarray:
    """Real samples, whose band lies round a quarter of their rate, become half as many complex ones."""
    size = 4 * fast_size(-(-lines.shape[-1] // 4))
    upper = fft(lines - lines.mean(axis=-1, keepdims=True), size)[..., : size // 2]
    return ifft(np.fft.ifftshift(upper, axes=-1), overwrite=True)[..., : -(-lines.shape[-1] // 2)]
