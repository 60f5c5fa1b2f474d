"""Range alignment with lanes across pulses. The correlations of the two starts are the two parts of one FFT."""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, kernel, routine
from gpusar.backend.cpu.lanes import ROW, Complex, line_of
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer
from gpusar.backend.threads import share_out
from gpusar.model.plans import ALIGNMENT_PASSES

_LEAST_SHARE = 1 << 15  # samples that are worth a thread


def align(spectra: np.ndarray, rolls: np.ndarray) -> np.ndarray:
    _, gates, pulses = spectra.shape
    plan, out, padded = fft.plan(2 * gates), np.empty((*rolls.shape, pulses)), LANES * lanes.whole_vectors(pulses)
    given = lanes.frozen(spectra.view(np.float32)), rolls.astype(np.int64), np.argsort(plan.bins), plan.tables

    def work(start: int, stop: int) -> None:
        envelopes, means = np.zeros((gates, 2, 1 + padded), np.float32), np.zeros((2, 2 * gates), np.float32)
        _alignments(*given, aligned(ROW * plan.room), envelopes, means, np.zeros((2, padded)), out, start, stop)

    share_out(work, rolls.size, least=-(-_LEAST_SHARE // (gates * pulses)))
    return out


@kernel
def _alignments(
    spectra: np.ndarray,
    rolls: np.ndarray,
    rows: np.ndarray,
    tables: fft.Tables,
    scratch: np.ndarray,
    envelopes: np.ndarray,
    means: np.ndarray,
    walks: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """rows: where each bin lies in a line. envelopes: (bins, real and imaginary, 1 + pulses), after one of zeros."""
    gates, pulses, line = spectra.shape[1], out.shape[2], v.pointer_to(scratch)
    for problem in range(start, stop):
        record, band = divmod(problem, rolls.shape[1])
        for first in range(0, pulses, LANES):
            lanes.clear(line, 0, 2 * gates)
            for row in range(gates):
                place = 2 * ((row - rolls[record, band]) % gates * pulses + first)
                z = lanes.read_some(v.pointer_to(spectra[record]), place, pulses - first, line, rows[row])
                lanes.put(line, rows[row], lanes.scale(z, v.splat(1 / gates)))
            fft.inverse(line, tables)
            for row in range(2 * gates):
                lanes.put(line, row, (v.sqrt(lanes.magnitude_squared(lanes.get(line, row))), v.splat(0.0)))
            fft.forward(line, tables)
            for row in range(1, gates):
                real, imaginary = lanes.get(line, rows[row])
                v.store(line_of(envelopes, row), 1 + first, real)
                v.store(line_of(envelopes, row), envelopes.shape[2] + 1 + first, imaginary)
        second_is_better = False
        for done in range(1 + ALIGNMENT_PASSES):
            for first in range(0, pulses, LANES):
                _cross_spectra(envelopes, first, means, done > 0, rows, line)
                fft.inverse(line, tables)
                _peaks(line, 2 * gates, walks, first)
            for pulse in range(0 if done else pulses):
                walks[0, pulse], walks[1, pulse] = 0, walks[1, pulse - 1] + walks[1, pulse] if pulse else 0
            second_is_better = _mean(envelopes, walks[1], means[1]) > _mean(envelopes, walks[0], means[0])
        for pulse in range(pulses):
            out[record, band, pulse] = walks[int(second_is_better), pulse]


@inline
def _envelope(envelopes: np.ndarray, row: int, first: int) -> Complex:
    return v.load(line_of(envelopes, row), 1 + first), v.load(line_of(envelopes, row), envelopes.shape[2] + 1 + first)


@routine
def _cross_spectra(
    envelopes: np.ndarray, first: int, means: np.ndarray, with_means: bool, rows: np.ndarray, line: Pointer
) -> None:
    """With the two means, or else twice with the pulse before."""
    lanes.put(line, rows[0], lanes.zero(line))
    lanes.put(line, rows[len(envelopes)], lanes.zero(line))
    for row in range(1, len(envelopes)):
        one = other = _envelope(envelopes, row, first - 1)
        if with_means:
            one, other = lanes.constant(line_of(means, 0), row), lanes.constant(line_of(means, 1), row)
        own = _envelope(envelopes, row, first)
        a, b = lanes.multiply_conjugate(own, one), lanes.multiply_conjugate(own, other)
        lanes.put(line, rows[row], (a[0] - b[1], a[1] + b[0]))
        lanes.put(line, rows[len(rows) - row], (a[0] + b[1], b[0] - a[1]))


@routine
def _peaks(line: Pointer, size: int, walks: np.ndarray, first: int) -> None:
    for start in range(2):
        part, most, tops = v.advance(line, start * LANES), v.splat(-np.inf), v.splat(0.0)
        for row in range(size):
            value = v.load(part, ROW * row)
            tops, most = v.where_greater(value, most, v.splat(row), tops), v.where_greater(value, most, value, most)
        for lane in range(LANES):
            top = int(v.lane(tops, lane))
            left, right = part[ROW * ((top - 1) % size) + lane], part[ROW * ((top + 1) % size) + lane]
            between = (right - left) / (2 * (2 * v.lane(most, lane) - left - right) + 1e-30)
            walks[start, first + lane] = (top + size // 2) % size - size // 2 + between


@routine
def _mean(envelopes: np.ndarray, walk: np.ndarray, mean: np.ndarray) -> float:
    """Of the envelopes, moved back by `walk`. Returns its energy."""
    energy = 0.0
    for row in range(1, len(envelopes)):
        total = v.splat(0.0), v.splat(0.0)
        for first in range(0, len(walk), LANES):
            turn = lanes.turn(v.load(v.pointer_to(walk), first) * (row / (2 * len(envelopes))))
            total = lanes.add_product(total, _envelope(envelopes, row, first), turn)
        real, imaginary = lanes.across(total[0]) / len(walk), lanes.across(total[1]) / len(walk)
        mean[2 * row], mean[2 * row + 1], energy = real, imaginary, energy + real * real + imaginary * imaginary
    return energy
