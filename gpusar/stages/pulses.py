"""From a recording as stored to the even, complex64 pulses that the other stages take."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.arrays import as_complex, beside, contiguous, ifft, power, to_host
from gpusar.backend.stopwatch import stage
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.gaps import Gaps
from gpusar.model.geometry import platform_speed
from gpusar.model.radar import SPEED_OF_LIGHT, Radar
from gpusar.model.samples import Array
from gpusar.ops.nudft import noise_gain_db, nudft
from gpusar.stages import blindness, correlation
from gpusar.stages.centroid import estimate_centroid
from gpusar.stages.clock import Clock, read_clock, refuse_gaps
from gpusar.stages.compression import Compressor
from gpusar.stages.reconstruction import Reconstruction

_SAMPLED_GATES = 64
_CLUTTER_COHERENCE = 0.15
_CHIRP_RIPPLE = 3e-5  # of the brightest gate: a background this faint may be nothing but its sidelobes
_OBJECT = 1.5  # times the median gate's power
_NOISY_DB = 6.0
_LONGEST_NUDFT_GAP = 6  # intervals
_BAND_SHARES = 1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4


class Recording(NamedTuple):
    data: Array
    radar: Radar
    clock: Clock | None  # None without pulse times
    gaps: Gaps

    @property
    def is_even(self) -> bool:
        return self.clock is None or self.clock.is_even

    @property
    def gain(self) -> np.ndarray:
        decibels = self.radar.pulse_gain_db
        return np.ones(self.data.shape[-2]) if decibels is None else 10 ** (decibels / 20)


class Pulses(NamedTuple):
    data: Array
    radar: Radar
    gain: np.ndarray  # still to be applied
    start: float  # s
    reconstruction: Reconstruction | None  # what made them, if they were uneven


def checked(echoes: Echoes) -> Recording:
    data, radar, clock = as_complex("data", echoes.data), echoes.radar, None
    if data.ndim != 2 or min(data.shape) < 2:
        raise Error(f"data must be one channel of at least 2 pulses by 2 gates, not of shape {data.shape}")
    if echoes.times is not None:
        clock, radar = read_clock(echoes.times, radar)
    if echoes.valid is not None:
        return Recording(data, radar, clock, blindness.from_mask(echoes.valid))
    gaps = Gaps.none(*data.shape) if clock is None else blindness.from_timing(clock, radar, data.shape[1])
    return Recording(data, radar, clock, gaps)


def checked_cube(echoes: Echoes, mode: str, most_channels: int) -> Recording:
    """The same for (channels, pulses, samples)."""
    data = as_complex("data", echoes.data)
    if data.ndim != 3 or len(data) < 2:
        raise Error(f"{mode} needs at least 2 channels, as (channels, pulses, samples); data has shape {data.shape}")
    if len(data) > min(*data.shape[1:], most_channels):
        raise Error(
            f"data of shape {data.shape} is not (channels, pulses, samples), with the channels fewest and at most "
            f"{most_channels}: give the file's order with axes"
        )
    return checked(replace(echoes, data=data[0]))._replace(data=data)


def finite(figure: Any, largest: float = 1e300) -> Any:
    """Something small on the host that every sample has a part in, if it is finite."""
    if not (np.abs(figure) <= largest).all():
        raise Error("data holds NaN or infinite samples, or values too large for single precision")
    return figure


def with_centroid(recording: Recording, options: Mapping[str, Any]) -> Recording:
    """With the absolute Doppler centroid estimated, if the radar has none."""
    data, radar, clock, gaps = recording
    if radar.doppler_centroid is not None:
        return recording

    def centred_on(centroid: float) -> Recording:
        return recording._replace(radar=replace(radar, doppler_centroid=centroid))

    guess = None
    if clock and not clock.is_even:
        with stage("centroid", data):
            steepest = 1.4 * (radar.velocity or np.inf) * (radar.carrier_frequency or np.inf) / SPEED_OF_LIGHT
            pairs = correlation.pulse_pairs(data, clock.times, gaps, recording.gain, data.shape[1])
            guess, is_settled = correlation.centroid(pairs, clock.prf, steepest)
        if guess is not None and is_settled:
            return centred_on(guess)
    # An ambiguity that the pulses cannot tell from the guess does not spoil their reconstruction either.
    even = evened(centred_on(guess or 0.0), {**options, "reconstruction": "none" if guess is None else "centroid"})
    with stage("centroid", data):
        return centred_on(estimate_centroid(even.data, radar, even.gain))


def with_background_centroid(
    recording: Recording, objects: list[slice] | None, options: Mapping[str, Any]
) -> Recording:
    """The same from the gates without `objects`, whose own motion would bias it. If those hold only noise, it is 0.

    Where the objects are not known, they are the gates that stand out.
    """
    data, radar = recording.data, recording.radar
    if radar.doppler_centroid is not None:
        return recording
    tapered = Compressor.of(radar, data.shape[1], "hann")(data)  # or their range sidelobes would pass for clutter
    with np.errstate(over="ignore", invalid="ignore"):
        levels = finite(to_host(power(tapered).sum(axis=0)))
    free = ((levels <= _OBJECT * np.median(levels)) | (objects is not None)).astype(np.float32)
    for gates in objects or ():
        free[gates] = 0
    gaps = recording.gaps if radar.range_compressed else Gaps.none(*tapered.shape)
    background = Recording(tapered * beside(data, free), replace(radar, range_compressed=True), recording.clock, gaps)
    is_faint = np.median(levels[free > 0] if free.any() else 0) < _CHIRP_RIPPLE * levels.max()
    if is_faint or correlation.coherence(background.data, recording.gain) < _CLUTTER_COHERENCE:
        return recording._replace(radar=replace(radar, doppler_centroid=0.0))
    centroid = with_centroid(background, options).radar.doppler_centroid
    return recording._replace(radar=replace(radar, doppler_centroid=centroid))


def evened(recording: Recording, options: Mapping[str, Any]) -> Pulses:
    """Uneven pulses are reconstructed. Where they are even, or `reconstruction` is "none", lost samples are zero."""
    (data, radar, clock, gaps), gain = recording, recording.gain
    if clock is None or clock.is_even or options["reconstruction"] == "none":
        return Pulses(blindness.blanked(data, gaps), radar, gain, float(clock.grid[0]) if clock else 0.0, None)
    if options["reconstruction"] in ("least_squares", "direct"):
        with stage("nudft", data):
            return _through_doppler(recording, clock, options["reconstruction"])
    with stage("reconstruct", data):
        centroid = radar.doppler_centroid
        if radar.antenna_length and radar.velocity and centroid is not None:
            support = radar.antenna_length / platform_speed(radar)
        else:
            gates = data.shape[1] if radar.range_compressed else _SAMPLED_GATES  # a chirp spreads over many
            pairs = correlation.pulse_pairs(data, clock.times, gaps, gain, gates)
            centroid = (correlation.centroid(pairs, clock.prf, 0)[0] or 0.0) if centroid is None else centroid
            support = correlation.support(pairs, centroid, clock.prf)
        reconstruction = Reconstruction(data, clock, gaps, gain, support, 10 ** (options["snr_db"] / 10))
        even = reconstruction.whole(centroid if options["reconstruction"] == "centroid" else 0.0)
    return Pulses(even, radar, np.ones(len(even)), float(clock.grid[0]), reconstruction)


def _through_doppler(recording: Recording, clock: Clock, method: str) -> Pulses:
    """A NUDFT onto the even grid's Doppler bins, and back. Least squares gives up the band's edges if it has to."""
    data, radar, grid = blindness.blanked(recording.data, recording.gaps), recording.radar, clock.grid
    refuse_gaps(clock.times, _LONGEST_NUDFT_GAP / clock.prf)
    times, centroid, wanted = clock.times - grid[0], radar.doppler_centroid or 0.0, radar.doppler_bandwidth or clock.prf
    for share in _BAND_SHARES:
        band = centroid - share * min(wanted, clock.prf) / 2, centroid + share * min(wanted, clock.prf) / 2
        if method == "direct" or noise_gain_db(times, clock.prf, len(grid), band) <= _NOISY_DB:
            break
    else:
        raise Error("these pulse_times are too uneven for least squares: try reconstruction=centroid")
    if share < 1:
        warnings.warn(
            f"this timing supports a Doppler band of only {share * wanted:.0f} Hz, which is used", stacklevel=5
        )
        radar = replace(radar, doppler_bandwidth=share * wanted)
    if radar.pulse_gain_db is not None:
        data = data * beside(data, recording.gain[:, None], np.float32)
    spectrum = nudft(data, times, clock.prf, size=len(grid), method=method, band=band)
    even = contiguous(ifft(spectrum, axis=0, overwrite=True), np.complex64)
    return Pulses(even, radar, np.ones(len(grid)), float(grid[0]), None)
