"""From a cube (channels, pulses, samples) to beams whose angle changes with the gate, a block of pulses at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpusar.backend.arrays import beside, fast_size, is_cuda, phasor
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import available, require_memory
from gpusar.backend.memory.outputs import output
from gpusar.backend.spreading import spread
from gpusar.backend.storage.stored import Stored
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.gaps import Gaps
from gpusar.model.geometry import range_bandwidth
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.model.samples import Array
from gpusar.modes.elevation.antenna import ElevationArray
from gpusar.modes.elevation.options import ElevationOptions
from gpusar.ops.capon import mvdr
from gpusar.stages.balancing import BANDS, Profile
from gpusar.stages.echoes.blind_ranges import blanked
from gpusar.stages.echoes.compression import Compressor
from gpusar.stages.echoes.motion.chain import on_its_line
from gpusar.stages.echoes.pulses import Recording, admitted
from gpusar.stages.echoes.pulses import checked_cube as channel_cube

_LONGEST_PHASE_STEERED = 0.33  # of c / bandwidth: more extra path than this loses half a decibel without a true delay
_MOST_CHANNELS = 256
_DELAY_TAPS = 8
_WEAKEST_DIRECTION = 2e-3  # of the weights' singular values
_MVDR_PULSES = 8  # per channel and block: with fewer, the weights start to cancel the target
_HOST_BLOCK, _GPU_BLOCK = 1 << 20, 1 << 24  # samples


@dataclass(frozen=True, eq=False)
class Cube:
    data: Array  # (channels, pulses, samples), dead channels included
    live: np.ndarray  # their indices
    gaps: Gaps
    radar: Radar
    array: ElevationArray  # of the live channels
    true_delays: bool | None  # None: where the array is long enough to need them
    factors: np.ndarray | None = None  # (live channels, pulses), that calibrate them and take the roll out
    responses: Profile | None = None  # over range frequency, that are still to be divided out

    @cached_property
    def compress(self) -> Compressor:
        return Compressor.of(self.radar, self.data.shape[2])

    @cached_property
    def range(self) -> np.ndarray:
        near_range, sample_rate = require(self.radar, "near_range", "sample_rate")
        return near_range + SPEED_OF_LIGHT / (2 * sample_rate) * np.arange(self.compress.gates)

    @property
    def copies_pulses(self) -> bool:
        """Whether `pulses` gives more than a view."""
        return (
            self.factors is not None
            or isinstance(self.data, Stored)
            or len(self.live) < len(self.data)
            or not self.gaps.valid.all()
        )

    def steering(self, angle: np.ndarray) -> np.ndarray:
        """(channels, gates), for one angle per gate."""
        return phasor(-self.array.extra_paths(self.range, angle) / self.array.wavelength)

    def needs_delays(self, angle: np.ndarray) -> bool:
        longest = np.abs(self.array.extra_paths(self.range, angle)).max() * range_bandwidth(self.radar) / SPEED_OF_LIGHT
        return bool(longest > _LONGEST_PHASE_STEERED) if self.true_delays is None else self.true_delays

    def pulses(self, which: slice, channels: slice = slice(None)) -> Array:
        """Of these among the live channels, calibrated, and with lost samples as zeros."""
        live = self.live[channels]
        block = self.data[int(live[0]) : int(live[-1]) + 1, which]
        block = block if len(live) == len(block) else block[beside(block, live - live[0])]
        block = blanked(block, self.gaps.of(which))
        if self.factors is None:
            return block
        block = block * beside(block, self.factors[channels, which, None], np.complex64)
        if self.responses is None:
            return block
        spectra = fft(block, size := fast_size(block.shape[2] + BANDS), overwrite=True)
        spectra *= beside(block, 1 / self.responses.at(size, channels)[:, None], np.complex64)
        return ifft(spectra, overwrite=True)[..., : block.shape[2]]

    def mixed(self, which: slice, basis: np.ndarray) -> Array:
        """(beams, pulses, samples), for a `basis` (beams, channels). The factors ride on it, which saves a pass."""
        if self.factors is None or self.responses is not None or is_cuda(self.data):
            raw = self.pulses(which)
            return (beside(raw, basis) @ raw.reshape(len(raw), -1)).reshape(len(basis), *raw.shape[1:])
        mixes = (basis * self.factors.T[which, None]).astype(np.complex64)
        return (mixes @ replace(self, factors=None).pulses(which).swapaxes(0, 1)).swapaxes(0, 1)

    def aligned(self, compressed: Array, angle: np.ndarray) -> Array:
        """With each channel's envelope moved by its true delay for that gate's angle."""
        return _delayed(compressed, self.array.extra_paths(self.range, angle) / (2 * (self.range[1] - self.range[0])))


@fused()
def _delayed(compressed: Array, delays: Array) -> Array:
    gates, total = compressed.shape[2], 0
    place = (np.arange(gates, like=delays) + delays)[:, None]
    for tap in range(1 - _DELAY_TAPS // 2, 1 + _DELAY_TAPS // 2):
        source = np.floor(place).astype(int) + tap
        apart, inside = (place - source).astype(np.float32), source.clip(0, gates - 1)
        weight = np.sinc(apart) * np.sinc(apart * (2 / _DELAY_TAPS)) * (inside == source)
        total += np.take_along_axis(compressed, inside, axis=2) * weight
    return total


@fused()
def _combined(channels: Array, weights: Array) -> Array:
    """(pulses, gates), for weights (channels, gates)."""
    return (channels * weights[:, None]).sum(axis=0)


def checked_cube(echoes: Echoes, options: ElevationOptions) -> tuple[Cube, Recording]:
    recording = on_its_line(channel_cube(echoes, "elevation", _MOST_CHANNELS))
    data, (near_range, prf) = recording.data, require(recording.radar, "near_range", "prf")
    middle = float(recording.clock.times.mean()) if recording.clock else data.shape[1] / prf / 2
    array = ElevationArray.of(recording.radar, len(data), middle)
    altitude = array.altitude
    if near_range <= altitude:
        raise Error(
            f"near_range = {near_range:g} m is not beyond altitude = {altitude:g} m, so the first gates hold no ground"
        )
    if np.abs(array.angle(near_range)) > np.radians(75):
        raise Error("the array faces away from the swath: boresight_deg is its normal's angle from nadir")
    recording = admitted(recording, options)
    return Cube(
        recording.data, np.arange(len(data)), recording.gaps, recording.radar, array, options.true_delays
    ), recording


def form_beams(cube: Cube, angles: np.ndarray, loading: float | None) -> Array:
    """(2, beams, pulses, gates), range-compressed, for `angles` (beams, gates). A point at that angle keeps its level.

    The second half weights each channel by its position, in m: over the first, it is j 2 pi / wavelength times the mean
    square of the positions, times a point's offset in sine. With `loading`, the first half uses MVDR weights.
    """
    channels, pulses = len(cube.live), cube.data.shape[1]
    steering = np.stack([cube.steering(angle) for angle in angles])
    weights = np.stack([steering, steering * cube.array.positions[:, None]]).conj().astype(np.complex64) / channels
    delayed = any(map(cube.needs_delays, angles))
    out = output(None, (*weights.shape[:2], pulses, angles.shape[1]), np.complex64, cube.data)
    if loading is None and not delayed:
        basis, mixed = _beam_space(weights)
        mixed = beside(out, mixed)

        def in_beam_space(block: slice) -> None:
            few = cube.compress(cube.mixed(block, basis))
            for half, beam in np.ndindex(weights.shape[:2]):
                _combined(few, mixed[half, beam], into=out[half, beam, block])

        _by_blocks(in_beam_space, cube, _copies_in_beam_space(cube, len(basis)))
        return out

    def by_channel(block: slice) -> None:
        compressed = cube.compress(cube.pulses(block))
        for beam, angle in enumerate(angles):
            x = cube.aligned(compressed, angle) if delayed else compressed
            main = fixed[0, beam] if loading is None else mvdr(x, steering[beam], loading).conj()
            for half, own in enumerate([main, fixed[1, beam]]):
                _combined(x, own, into=out[half, beam, block])

    fixed, size = beside(out, weights), None if loading is None else max(_MVDR_PULSES * channels, 128)
    _by_blocks(by_channel, cube, _copies_by_channel(cube, delayed), size)
    return out


def _beam_space(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few fixed beams (beams, channels) that span all the weights, and the weights in terms of them.

    Fixed beams can be formed before compression, so only they are compressed, and not every channel.
    """
    columns = np.moveaxis(weights / np.linalg.norm(weights, axis=2, keepdims=True), 2, 0).reshape(weights.shape[2], -1)
    strengths, directions = np.linalg.eigh((columns @ columns.conj().T).astype(complex))
    kept = directions[:, strengths > _WEAKEST_DIRECTION**2 * strengths.max()].astype(np.complex64)
    return kept.T, kept.conj().T @ weights


