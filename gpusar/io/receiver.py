"""What a receiver did to its samples, undone on the host as they are read. Samples are (..., pulses, samples)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import fast_size, phasor
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.storage.stored import Box, Stored
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require
from gpusar.stages.echoes.compression import from_real

Recorded = tuple[Stored, Radar, np.ndarray | None]  # with the mask of valid samples

_FARTHEST_SHIFT = 4  # windows


@dataclass(frozen=True)
class Receiver:
    real_samples: bool
    conjugate: bool
    dechirped: bool
    window_shift: np.ndarray | None  # m, per pulse

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "Receiver":
        names, shift = ("real_samples", "conjugate", "dechirped"), keys.get("window_shift")
        real, conjugate, dechirped = (keys.get(name) is not None and checks.flag(name, keys[name]) for name in names)
        return cls(real, conjugate, dechirped, None if shift is None else checks.vector("window_shift", shift))

    def undone(self, recorded: Recorded, *, is_stepped: bool) -> Recorded:
        """As complex samples over range, in one window."""
        data, _, valid = recorded
        if valid is not None and valid.shape != data.shape[-2:]:
            raise Error(f"valid must be an array of shape {data.shape[-2:]}, one flag per sample")
        is_swept = is_stepped or self.dechirped
        if self.real_samples and not is_swept:
            recorded = _at_baseband(*recorded)
        if self.conjugate:
            recorded = _by_lines(recorded[0], recorded[0].shape[-1], lambda lines, _: lines.conj()), *recorded[1:]
        if is_swept:
            recorded = _profiles(*recorded, self)
        return recorded if self.window_shift is None else _in_one_window(*recorded, self.window_shift)


def _by_lines(data: Stored, length: int, change: Callable[[np.ndarray, slice], np.ndarray]) -> Stored:
    """`change` takes whole lines, and which pulses they are."""

    def take(box: Box) -> np.ndarray:
        return change(data.read(box[:-1]), box[-2])[..., :length][..., box[-1]]

    return Stored((*data.shape[:-1], length), take)


def _at_baseband(data: Stored, radar: Radar, valid: np.ndarray | None) -> Recorded:
    halved = _by_lines(data, -(-data.shape[-1] // 2), lambda lines, _: from_real(lines))
    slower = replace(radar, sample_rate=radar.sample_rate and radar.sample_rate / 2)
    return halved, slower, None if valid is None else valid[:, ::2]


def _profiles(data: Stored, radar: Radar, valid: np.ndarray | None, receiver: Receiver) -> Recorded:
    """From stepped frequencies or beats, with the middle one at the carrier. Real ones show only half the ranges."""
    count, turns, is_falling = data.shape[-1], np.ones(1, np.complex64), False
    if receiver.dechirped:
        rate, sample_rate = require(radar, "chirp_rate", "sample_rate")
        band, is_falling = abs(rate) * count / sample_rate, rate < 0
        turns = phasor(-rate * (np.arange(count) / band) ** 2 / 2)  # the residual video phase
        radar = replace(radar, sample_rate=band, range_bandwidth=band, chirp_rate=None, pulse_duration=None)

    def compressed(sweeps: np.ndarray, pulses: slice) -> np.ndarray:
        sweeps = np.fft.ifftshift(sweeps if valid is None else np.where(valid[pulses], sweeps, 0), axes=-1)
        return (fft(sweeps, overwrite=True) / count if is_falling else ifft(sweeps, overwrite=True)) * turns

    length = count // 2 if receiver.real_samples else count
    return _by_lines(data, length, compressed), replace(radar, range_compressed=True), None


def from_the_second_gate(data: Stored, radar: Radar, valid: np.ndarray | None) -> Recorded:
    """For profiles that start at range 0, where nothing but the radar's own leakage can be."""
    (sample_rate,) = require(radar, "sample_rate")
    later = _by_lines(data, data.shape[-1] - 1, lambda lines, _: lines[..., 1:])
    return later, replace(radar, near_range=SPEED_OF_LIGHT / 2 / sample_rate), valid


def _in_one_window(data: Stored, radar: Radar, valid: np.ndarray | None, shift: np.ndarray) -> Recorded:
    """It spans all of them, and is zero where a pulse's own did not reach."""
    (sample_rate, near), (pulses, count) = require(radar, "sample_rate", "near_range"), data.shape[-2:]
    if len(shift) != pulses:
        raise Error(f"window_shift has {len(shift)} values for {pulses} pulses")
    gates = (shift - shift.min()) * 2 * sample_rate / SPEED_OF_LIGHT
    if gates.max() > _FARTHEST_SHIFT * count:
        raise Error(
            f"window_shift spans {np.ptp(shift):.4g} m, which is over {_FARTHEST_SHIFT} windows: it must be in metres"
        )
    length = count + math.ceil(gates.max() - 1e-3)
    size, starts = fast_size(length + 16), np.rint(gates).astype(int)[:, None]

    def moved(lines: np.ndarray, own: slice) -> np.ndarray:
        return ifft(fft(lines, size) * phasor(-gates[own, None] * np.fft.fftfreq(size)), overwrite=True)

    if valid is not None:
        valid, stated = np.zeros((pulses, length), bool), valid
        np.put_along_axis(valid, starts + np.arange(count), stated, axis=1)
    return _by_lines(data, length, moved), replace(radar, near_range=near + shift.min()), valid
