"""Imaging the targets of all records. Each is left at its own Doppler and its mid-record range."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, fast_size, is_cuda, namespace, phasor, power, to_host
from gpusar.backend.fourier import fft
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import halved_to_fit
from gpusar.backend.spreading import spread
from gpusar.model.samples import Array
from gpusar.modes.isar import motion_compensation
from gpusar.modes.isar.range_alignment import doppler_centroid, pulse_pairs, range_spectra
from gpusar.modes.multibeam.courses import Courses, clear, walked
from gpusar.ops.alignment import peak_lags
from gpusar.ops.entropy import entropy
from gpusar.ops.shift import shift
from gpusar.stages.imaging.autofocus import corrected, gate_energies

ToImage = Callable[[Array], Array]

_MARGIN = 16  # gates on each side of a target, for a shift by part of one


class Figures(NamedTuple):
    """Each is (targets,), on the host."""

    energy: np.ndarray
    gate: np.ndarray  # of its centre
    doppler: np.ndarray  # of its centre, in cycles per pulse
    entropy_before: np.ndarray
    entropy_after: np.ndarray


def image_targets(
    records: Array, found: Courses, scale: float, half_waves: float, to_image: ToImage, out: Array
) -> Figures:
    """Fill `out` with the images of `records` (records, pulses, gates), whose samples are at most `scale`."""
    xp, pulses, rest = namespace(records), records.shape[1], out[:, : records.shape[1]]
    rest[...] = records
    width = fast_size((found.stop - found.start).max(initial=1))
    ranks = [np.flatnonzero(found.rank == rank) for rank in np.unique(found.rank)]
    followed, still = (
        xp.empty((len(found.rank), gates, pulses), np.complex64) for gates in (width + 2 * _MARGIN, width)
    )
    for chosen in ranks:  # each takes what it passes through from those that are fainter
        own, index = found.only(chosen), beside(records, chosen)
        followed[index], still[index] = _cut(rest, own, 1 / scale, width)
        clear(rest, own)
    spread(lambda image: xp.copyto(image, to_image(image[:pulses])), out, out, 4 * out[0].nbytes)
    each = motion_compensation.memory(width, pulses)
    count = max(halved_to_fit(len(found.rank), each, records), 1) if is_cuda(records) else 1

    def imaged(first: int) -> tuple[np.ndarray, Array, Courses]:
        own = found.only(batch := slice(first, first + count))
        sharp = _compensated(followed[batch], own, half_waves)
        before, after = (to_image(part.swapaxes(1, 2)) for part in (still[batch], sharp))
        return to_host(_figures(before, after, pulse_pairs(sharp), own.start)), after, own

    def add(batch: tuple[np.ndarray, Array, Courses]) -> np.ndarray:
        _add(out, batch[1], scale, batch[2])
        return batch[0]

    tables = [np.empty((5, 0)), *spread(imaged, range(0, len(found.rank), count), records, each, then=add)]
    return Figures(*np.concatenate(tables, axis=1))


@fused()
def _cut(rest: Array, own: Courses, gain: float, width: int) -> tuple[Array, Array]:
    """(targets, gates, pulses): following each one by whole gates, with a margin; and its gates as they are."""
    _, pulses, gates = rest.shape
    record, pulse = own.record[:, None, None], np.arange(pulses, like=rest)
    moves = np.rint(walked(own.walk, pulses)).astype(int)[:, None]
    gate = (own.start[:, None] + np.arange(width + 2 * _MARGIN, like=rest) - _MARGIN)[..., None] + moves
    followed = rest[record, pulse, gate.clip(0, gates - 1)] * ((gate >= 0) & (gate < gates))
    gate = (own.start[:, None] + np.arange(width, like=rest))[..., None]
    return followed * gain, rest[record, pulse, gate.clip(0, gates - 1)] * (gate < own.stop[:, None, None]) * gain


def _compensated(followed: Array, own: Courses, half_waves: float) -> Array:
    (targets, _, pulses), widths = followed.shape, own.stop - own.start
    moves, centres = walked(own.walk, pulses)[:, None], np.zeros((targets, 1))
    given = _within(shift(range_spectra(followed), moves - np.rint(moves), centres)[:, 0, _MARGIN:-_MARGIN], widths)
    sharp = motion_compensation.sharpest(motion_compensation.compensate(given, half_waves))
    # Autofocus cannot see a shift, so it may have made one in Doppler and in range. Both are undone.
    late = peak_lags(fft(gate_energies(sharp)) * fft(gate_energies(given)).conj())
    walks, turns = _undoing(late, pulse_pairs(sharp), pulse_pairs(given), pulses)
    return _within(corrected(shift(range_spectra(sharp), walks, centres)[:, 0], turns), widths)


@fused()
def _within(records: Array, widths: Array) -> Array:
    return records * (np.arange(records.shape[1], like=records) < widths[:, None])[..., None]


@fused(rows=1)
def _undoing(late: Array, pairs: Array, given_pairs: Array, pulses: int) -> tuple[Array, Array]:
    cycles = walked(doppler_centroid(given_pairs) - doppler_centroid(pairs), pulses)
    return (late[:, None] + 0 * cycles)[:, None], phasor(cycles)


@fused(rows=1)
def _figures(before: Array, after: Array, pairs: Array, start: Array) -> Array:
    by_gate = power(after).sum(axis=1)
    middle = (by_gate * np.arange(by_gate.shape[1], like=after)).sum(axis=1) / (by_gate.sum(axis=1) + 1e-30) + start
    return np.stack([by_gate.sum(axis=1), middle, doppler_centroid(pairs), entropy(before), entropy(after)])


def _add(images: Array, parts: Array, scale: float, own: Courses) -> None:
    """Targets of one rank are in different records, so no pixel is written twice at once."""
    target, gate = np.nonzero(np.arange(parts.shape[2]) < (own.stop - own.start)[:, None])
    places = np.stack([own.record[target], own.start[target] + gate, target, gate])
    for rank in np.unique(own.rank):
        record, column, part, place = beside(images, places[:, own.rank[target] == rank])
        images[record, :, column] += parts[part, :, place] * np.float32(scale)
