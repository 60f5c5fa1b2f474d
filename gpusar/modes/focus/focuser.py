"""Stripmap focusing by chirp scaling."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gpusar.backend import spreading
from gpusar.backend.arrays import fast_size, is_cuda, namespace, phasor, to_host
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.memory.budget import available, counted, require_memory
from gpusar.backend.memory.outputs import output
from gpusar.backend.storage.scratch import empty_like
from gpusar.backend.storage.stored import Stored
from gpusar.backend.tables import kept_table
from gpusar.backend.threads import thread_count
from gpusar.model.errors import Error
from gpusar.model.geometry import Geometry, range_bandwidth
from gpusar.model.orbit import OrbitState
from gpusar.model.plans import ChirpScalingPlan
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.model.samples import Array
from gpusar.modes.focus.phase_screens import plan_strip, registered
from gpusar.modes.focus.swath import NARROWEST_STRIP, Chirp, Strip, Swath
from gpusar.ops.chirp_scaling import chirp_scaling, chirp_scaling_each, chirp_scaling_into
from gpusar.stages.echoes.compression import passband
from gpusar.stages.echoes.pulses import finite
from gpusar.stages.imaging.windows import azimuth_weights, taper

LARGEST_SQUINT_DEG = 45
_SPREAD_SAMPLES = 256  # the length of the chirp that compressed pulses are given
_LARGEST_COUPLING = 0.3  # of 1 / chirp rate
_WIDE_STRIP = 192  # gates: so many strips cost less than giving compressed pulses a chirp
_RAMP = 16  # pulses
_TABLES, _TILES = 64, 40  # samples' worth: per Doppler bin, and per range bin and CPU thread
_KEPT_PLANS = 8
_SMALL_BATCH = 256e6  # bytes of scratch that any GPU can spare


def focus_pulses(data: Array, swath: Swath, pulse_gain: np.ndarray, window: str, *, overwrite: bool = False) -> Array:
    """Even pulses (pulses, samples) -> the image on the swath's grid. With `overwrite` it may take their place."""
    require_memory("focusing", memory(swath, data, overwrite=overwrite), data)
    data, swath = _with_usable_chirp(data, swath)
    strips, rows, gains = swath.strips, swath.rows[1], np.asarray(pulse_gain, float).tobytes()

    if len(strips) == 1:
        plan = _plan(swath, 0, window, gains)
        return _checked(
            counted(chirp_scaling(data[:, strips[0].samples], plan, (rows, swath.gates), overwrite=overwrite))
        )
    image = output(None, (rows, swath.gates), data.dtype, data)
    for number, strip in enumerate(strips):
        chirp_scaling_into(data[:, strip.samples], _plan(swath, number, window, gains), image[:, strip.gates])
    return _checked(image)


@lru_cache(_KEPT_PLANS)
def _plan(swath: Swath, strip: int, window: str, gains: bytes, baselines: tuple[float, ...] = ()) -> ChirpScalingPlan:
    """`gains` are the float64 of the pulses. With `baselines` they and the plan have a leading axis of channels."""
    (doppler, doppler_gain), pulse_gain, own = _doppler_gain(swath, window), np.frombuffer(gains), swath.strips[strip]
    plan = plan_strip(swath, own, window, pulse_gain, doppler, doppler_gain, swath.rows[0])
    return registered(plan, swath, own, doppler, np.array(baselines)) if baselines else plan


def memory(swath: Swath, data: Array, *, overwrite: bool = False) -> float:
    """Bytes that `focus_pulses` takes beside its input, the image and cuFFT's work space included."""
    spread, pulses = _spread(swath), swath.block.pulses if swath.block else swath.pulses
    copy = 0 if spread == swath else pulses * spread.samples
    strips, dopplers, rows = spread.strips, spread.doppler_size, spread.rows[1]
    widest = max(strip.samples.stop - strip.samples.start for strip in strips)
    padded, image = max(strip.fft_size for strip in strips), rows * swath.gates
    if is_cuda(data):  # two steps of the chain, and the work space of the largest transform
        chain = dopplers * (widest + padded) + max(dopplers * padded, copy) + image * (len(strips) > 1)
    elif len(strips) > 1:
        chain = dopplers * widest + image
    else:
        in_place = overwrite and pulses == dopplers
        chain = dopplers * widest * (not in_place) + image * (
            widest != swath.gates or (dopplers > 1.5 * rows and not in_place)
        )
    return 8 * (copy + chain + _TABLES * dopplers + (0 if is_cuda(data) else _TILES * padded * thread_count()))


def focus_registered(cube: Array, swath: Swath, pulse_gain: np.ndarray, window: str, baselines: np.ndarray) -> Array:
    """The same for (channels, pulses, samples), heard `baselines` m ahead of the transmitter. Still ground is alike.

    The images of a `Stored` cube are stored too.
    """
    chirped, shape = _spread(swath), (len(cube), swath.rows[1], swath.gates)
    scratch = memory(swath, cube)
    images, is_stored = empty_like(cube, shape), isinstance(cube, Stored)
    scratch += 8 * (shape[1] + swath.pulses) * shape[2] * is_stored
    room = available(cube, max(0.7 * cube.nbytes, _SMALL_BATCH))
    batch = min(max(int(room / scratch), 1), len(cube)) if is_cuda(cube) else 1
    require_memory("focusing", batch * scratch, cube)
    gains = _shared_aperture(swath, baselines) * pulse_gain

    def focus_from(first: int) -> None:
        channels = slice(first, first + batch)
        data = _with_usable_chirp(cube[channels], swath)[0]
        part = output(None, (len(data), *shape[1:]), cube.dtype, data) if is_stored else images[channels]
        for number, strip in enumerate(chirped.strips):
            plan = _plan(chirped, number, window, gains[channels].tobytes(), tuple(baselines[channels].tolist()))
            chirp_scaling_each(data[..., strip.samples], plan, part[..., strip.gates])
        if is_stored:
            images[channels] = part

    spreading.spread(focus_from, range(0, len(cube), batch), cube, scratch)
    return _checked(images)