def _copies_in_beam_space(cube: Cube, beams: int) -> float:
    return 1 + cube.copies_pulses + 2.2 * (cube.responses is not None) + 2.5 * beams / len(cube.live)


def _copies_by_channel(cube: Cube, is_delayed: bool) -> float:
    return max(3, 1.2 + (3.4 if is_cuda(cube.data) else 6) * is_delayed * len(cube.range) / cube.data.shape[2])


def _by_blocks(work: Callable[[slice], None], cube: Cube, copies: float, size: int | None = None) -> None:
    """They are of nearly equal length, so that none has too few snapshots. The work on each holds `copies` of it."""
    channels, pulses, samples = cube.data.shape
    if size is None:
        bytes_each = 8 * copies / 0.9
        most = available(cube.data, bytes_each * (_GPU_BLOCK if is_cuda(cube.data) else _HOST_BLOCK)) / bytes_each
        count = -(-pulses // max(int(most / (channels * samples)), 1))
    else:
        count = max(round(pulses / size), 1)
    require_memory("beamforming", each := 8 * copies * channels * -(-pulses // count) * samples, cube.data)
    edges = np.linspace(0, pulses, count + 1).astype(int).tolist()
    with np.errstate(invalid="ignore", over="ignore"):
        spread(work, map(slice, edges[:-1], edges[1:]), cube.data, each)
