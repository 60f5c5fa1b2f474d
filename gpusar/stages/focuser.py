"""Stripmap focusing by chirp scaling."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import beside, fast_size, fft, ifft, is_cuda, namespace, phasor, to_host
from gpusar.backend.memory import require_memory
from gpusar.backend.results import output
from gpusar.model.errors import Error
from gpusar.model.geometry import Geometry, range_bandwidth
from gpusar.model.orbit import OrbitState
from gpusar.model.plans import ChirpScalingPlan
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.model.samples import Array
from gpusar.ops.chirp_scaling import chirp_scaling, chirp_scaling_each
from gpusar.stages.screens import plan_strip, registered
from gpusar.stages.swath import Chirp, Strip, Swath
from gpusar.stages.windows import azimuth_weights, taper

LARGEST_SQUINT_DEG = 45
_SPREAD_SAMPLES = 256  # the length of the chirp that compressed pulses are given
_LARGEST_COUPLING = 0.3  # of 1 / chirp rate
_RAMP = 16  # pulses
_SMALL_BATCH = 256e6  # bytes of scratch that any GPU can spare


def focus_pulses(
    data: Array, swath: Swath, pulse_gain: np.ndarray, window: str
) -> tuple[Array, np.ndarray, np.ndarray]:
    """Even pulses (pulses, samples) -> the image, its rows' times from the first pulse (s), its columns' ranges (m)."""
    data, swath = _with_usable_chirp(data, swath)
    strips, (first_row, rows), (doppler, doppler_gain) = swath.strips(), swath.rows, _doppler_gain(swath, window)
    require_memory("focusing", data.itemsize * rows * swath.gates + _scratch(swath, data), data)

    def focused(strip: Strip) -> Array:
        plan = plan_strip(swath, strip, window, pulse_gain, doppler, doppler_gain, first_row)
        return chirp_scaling(data[:, strip.samples], plan, (rows, strip.gates.stop - strip.gates.start))

    if len(strips) == 1:
        image = focused(strips[0])
    else:
        image = namespace(data).empty((rows, swath.gates), data.dtype)
        for strip in strips:
            image[:, strip.gates] = focused(strip)
    return _with_axes(image, swath)


def focus_registered(
    cube: Array, swath: Swath, pulse_gain: np.ndarray, window: str, baselines: np.ndarray
) -> tuple[Array, np.ndarray, np.ndarray]:
    """The same for (channels, pulses, samples), heard `baselines` m ahead of the transmitter. Still ground is alike."""
    spread, rows = _with_usable_chirp(cube[0, :1], swath)[1], swath.rows[1]
    scratch, (doppler, doppler_gain) = _scratch(spread, cube), _doppler_gain(spread, window)
    batch = max(int(max(0.7 * cube.nbytes, _SMALL_BATCH) / scratch), 1) if is_cuda(cube) else 1
    require_memory(
        "focusing", cube.itemsize * (len(cube) + 1) * rows * swath.gates + min(batch, len(cube)) * scratch, cube
    )
    images = output(None, (len(cube), rows, swath.gates), cube.dtype, cube)
    gains = _shared_aperture(swath, baselines)
    plans = [
        (strip, plan_strip(spread, strip, window, pulse_gain, doppler, doppler_gain, swath.rows[0]))
        for strip in spread.strips()
    ]
    for channels in (slice(first, first + batch) for first in range(0, len(cube), batch)):
        data = _with_usable_chirp(cube[channels], swath)[0]
        for strip, plan in plans:
            each = zip(baselines[channels], gains[channels] * pulse_gain, strict=True)
            own = [registered(plan, spread, strip, doppler, *channel) for channel in each]
            chirp_scaling_each(data[..., strip.samples], own, images[channels, :, strip.gates])
    return _with_axes(images, swath)


def _shared_aperture(swath: Swath, baselines: np.ndarray) -> np.ndarray:
    """(channels, pulses) gains that keep the stretch of track which all have flown, or its ends would not cancel."""
    place = np.arange(swath.pulses) + baselines[:, None] / (2 * swath.geometry.velocity) * swath.geometry.prf
    room = np.minimum(place - place[:, 0].max(), place[:, -1].min() - place) + 1
    return np.sin(np.pi / 2 * np.clip(room / min(_RAMP, swath.pulses / 8), 0, 1)) ** 2


def _scratch(swath: Swath, data: Array) -> int:
    """Bytes. The CPU holds one array of Doppler rows. The GPU also holds them padded in range, and cuFFT as much."""
    widest, padded = np.max([(strip.samples.stop - strip.samples.start, strip.fft_size) for strip in swath.strips()], 0)
    return int(data.itemsize * swath.doppler_size * (widest + 2 * padded * is_cuda(data) + 64))


def _doppler_gain(swath: Swath, window: str) -> tuple[np.ndarray, np.ndarray]:
    """Each bin's Doppler, and its weight."""
    geometry, doppler = swath.geometry, swath.geometry.doppler_bins(swath.doppler_size)
    kept = (doppler >= swath.band[0] - 1e-6) & (doppler <= swath.band[1] + 1e-6)
    return doppler, kept * azimuth_weights(geometry, window, doppler - geometry.centroid)


