"""The targets in one record of range profiles (pulses, gates): each is found, followed and imaged on its own."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, fast_size, fft, ifft, namespace, phasor, power, to_host
from gpusar.model.samples import Array
from gpusar.modes.isar import motion_compensation, range_alignment
from gpusar.ops.entropy import entropy
from gpusar.stages.imaging.peaks import vertex

_MOST_TARGETS = 8
_FAINTEST = 1e-3  # of the record's brightest gate
_DEVIATIONS = 8.0  # of the noise in a gate's mean power


class Course(NamedTuple):
    walk: float  # gates per pulse
    gates: slice  # at the middle pulse


class Imaged(NamedTuple):
    gates: slice
    walk: float
    energy: float
    gate: float  # of its centre
    doppler: float  # of its centre, in cycles per pulse
    entropy_before: float
    entropy_after: float


def courses(strength: Array, gap: int) -> Iterator[Course]:
    """From the power (pulses, gates), brightest first. Bright gates within `gap` of each other are one target."""
    xp, (pulses, gates), brightest = namespace(strength), strength.shape, 0.0
    noise = float(xp.sort(strength.mean(axis=0))[gates // 8].clip(0))
    excess = strength - np.float32(noise)
    for _ in range(_MOST_TARGETS):
        walk = _main_walk(excess)
        gate = xp.arange(gates) + beside(strength, np.rint(_since(pulses) * walk).astype(int))[:, None]
        followed = xp.take_along_axis(excess, gate.clip(0, gates - 1), axis=1) * ((gate >= 0) & (gate < gates))
        profile = to_host(followed.mean(axis=0))
        brightest = max(brightest, float(profile.max()))
        lit = np.flatnonzero(profile > max(_FAINTEST * brightest, (0.2 + _DEVIATIONS / math.sqrt(pulses)) * noise))
        if not lit.size:
            return
        run = next(run for run in np.split(lit, np.flatnonzero(np.diff(lit) > gap) + 1) if profile.argmax() in run)
        course = Course(walk, slice(max(int(run[0]) - gap // 2, 0), min(int(run[-1]) + 1 + gap // 2, gates)))
        yield course
        excess *= ~swept(course, excess)


def swept(course: Course, record: Array) -> Array:
    """The mask (pulses, gates) of what a target passes through."""
    place = (
        beside(record, np.arange(record.shape[1])) - beside(record, np.rint(_since(len(record)) * course.walk))[:, None]
    )
    return (place >= course.gates.start) & (place < course.gates.stop)


def _since(pulses: int) -> np.ndarray:
    return np.arange(pulses) - pulses // 2


def _main_walk(excess: Array) -> float:
    """Of the strongest target, from the shift between profiles ever more pulses apart."""
    xp, (pulses, gates), walk = namespace(excess), excess.shape, 0.0
    spectra = fft(excess.astype(np.complex64), size := fast_size(2 * gates))
    lags = np.unique(np.geomspace(2, max(pulses // 2, 2), 5).astype(int)).tolist()
    matches = to_host(ifft(xp.stack([(spectra[lag:] * spectra[:-lag].conj()).sum(axis=0) for lag in lags])).real)
    for earlier, lag, match in zip([0, *lags], lags, matches, strict=False):
        reach = math.ceil(lag / earlier) if earlier else gates // 2
        shifts = round(walk * lag) + np.arange(-reach, reach + 1)
        top = shifts[match[shifts % size].argmax()]
        left, peak, right = match[(top + np.arange(-1, 2)) % size].astype(float)
        walk = (top + np.clip(vertex(left, max(left, peak, right), right), -0.5, 0.5)) / lag
    return float(walk)


def image_targets(
    record: Array, found: list[Course], half_waves: float, to_image: Callable[[Array], Array]
) -> tuple[Array, list[Imaged]]:
    """The record's image, with each target compensated apart and left at its own Doppler and mid-record range."""
    xp, rest, parts = namespace(record), record, []
    for course in found:
        since, own = _since(len(record)) * course.walk, swept(course, record)
        spectra = fft(rest, fast_size(record.shape[1] + np.abs(since).max() + 8))
        straight = range_alignment.shifted(spectra, since, 0.0)[:, course.gates]
        sharp = _put_back(motion_compensation.sharpest(motion_compensation.compensate(straight, half_waves)), straight)
        parts.append(
            (course, to_image(sharp), to_image(rest[:, course.gates]), range_alignment.doppler_centroid(sharp))
        )
        rest = rest * ~own

    image, imaged = to_image(rest), []
    for course, after, before, turn in parts:
        image[:, course.gates] += after
        by_gate = power(after).sum(axis=0)
        middle = (by_gate * xp.arange(len(by_gate))).sum() / (by_gate.sum() + 1e-30) + course.gates.start
        figures = by_gate.sum(), middle, turn, entropy(before), entropy(after)
        imaged.append(Imaged(course.gates, course.walk, *to_host(xp.stack(figures)).tolist()))
    return image, imaged


def _put_back(sharp: Array, given: Array) -> Array:
    """Autofocus cannot see a shift, so it may have made one in Doppler and in range. Both are undone."""
    xp, frequency = namespace(sharp), beside(sharp, np.fft.fftfreq(sharp.shape[1]))
    profiles = fft(xp.stack([power(sharp).sum(axis=0), power(given).sum(axis=0)]).astype(np.complex64))
    late = range_alignment.peak_lags(profiles[:1] * profiles[1:].conj(), sharp.shape[1])[0]
    turn = (range_alignment.doppler_centroid(given) - range_alignment.doppler_centroid(sharp)) * beside(
        sharp, _since(len(sharp))
    )
    return ifft(fft(sharp) * phasor(late * frequency)) * phasor(turn)[:, None]
