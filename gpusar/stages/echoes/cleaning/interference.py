"""Narrowband interference. It keeps its frequency along a line, where every echo sweeps with the chirp."""

from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, fast_size, phasor, to_host
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.backend.tables import kept_table
from gpusar.model.samples import Array

SEGMENTS = 4  # of a line
RUN = 128  # pulses that are judged together, so that the result does not depend on how a recording is cut up
SUDDEN = 25.0  # times the level round it, in one pulse
_RIPPLE = 4.0  # a steady hump that is lower is the receiver's own, or too weak to harm
_SPELL = 16  # pulses
_LEAST_GROUP, _GROUPS, _FEWEST_GROUPS = 8, 32, 6  # bins; groups to the chirp's band
_LEAST_FLOOR = 0.15  # of the mean amplitude over the spectrum
_ROUNDS = 8
_LASTING = 0.4  # of the pulses with a tone
_STRETCHES, _HEARD = 16, 0.35  # of a line; of the highest amplitude along it
_PRESENT, _NOTCHED = 9.0, 4.0  # times the level round it, in a suspect bin


class Grid(NamedTuple):
    """How the spectrum of a segment is searched. Its level is measured in groups of bins."""

    length: int
    group: int

    @classmethod
    def of(cls, samples: int, band: float) -> "Grid | None":
        """None where the chirp, which fills this share of the sample rate, is itself too narrow for so short a line."""
        group = 2 ** int(np.log2(max(samples / SEGMENTS * band / _GROUPS, _LEAST_GROUP)))
        length = samples // SEGMENTS // max(group, 16) * max(group, 16)
        while length and fast_size(length) != length:
            length -= max(group, 16)
        return cls(length, group) if length * band >= _FEWEST_GROUPS * group else None

    def window(self, near: Array) -> Array:
        return kept_table(near, _hann, self.length)


def _hann(length: int) -> np.ndarray:
    """Scaled so that no spectrum overflows."""
    return (np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2 / length).astype(np.float32)