def _shared_aperture(swath: Swath, baselines: np.ndarray) -> np.ndarray:
    """(channels, pulses) gains that keep the stretch of track which all have flown, or its ends would not cancel."""
    place = np.arange(swath.pulses) + baselines[:, None] / (2 * swath.geometry.velocity) * swath.geometry.prf
    room = np.minimum(place - place[:, 0].max(), place[:, -1].min() - place) + 1
    return np.sin(np.pi / 2 * np.clip(room / min(_RAMP, swath.pulses / 8), 0, 1)) ** 2


def _doppler_gain(swath: Swath, window: str) -> tuple[np.ndarray, np.ndarray]:
    """Each bin's Doppler, and its weight."""
    geometry, doppler = swath.geometry, swath.geometry.doppler_bins(swath.doppler_size)
    kept = (doppler >= swath.band[0] - 1e-6) & (doppler <= swath.band[1] + 1e-6)
    return doppler, kept * azimuth_weights(geometry, window, doppler - geometry.centroid)


def _checked(image: Array) -> Array:
    finite(to_host(image[..., 0, :: NARROWEST_STRIP // 2]))  # one bad sample reaches every pixel of its strip
    return image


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

    column, (pulse, sample), centres = corners[:, 1:], first.T[..., None], centroids[:, None]
    strips = Strip(slice(column, column + shape[1]), slice(sample, sample + data.shape[2]), data.shape[2])
    doppler = replace(geometry, centroid=centres).doppler_bins(size[0])  # type: ignore[arg-type]
    kept = taper("none", (doppler - centres) / geometry.bandwidth)
    plan = plan_strip(swath, strips, window, np.ones(doppler.shape), doppler, kept, rows[:, None] - pulse)
    return chirp_scaling_each(data, plan, namespace(data).empty((len(data), *shape), data.dtype))


def lay_out(
    shape: tuple[int, int], radar: Radar, start: float, window: str, pad: bool, *, is_weighted: bool = False
) -> Swath:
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
        chirp = replace(chirp, passband=sample_rate, is_weighted=True) if is_weighted else chirp
    else:
        rate, duration = require(radar, "chirp_rate", "pulse_duration")
        chirp = Chirp(rate, bandwidth, sample_rate, near_range - duration * SPEED_OF_LIGHT / 4, passband(radar, window))
    swath = Swath(geometry, chirp, radar.range_compressed, near_range, shape[0], shape[1], shape[1], pad)
    if radar.range_compressed and known(swath).unscaled_strips <= max(shape[1] // _WIDE_STRIP, 1):
        swath = replace(swath, chirp=replace(chirp, rate=math.inf))
    first, count = known(swath).rows
    return known(on_orbit(swath, radar, start + (first + count / 2) / geometry.prf))


@lru_cache(2 * _KEPT_PLANS)
def known(swath: Swath) -> Swath:
    """An equal one that has already been worked out, if there is one."""
    return swath


def on_orbit(swath: Swath, radar: Radar, time: float) -> Swath:
    """With the curve of any orbit as it is at this zero-Doppler time."""
    return swath if radar.orbit is None else replace(swath, orbit=OrbitState.of(radar, time))


@lru_cache(2 * _KEPT_PLANS)
def _spread(swath: Swath) -> Swath:
    """The scaling needs a chirp to work on, and coupling shortens a rising one. It only lengthens a falling one."""
    chirp = swath.chirp
    if not swath.scales or (
        not swath.is_compressed
        and swath.coupling(swath.lit_band(), swath.range[-1]).max() * chirp.rate <= _LARGEST_COUPLING
    ):
        return swath
    lead = _spreading(swath)[1]
    start = chirp.start - lead * SPEED_OF_LIGHT / (2 * chirp.sample_rate)
    falling = replace(chirp, rate=-abs(chirp.rate), start=start)
    return replace(swath, chirp=falling, samples=fast_size(swath.samples + 2 * lead))


def _spreading(swath: Swath) -> tuple[float, int]:
    """The filter's cycles per Hz squared, and the samples that it adds at each end."""
    curvature = (0 if swath.is_compressed else 1 / (2 * swath.chirp.rate)) + 1 / abs(2 * swath.chirp.rate)
    return curvature, math.ceil(curvature * swath.chirp.sample_rate**2) + 16


def _with_usable_chirp(data: Array, swath: Swath) -> tuple[Array, Swath]:
    """Turns compressed pulses, or rising chirps that coupling would undo, into falling chirps."""
    if (spread := _spread(swath)) == swath:
        return data, swath
    (curvature, lead), sample_rate = _spreading(swath), swath.chirp.sample_rate
    spectrum = fft(data, size := fast_size(data.shape[-1] + 2 * lead))
    spectrum *= kept_table(data, _spreader, size, curvature * sample_rate**2, lead, swath.is_compressed, data.dtype)
    return ifft(spectrum, overwrite=True, scaled=False), known(replace(spread, samples=size))


def _spreader(size: int, curvature: float, lead: int, is_compressed: bool, dtype: np.dtype) -> np.ndarray:
    """With the factor of the inverse FFT."""
    frequency = np.fft.fftfreq(size)
    return phasor(curvature * frequency**2 - frequency * lead - (1 if is_compressed else 2) / 8, dtype) / size