def _with_axes(image: Array, swath: Swath) -> tuple[Array, np.ndarray, np.ndarray]:
    first_row, rows = swath.rows
    # One bad sample reaches every pixel of its strip.
    if not to_host(namespace(image).isfinite(image[..., 0, :]).all()):
        raise Error("data holds NaN or infinite samples, or values too large for single precision")
    return image, (first_row + np.arange(rows)) / swath.geometry.prf, swath.range


def focus_patches(
    cut: Callable[[np.ndarray, tuple[int, int]], Array],
    swath: Swath,
    window: str,
    centroids: np.ndarray,
    corners: np.ndarray,
    shape: tuple[int, int],
) -> Array:
    """Patches (patches, *shape) of the image, each with the Doppler band round its own centroid and no azimuth window.

    corners: (patches, 2), the first row and column of each in the image.
    cut: gives the even pulses (patches, pulses, samples) from the first pulse and sample of each, and that shape.
    """
    geometry, rows = swath.geometry, swath.rows[0] + corners[:, 0]
    first, size = swath.recorded_for(centroids, np.column_stack([rows, corners[:, 1]]), shape)
    data, swath = _with_usable_chirp(cut(first, size), swath)

    def plan(centroid: float, row: int, column: int, pulse: int, sample: int) -> ChirpScalingPlan:
        strip = Strip(slice(column, column + shape[1]), slice(sample, sample + data.shape[2]), data.shape[2])
        doppler = replace(geometry, centroid=centroid).doppler_bins(size[0])
        kept = taper("none", (doppler - centroid) / geometry.bandwidth)
        return plan_strip(swath, strip, window, np.ones(size[0]), doppler, kept, row - pulse)

    plans = list(map(plan, centroids, rows, corners[:, 1], *first.T))
    return chirp_scaling_each(data, plans, namespace(data).empty((len(data), *shape), data.dtype))


def with_effective_speed(radar: Radar, times: np.ndarray | None, shape: tuple[int, ...]) -> Radar:
    """Given an orbit, `velocity` becomes that of the hyperbola in the middle of the scene."""
    if radar.orbit is None:
        return radar
    prf, near_range, sample_rate = require(radar, "prf", "near_range", "sample_rate")
    state = OrbitState.of(radar, shape[0] / prf / 2 if times is None else float(times[len(times) // 2]))
    return replace(
        radar, velocity=float(state.series(near_range + shape[1] * SPEED_OF_LIGHT / (4 * sample_rate)).speed)
    )


def lay_out(shape: tuple[int, int], radar: Radar, start: float, window: str, pad: bool) -> Swath:
    """For even pulses, of which the first leaves at `start` (s)."""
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
    swath = Swath(geometry, chirp, radar.range_compressed, near_range, shape[0], shape[1], shape[1], pad)
    if radar.orbit is None:
        return swath
    return replace(swath, orbit=OrbitState.of(radar, start + (swath.rows[0] + swath.rows[1] / 2) / geometry.prf))


def _with_usable_chirp(data: Array, swath: Swath) -> tuple[Array, Swath]:
    return _respread(data, swath) if swath.is_compressed or _coupling_undoes_chirp(swath) else (data, swath)


def _coupling_undoes_chirp(swath: Swath) -> bool:
    """Coupling shortens a rising chirp, and the scaling needs a chirp to work on."""
    return swath.coupling(swath.lit_band(), swath.range[-1]).max() * swath.chirp.rate > _LARGEST_COUPLING


def _respread(data: Array, swath: Swath) -> tuple[Array, Swath]:
    """Turn compressed pulses, or rising chirps, into falling chirps, which coupling only lengthens."""
    chirp, compressed = swath.chirp, swath.is_compressed
    rate = -abs(chirp.rate)
    cycles_per_hz2 = (0 if compressed else 1 / (2 * chirp.rate)) - 1 / (2 * rate)
    lead = math.ceil(cycles_per_hz2 * chirp.sample_rate**2) + 16
    size = fast_size(data.shape[-1] + 2 * lead)
    require_memory("spreading the pulses", 2 * data.nbytes * size / data.shape[-1], data)

    frequency = np.fft.fftfreq(size, 1 / chirp.sample_rate)
    cycles = cycles_per_hz2 * frequency**2 - frequency * lead / chirp.sample_rate - (1 if compressed else 2) / 8
    spectrum = fft(data, size)
    spectrum *= beside(data, phasor(cycles, data.dtype))
    start = chirp.start - lead * SPEED_OF_LIGHT / (2 * chirp.sample_rate)
    return ifft(spectrum, overwrite=True), replace(swath, chirp=replace(chirp, rate=rate, start=start), samples=size)
