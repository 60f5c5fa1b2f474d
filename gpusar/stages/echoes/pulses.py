"""From a recording as stored to the even, complex64 pulses that the other stages take."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.arrays import as_complex, beside, contiguous, is_cuda, power, to_host
from gpusar.backend.fourier import ifft
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.stopwatch import stage
from gpusar.backend.storage.stored import Stored
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.gaps import Gaps
from gpusar.model.geometry import platform_speed
from gpusar.model.radar import SPEED_OF_LIGHT, Radar
from gpusar.model.samples import Array
from gpusar.ops.nudft import noise_gain_db, nudft
from gpusar.stages.echoes import blind_ranges, correlation
from gpusar.stages.echoes.centroid import NO_CENTROID, CentroidEstimate
from gpusar.stages.echoes.cleaning import foreign
from gpusar.stages.echoes.cleaning.chain import cleaned
from gpusar.stages.echoes.cleaning.runs import GapsOf
from gpusar.stages.echoes.clock import Clock, is_even, read_clock, refuse_gaps
from gpusar.stages.echoes.compression import Compressor
from gpusar.stages.echoes.misreading import warn_if_misread
from gpusar.stages.echoes.motion.flight import Flight
from gpusar.stages.echoes.options import NUDFT_RECONSTRUCTIONS, EchoOptions, PulseOptions
from gpusar.stages.echoes.reconstruction import Reconstruction
from gpusar.stages.echoes.stamps import with_true_times

NOT_FINITE = "data holds NaN or infinite samples, or values too large for single precision"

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
    flight: Flight | None = None  # that is still to be compensated
    is_weighted: bool = False  # in range

    @property
    def is_even(self) -> bool:
        return self.clock is None or self.clock.is_even

    @property
    def gain(self) -> np.ndarray:
        return linear_gain(self.radar, self.data.shape[-2])


def linear_gain(radar: Radar, pulses: int) -> np.ndarray:
    return np.ones(pulses) if radar.pulse_gain_db is None else 10 ** (radar.pulse_gain_db / 20)


class Pulses(NamedTuple):
    data: Array
    radar: Radar
    gain: np.ndarray  # still to be applied
    start: float  # s
    reconstruction: Reconstruction | None  # what made them, if they were uneven


def require_one_channel(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or min(shape) < 2:
        raise Error(f"data must be one channel of at least 2 pulses by 2 gates, not of shape {shape}")


def checked(echoes: Echoes) -> Recording:
    data = as_complex("data", echoes.data)
    require_one_channel(data.shape)
    return _recording(echoes, data)


def checked_cube(echoes: Echoes, mode: str, most_channels: int) -> Recording:
    """The same for (channels, pulses, samples), which may be `Stored`."""
    data = as_complex("data", echoes.data)
    if data.ndim != 3 or len(data) < 2:
        raise Error(f"{mode} needs at least 2 channels, as (channels, pulses, samples); data has shape {data.shape}")
    if len(data) > min(*data.shape[1:], most_channels):
        raise Error(
            f"data of shape {data.shape} is not (channels, pulses, samples), with the channels fewest and at most "
            f"{most_channels}: give the file's order with axes"
        )
    return _recording(echoes, data)


def timed(echoes: Echoes, data: Array) -> tuple[Echoes, Clock | None, Radar]:
    """With `data` as their samples, and with time stamps that were only rounded, or that skip lines, made even."""
    echoes = echoes if data is echoes.data else replace(echoes, data=data)
    if echoes.times is None:
        return echoes, None, echoes.radar
    echoes = echoes if is_even(echoes.times) else with_true_times(echoes)
    return echoes, *read_clock(np.asarray(echoes.times), echoes.radar)


def _recording(echoes: Echoes, data: Array) -> Recording:
    for name, values in ("pulse_times", echoes.times), ("pulse_gain_db", echoes.radar.pulse_gain_db):
        if values is not None and len(values) != data.shape[-2]:
            raise Error(f"{name} has {len(values)} values for {data.shape[-2]} pulses: check it and the order of axes")
    echoes, clock, radar = timed(echoes, data)
    data = echoes.data
    if echoes.valid is not None:
        gaps = blind_ranges.from_mask(echoes.valid)
    else:
        gaps = Gaps.none(*data.shape[-2:]) if clock is None else blind_ranges.from_timing(clock, radar, data.shape[-1])
    return Recording(data, radar, clock, blind_ranges.require_some(gaps, is_masked=echoes.valid is not None))


def admitted(recording: Recording, options: EchoOptions) -> Recording:
    data, radar, gaps = recording.data, recording.radar, recording.gaps
    return recording._replace(data=admitted_samples(data, radar, gaps.of, recording.gain, options))


def admitted_samples(
    data: Array, radar: Radar, gaps_of: GapsOf, gain: np.ndarray, options: EchoOptions, *, are_dwells: bool = False
) -> Array:
    """Cleaned, and checked against their description unless that would take them off a GPU."""
    if options.clean:
        data = cleaned(data, radar, gaps_of, gain, are_dwells=are_dwells)
    if isinstance(data, Stored) or not is_cuda(data):
        warn_if_misread(data, radar)
    return data


def finite(figure: Any, largest: float = 1e300) -> Any:
    """Something small on the host that every sample has a part in, if it is finite."""
    if not (np.abs(figure) <= np.float64(largest)).all():
        raise Error(NOT_FINITE)
    return figure


def with_centroid(recording: Recording, options: PulseOptions) -> Recording:
    """With the absolute Doppler centroid estimated, if the radar has none."""
    return recording._replace(radar=centred_radar(lambda: [recording], recording.radar, recording.clock, options))


def centred_radar(
    pieces: Callable[[], Iterable[Recording]], radar: Radar, clock: Clock | None, options: PulseOptions
) -> Radar:
    """The same for a recording that comes in pieces, which may be gone through twice."""
    if radar.doppler_centroid is not None:
        return radar
    guess, estimate = None, CentroidEstimate(radar)
    pieces = _without_foreign_pulses(pieces) if radar.range_compressed or not options.clean else pieces
    if clock and not clock.is_even:
        with stage("centroid"):
            steepest = 1.4 * (radar.velocity or np.inf) * (radar.carrier_frequency or np.inf) / SPEED_OF_LIGHT
            pairs = correlation.joined([_pulse_pairs(piece, piece.data.shape[1]) for piece in pieces()])
            guess, is_settled = correlation.centroid(pairs, clock.prf, steepest)
        if guess is not None and is_settled:
            return replace(radar, doppler_centroid=guess)
    # An ambiguity that the pulses cannot tell from the guess does not spoil their reconstruction either.
    rough = replace(options, reconstruction="none" if guess is None else "centroid")
    for piece in pieces():
        even = evened(piece._replace(radar=replace(piece.radar, doppler_centroid=guess or 0.0)), rough)
        with stage("centroid", even.data):
            estimate.add(even.data, even.gain)
        del piece, even
    return replace(radar, doppler_centroid=estimate.hertz())


def _without_foreign_pulses(pieces: Callable[[], Iterable[Recording]]) -> Callable[[], Iterable[Recording]]:
    def muted(piece: Recording) -> Recording:
        if (gain := foreign.muted(piece.data, piece.gain, piece.gaps.of)).all():
            return piece
        return piece._replace(radar=replace(piece.radar, pulse_gain_db=20 * np.log10(gain.clip(1e-10))))

    return lambda: map(muted, pieces())


def _pulse_pairs(recording: Recording, most_gates: int) -> correlation.PulsePairs:
    assert recording.clock
    return correlation.pulse_pairs(recording.data, recording.clock.times, recording.gaps, recording.gain, most_gates)


def with_background_centroid(recording: Recording, objects: list[slice] | None, options: PulseOptions) -> Recording:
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
        warnings.warn(NO_CENTROID, stacklevel=4)
        return recording._replace(radar=replace(radar, doppler_centroid=0.0))
    centroid = with_centroid(background, options).radar.doppler_centroid
    return recording._replace(radar=replace(radar, doppler_centroid=centroid))


def evened(recording: Recording, options: PulseOptions) -> Pulses:
    """Uneven pulses are reconstructed. Where they are even, or `reconstruction` is "none", lost samples are zero."""
    (data, radar, clock, gaps, *_), gain = recording, recording.gain
    if clock is None or clock.is_even or options.reconstruction == "none":
        return Pulses(blind_ranges.blanked(data, gaps), radar, gain, float(clock.grid[0]) if clock else 0.0, None)
    require_memory("reconstructing the pulses", copies_to_even(options) * data.nbytes, data)
    if options.reconstruction in NUDFT_RECONSTRUCTIONS:
        with stage("nudft", data):
            return _through_doppler(recording, clock, options)
    with stage("reconstruct", data):
        reconstruction, centroid = reconstruction_of(recording, options)
        even = reconstruction.whole(centroid if options.reconstruction == "centroid" else 0.0)
    return Pulses(even, radar, np.ones(len(even)), float(clock.grid[0]), reconstruction)


def copies_to_even(options: PulseOptions) -> float:
    """Of uneven pulses, that `evened` holds beside them."""
    return 4.2 if options.reconstruction in NUDFT_RECONSTRUCTIONS else 1.2


def reconstruction_of(recording: Recording, options: PulseOptions) -> tuple[Reconstruction, float]:
    """For uneven pulses, with their Doppler centroid."""
    (data, radar, clock, gaps, *_), centroid = recording, recording.radar.doppler_centroid
    assert clock
    if radar.antenna_length and radar.velocity and centroid is not None:
        support = radar.antenna_length / platform_speed(radar)
    else:
        # A chirp spreads over many gates.
        pairs = _pulse_pairs(recording, data.shape[1] if radar.range_compressed else _SAMPLED_GATES)
        centroid = (correlation.centroid(pairs, clock.prf, 0)[0] or 0.0) if centroid is None else centroid
        support = correlation.support(pairs, centroid, clock.prf)
    return Reconstruction(data, clock, gaps, recording.gain, support, 10 ** (options.snr_db / 10)), centroid


def with_supported_band(radar: Radar, clock: Clock | None, options: PulseOptions) -> Radar:
    """Least squares gives up the edges of the Doppler band, if these times would make them too noisy."""
    if clock is None or clock.is_even or options.reconstruction != "least_squares":
        return radar
    refuse_gaps(clock.times, _LONGEST_NUDFT_GAP / clock.prf)
    times, wanted = clock.times - clock.grid[0], radar.doppler_bandwidth or clock.prf
    for share in _BAND_SHARES:
        if noise_gain_db(times, clock.prf, len(clock.grid), _band(radar, clock, share)) <= _NOISY_DB:
            break
    else:
        raise Error("these pulse_times are too uneven for least squares: try reconstruction=centroid")
    if share == 1:
        return radar
    warnings.warn(f"this timing supports a Doppler band of only {share * wanted:.0f} Hz, which is used", stacklevel=6)
    return replace(radar, doppler_bandwidth=share * wanted)


def _band(radar: Radar, clock: Clock, share: float = 1.0) -> tuple[float, float]:
    centroid, half = radar.doppler_centroid or 0.0, share * min(radar.doppler_bandwidth or clock.prf, clock.prf) / 2
    return centroid - half, centroid + half


def _through_doppler(recording: Recording, clock: Clock, options: PulseOptions) -> Pulses:
    """A NUDFT onto the even grid's Doppler bins, and back. A segment's band was settled for the whole."""
    data, radar, wanted = blind_ranges.blanked(recording.data, recording.gaps), recording.radar, clock.grid
    refuse_gaps(clock.times, _LONGEST_NUDFT_GAP / clock.prf)
    lead, size = 0, len(wanted)
    if clock.stands_for is None:
        radar = with_supported_band(radar, clock, options)
    else:  # the transform is circular, so it has to span the neighbours too
        first, last = np.rint((clock.times[[0, -1]] - wanted[0]) * clock.prf).astype(int).tolist()
        lead, size = max(-first, 0), max(last + 1, size) + max(-first, 0)
    if radar.pulse_gain_db is not None:
        data = data * beside(data, recording.gain[:, None], np.float32)
    times, band = clock.times - wanted[0] + lead / clock.prf, _band(radar, clock)
    spectrum = nudft(data, times, clock.prf, size=size, method=options.reconstruction, band=band)
    del data
    even = contiguous(ifft(spectrum, axis=0, overwrite=True)[lead:][: len(wanted)], np.complex64)
    return Pulses(even, radar, np.ones(len(wanted)), float(wanted[0]), None)
