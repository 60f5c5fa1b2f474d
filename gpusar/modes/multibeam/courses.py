"""Finding the targets in records of range profiles (records, pulses, gates), and how each walks through the gates."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import fast_size, is_cuda, to_host
from gpusar.backend.fourier import rfft
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import spread
from gpusar.model.samples import Array
from gpusar.ops.peaks import vertex

_MOST_TARGETS = 8  # in one record
_FAINTEST = 1e-3  # of the record's brightest gate
_DEVIATIONS = 8.0  # of the noise in a gate's mean power


class Courses(NamedTuple):
    """Each is (targets,), on the host. Within a record, brighter targets come first."""

    record: np.ndarray
    rank: np.ndarray  # within its record
    walk: np.ndarray  # gates per pulse
    start: np.ndarray  # its first gate at the middle pulse
    stop: np.ndarray

    def only(self, chosen: np.ndarray | slice) -> "Courses":
        return Courses(*(column[chosen] for column in self))


def joined(parts: list[Courses]) -> Courses:
    none = Courses(*np.empty((5, 0), int))
    return Courses(*map(np.concatenate, zip(none, *parts, strict=True)))


def find(strength: Array, noise: np.ndarray, gap: int) -> Courses:
    """From the power, which is used up. Bright gates within `gap` of each other are one target."""
    (count, pulses, gates), found = strength.shape, []
    _lower(strength, noise.astype(np.float32))
    records, brightest, gate = np.arange(count), np.zeros(count), np.arange(gates)
    for rank in range(_MOST_TARGETS):
        walks = _main_walks(strength, records)
        profiles = _profiles(strength, records, walks)
        brightest[records] = np.maximum(brightest[records], profiles.max(axis=1))
        least = np.maximum(_FAINTEST * brightest, (0.2 + _DEVIATIONS / math.sqrt(pulses)) * noise)
        is_lit = profiles > least[records, None]
        last_lit = np.maximum.accumulate(np.where(is_lit, gate, -2 * gap), axis=1)
        runs = (np.diff(last_lit, prepend=-2 * gap) > gap).cumsum(axis=1)
        is_own = is_lit & (runs == np.take_along_axis(runs, profiles.argmax(axis=1)[:, None], axis=1))
        start, stop = is_own.argmax(axis=1) - gap // 2, gates - is_own[:, ::-1].argmax(axis=1) + gap // 2
        new = Courses(records, 0 * records + rank, walks, start.clip(0), stop.clip(0, gates)).only(is_own.any(axis=1))
        if not len(records := new.record):
            break
        found.append(new)
        clear(strength, new)
    else:
        warnings.warn(f"a beam holds {_MOST_TARGETS} targets or more, and only so many are imaged", stacklevel=1)
    return joined(found)


def clear(records: Array, courses: Courses) -> None:
    """In place, what the targets pass through. No record has two of them."""
    table = np.zeros((3, len(records)))
    table[:, courses.record] = courses.walk, courses.start, courses.stop
    _clear(records, *table)


@fused()
def _clear(records: Array, walk: Array, start: Array, stop: Array) -> None:
    gate, moves = np.arange(records.shape[2], dtype=np.int32, like=records), walked(walk, records.shape[1])
    first, last = ((np.rint(moves) + edge[:, None]).astype(np.int32)[..., None] for edge in (start, stop))
    records *= (gate < first) | (gate >= last)


def walked(walk: Array, pulses: int) -> Array:
    """(targets, pulses) gates since the middle pulse."""
    return walk[:, None] * (np.arange(pulses, like=walk) - pulses // 2)


@fused()
def _lower(strength: Array, noise: Array) -> None:
    strength -= noise[:, None, None]


def _profiles(excess: Array, records: np.ndarray, walks: np.ndarray) -> np.ndarray:
    def of_some(some: np.ndarray) -> np.ndarray:
        return to_host(_followed(excess, records[some], walks[some]))

    batches = np.array_split(np.arange(len(records)), 1 if is_cuda(excess) else len(records))
    return np.concatenate(spread(of_some, batches, excess))


@fused()
def _followed(excess: Array, records: Array, walks: Array) -> Array:
    """(records, gates): the mean along each walk."""
    _, pulses, gates = excess.shape
    gate = np.arange(gates, like=excess) + np.rint(walked(walks, pulses)).astype(int)[..., None]
    starts = gates * (pulses * records[:, None] + np.arange(pulses, like=excess))
    inside = gate.clip(0, gates - 1)
    return (excess.reshape(-1)[starts[..., None] + inside] * (inside == gate)).mean(axis=1)


def _main_walks(excess: Array, records: np.ndarray) -> np.ndarray:
    """Of the strongest target in each of these, from the shift between profiles ever more pulses apart."""
    _, pulses, gates = excess.shape
    lags, size = sorted({int(lag) for lag in np.geomspace(2, max(pulses // 2, 2), 5)}), fast_size(2 * gates)
    crossed = spread(lambda record: to_host(_matches(rfft(excess[record], size), *lags)), records.tolist(), excess)
    matches = np.fft.irfft(np.stack(crossed, axis=1), size)
    # All the lags vote at once, since a regular hull also matches itself a few scatterers on.
    shifts = np.arange(-2 * gates, 2 * gates + 1) / 2
    places = np.outer(np.divide(lags, lags[-1]), shifts)[:, None]
    below, part = np.floor(places).astype(int), places % 1
    votes = sum(
        np.take_along_axis(matches, (below + side) % size, 2) * share for side, share in enumerate([1 - part, part])
    )
    first = np.rint(shifts[np.sum(votes, axis=0).argmax(axis=1)]).astype(int)[:, None] - 1
    top = first + np.take_along_axis(matches[-1], (first + np.arange(3)) % size, 1).argmax(1, keepdims=True)
    left, _, right = three = np.take_along_axis(matches[-1], (top + np.arange(-1, 2)) % size, axis=1).T.astype(float)
    return (top[:, 0] + np.clip(vertex(left, three.max(axis=0), right), -0.5, 0.5)) / lags[-1]


@fused()
def _matches(spectra: Array, *lags: int) -> Array:
    earlier = spectra.conj()
    return np.stack([(spectra[lag:] * earlier[:-lag]).sum(axis=0) for lag in lags])
