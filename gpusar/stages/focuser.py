"""Stripmap focusing by chirp scaling."""

import math
from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import beside, fast_size, fft, ifft, is_cuda, namespace, phasor, to_host
from gpusar.backend.memory import require_memory
from gpusar.model.errors import Error
from gpusar.model.geometry import Geometry, range_bandwidth
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.model.samples import Array
from gpusar.ops.chirp_scaling import chirp_scaling
from gpusar.stages.screens import plan_strip
from gpusar.stages.swath import Chirp, Strip, Swath

LARGEST_SQUINT_DEG = 45
_SPREAD_SAMPLES = 256  # the length of the chirp that compressed pulses are given
_LARGEST_COUPLING = 0.3  # of 1 / chirp rate


def focus_pulses(
    data: Array, radar: Radar, pulse_gain: np.ndarray, window: str, pad: bool
) -> tuple[Array, np.ndarray, np.ndarray]:
    """Even pulses (pulses, samples) -> the image, its rows' times from the first pulse (s), its columns' ranges (m)."""
    swath = _lay_out(data.shape, radar, window, pad)
    if radar.range_compressed or _coupling_undoes_chirp(swath):
        data, swath = _respread(data, swath, compressed=radar.range_compressed)
    strips, (first_row, rows) = swath.strips(), swath.rows

    widest = max(strip.samples.stop - strip.samples.start for strip in strips)
    # The CPU holds one array of Doppler rows. The GPU also holds them padded in range, and cuFFT as much again.
    columns = widest + 2 * max(strip.fft_size for strip in strips) * is_cuda(data)
    require_memory("focusing", data.itemsize * (rows * swath.gates + swath.doppler_size * (columns + 64)), data)

    def focused(strip: Strip) -> Array:
        plan = plan_strip(swath, strip, window, pulse_gain)
        return chirp_scaling(data[:, strip.samples], plan, (rows, strip.gates.stop - strip.gates.start))

    if len(strips) == 1:
        image = focused(strips[0])
    else:
        image = namespace(data).empty((rows, swath.gates), data.dtype)
        for strip in strips:
            image[:, strip.gates] = focused(strip)
    # One bad sample reaches every pixel of its strip.
    if not to_host(namespace(image).isfinite(image[0]).all()):
        raise Error("data holds NaN or infinite samples, or values too large for single precision")
    return image, (first_row + np.arange(rows)) / swath.geometry.prf, swath.range


def _lay_out(shape: tuple[int, int], radar: Radar, window: str, pad: bool) -> Swath:
    geometry, bandwidth = Geometry.of(radar), range_bandwidth(radar)
    if (squint := math.degrees(math.asin(abs(geometry.sine(geometry.centroid))))) > LARGEST_SQUINT_DEG:
        raise Error(
            f"doppler_centroid = {geometry.centroid:g} Hz means a squint of {squint:.0f} degrees or more "
            f"at this velocity; the limit is {LARGEST_SQUINT_DEG}"
        )
    sample_rate, near_range = require(radar, "sample_rate", "near_range")
    if radar.range_compressed:
        chirp = Chirp(-(sample_rate**2) / _SPREAD_SAMPLES, bandwidth, sample_rate, near_range, bandwidth)
    else:
        rate, duration = require(radar, "chirp_rate", "pulse_duration")
        # Without a window the spectrum's Fresnel skirts are kept, since cutting them widens the response.
        passband = min(bandwidth + 6 * math.sqrt(abs(rate)), sample_rate) if window == "none" else bandwidth
        chirp = Chirp(rate, bandwidth, sample_rate, near_range - duration * SPEED_OF_LIGHT / 4, passband)
    beam = 2 * geometry.velocity / radar.antenna_length if radar.antenna_length else geometry.prf
    return Swath(geometry, chirp, near_range, shape[0], shape[1], shape[1], pad, beam)


def _coupling_undoes_chirp(swath: Swath) -> bool:
    """Coupling shortens a rising chirp, and the scaling needs a chirp to work on."""
    return swath.coupling(swath.lit_band(), swath.range[-1]).max() * swath.chirp.rate > _LARGEST_COUPLING


def _respread(data: Array, swath: Swath, *, compressed: bool) -> tuple[Array, Swath]:
    """Turn compressed pulses, or rising chirps, into falling chirps, which coupling only lengthens."""
    chirp = swath.chirp
    rate = -abs(chirp.rate)
    cycles_per_hz2 = (0 if compressed else 1 / (2 * chirp.rate)) - 1 / (2 * rate)
    lead = math.ceil(cycles_per_hz2 * chirp.sample_rate**2) + 16
    size = fast_size(swath.samples + 2 * lead)
    require_memory("spreading the pulses", 2 * data.itemsize * len(data) * size, data)

    frequency = np.fft.fftfreq(size, 1 / chirp.sample_rate)
    cycles = cycles_per_hz2 * frequency**2 - frequency * lead / chirp.sample_rate - (1 if compressed else 2) / 8
    spectrum = fft(data, size)
    spectrum *= beside(data, phasor(cycles, data.dtype))
    start = chirp.start - lead * SPEED_OF_LIGHT / (2 * chirp.sample_rate)
    return ifft(spectrum, overwrite=True), replace(swath, chirp=replace(chirp, rate=rate, start=start), samples=size)