def segments_of(lines: Array, window: Array) -> Array:
    """(records, pulses, segments, length), windowed. A formula."""
    records, pulses, samples = lines.shape
    parts = lines[..., : samples - samples % SEGMENTS].reshape(records, pulses, SEGMENTS, samples // SEGMENTS)
    return parts[..., : window.shape[0]] * window


_segments = fused()(segments_of)


@fused(rows=3)
def excess(spectra: Array, group: int) -> Array:
    """The power of (records, pulses, segments, bins) over the higher of the levels on either side."""
    amplitudes = abs(spectra).reshape(*spectra.shape[:3], -1, group)
    levels = amplitudes.sum(axis=4) / group
    floor = np.maximum(np.roll(levels, 2, axis=3), np.roll(levels, -2, axis=3))
    floor = np.maximum(floor, _LEAST_FLOOR * levels.mean(axis=3, keepdims=True) + np.float32(1e-30))
    ratio = amplitudes * (1 / floor[..., None])
    return (ratio * ratio).reshape(*spectra.shape[:3], -1)


def throughout(values: Array) -> Array:
    """(..., bins) from (..., segments, bins): what two segments reach that do not adjoin. A formula."""
    first, second, third, fourth = (values[..., number, :] for number in range(SEGMENTS))
    return np.maximum(np.minimum(first, np.maximum(third, fourth)), np.minimum(second, fourth))


def steady_limit(means: Array) -> Array:
    """(..., segments), for means (..., segments, bins) of the excess over pulses. A formula.

    Pulses may be independent or all alike, so the limit comes from how much the means scatter from bin to bin.
    """
    other = np.roll(means, 3, axis=-1)
    weight = np.minimum(means + other, 2)  # none outside the band
    apart = abs(means - other) / (means + other + np.float32(1e-6))
    spread = (apart * weight).sum(axis=-1) / (weight.sum(axis=-1) + np.float32(1e-6))
    return np.maximum(1.5 + spread * (10 + 70 * spread), _RIPPLE)


@fused()
def _spell_means(values: Array, spell: int) -> Array:
    records, pulses, segments, bins = values.shape
    whole = np.pad(values, ((0, 0), (0, -pulses % spell), (0, 0), (0, 0)))
    count = np.minimum(pulses - spell * np.arange((pulses + spell - 1) // spell, like=values), spell)
    return whole.reshape(records, -1, spell, segments, bins).sum(axis=2) / count[:, None, None].astype(np.float32)


@fused(rows=3)
def _over_the_limit(means: Array) -> Array:
    return means / steady_limit(means)[..., None]


@fused()
def _at_any_pace(values: Array, spells: Array, runs: Array) -> Array:
    pulse = np.arange(values.shape[1], like=values)
    return np.maximum(values / SUDDEN, np.maximum(spells[:, pulse // _SPELL], runs[:, pulse // RUN]))


def _standing_out(values: Array) -> Array:
    """Over 1 where an excess is significant in its own pulse, in its spell or in its run."""
    return _at_any_pace(values, *(_over_the_limit(_spell_means(values, count)) for count in (_SPELL, RUN)))


def _widened(flags: Array) -> Array:
    return flags | np.roll(flags, 1, axis=2) | np.roll(flags, -1, axis=2)


@fused()
def _suspects(whole: Array, in_segments: Array, coarse: Array) -> Array:
    """A whole line resolves more, and its segments tell a tone from the comb that a regular ship makes."""
    return _widened(whole[:, :, 0] > 1) & _widened(throughout(in_segments) > 1)[..., coarse]


@fused(rows=2)
def _strongest(spectra: Array, values: Array, suspects: Array) -> tuple[Array, Array]:
    """(records, pulses): whether each has a tone, and its cycles per sample."""
    size, is_tone = spectra.shape[2], suspects & (values[:, :, 0] > _PRESENT)
    top = (abs(spectra) * is_tone).argmax(axis=2)[..., None]
    below, at, above = (abs(np.take_along_axis(spectra, (top + side) % size, axis=2)[..., 0]) for side in (-1, 0, 1))
    offset = np.where(above > below, above / (at + above + 1e-30), -below / (at + below + 1e-30))
    return is_tone.any(axis=2), (top[..., 0] + offset.astype(np.float64)) / size


def _waves(lines: Array, cycles: Array) -> Array:
    return phasor(cycles[..., None] * np.arange(lines.shape[2], like=lines))


@fused(rows=2)
def _at_baseband(lines: Array, cycles: Array) -> tuple[Array, Array]:
    """The lines with their tones moved to 0 Hz, and the amplitudes of those along them."""
    (records, pulses, samples), turned = lines.shape, lines * _waves(lines, cycles).conj()
    stretches = turned[..., : samples - samples % _STRETCHES].reshape(records, pulses, _STRETCHES, -1)
    return turned, abs(stretches.sum(axis=3))


def _lasting(has_tone: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """On the host. Two like ships can put one frequency into two segments, but only for as long as their hulls.

    A run is judged as a whole, since a noisy emitter fades in some of its pulses.
    """
    lasts = (amplitudes > _HEARD * amplitudes.max(axis=2, keepdims=True)).sum(axis=2) >= _STRETCHES // 2
    starts = np.arange(0, has_tone.shape[1], RUN)
    passed, tried = (np.add.reduceat(flags, starts, axis=1, dtype=int) for flags in (lasts & has_tone, has_tone))
    return (passed > _LASTING * tried).repeat(RUN, axis=1)[:, : has_tone.shape[1]]


@fused(rows=2)
def _without_tones(lines: Array, turned: Array, has_tone: Array, cycles: Array) -> Array:
    """Least squares for a tone whose amplitude may drift, which also takes up a small error in its frequency."""
    samples = lines.shape[2]
    ramp = ((np.arange(samples, like=lines) - (samples - 1) / 2) * (12**0.5 / samples)).astype(np.float32)
    fitted = turned.mean(axis=2, keepdims=True) + ramp * (turned * ramp).mean(axis=2, keepdims=True)
    return lines - _waves(lines, cycles) * fitted * has_tone[..., None]


@fused()
def _notched(spectra: Array, values: Array, suspects: Array, has_tone: Array) -> Array:
    return spectra * (suspects & (values[:, :, 0] > _NOTCHED) & has_tone[..., None])


def removed(lines: Array, grid: Grid) -> tuple[Array, np.ndarray]:
    """Runs of lines without it, and (records, pulses) the cycles per sample of the strongest tone in each, or NaN.

    The strongest tones are fitted and subtracted, since their sidelobes would need a wide notch. The rest is notched.
    """
    group, samples, found = SEGMENTS * grid.group, lines.shape[2], np.full(lines.shape[:2], np.nan)
    size = -(-samples // group) * group
    coarse = beside(lines, np.rint(np.arange(size) * grid.length / size).astype(int) % grid.length)
    for number in range(_ROUNDS + 1):
        in_segments = _standing_out(excess(fft(_segments(lines, grid.window(lines)), overwrite=True), grid.group))
        spectra = fft(lines, size)
        values = excess(spectra[:, :, None], group)
        suspects = _suspects(_standing_out(values), in_segments, coarse)
        has_tone, cycles = _strongest(spectra, values, suspects)
        turned, amplitudes = _at_baseband(lines, cycles)
        has_tone = to_host(has_tone)
        has_tone = has_tone & (_lasting(has_tone, to_host(amplitudes)) | ~np.isnan(found))
        if not has_tone.any():
            break
        found = np.where(has_tone & np.isnan(found), (to_host(cycles) + 0.5) % 1 - 0.5, found)
        if number < _ROUNDS:
            lines = _without_tones(lines, turned, has_tone, cycles)
        else:
            lines = lines - ifft(_notched(spectra, values, suspects, has_tone), overwrite=True)[..., :samples]
    return lines, found
