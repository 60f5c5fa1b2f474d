"""The entropy descent with lanes across gates: all passes of one start run in the cache."""

import math

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, kernel, routine
from gpusar.backend.cpu.lanes import ROW, line_of
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer, Vector
from gpusar.backend.threads import share_out

_LEAST_SHARE = 1 << 18  # samples times passes that are worth a thread


def descend(
    records: np.ndarray, starts: np.ndarray, passes: int, energy: np.ndarray, floor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    (sets, gates, pulses), count = records.shape, lanes.whole_vectors(records.shape[1])
    padded = np.pad(records, ((0, 0), (0, count * LANES - gates), (0, 0))).reshape(sets, count, LANES, pulses)
    tiles = aligned((sets, count, pulses, 2, LANES))
    tiles[..., 0, :], tiles[..., 1, :] = padded.real.swapaxes(2, 3), padded.imag.swapaxes(2, 3)
    plan, phases, entropies = fft.plan(pulses), starts.copy(), np.empty(starts.shape[:2], np.float32)
    levels = np.stack([floor, energy * pulses + np.float32(1e-30)], axis=1)

    def work(start: int, stop: int) -> None:
        lines = aligned((2, ROW * (plan.room | 1)))
        _descents(tiles, levels, passes, plan.tables, lines, phases.view(np.float32), entropies, start, stop)

    share_out(work, entropies.size, least=-(-_LEAST_SHARE // (gates * pulses * (passes + 1))))
    return phases, entropies


@kernel
def _descents(
    tiles: np.ndarray,
    levels: np.ndarray,
    passes: int,
    tables: fft.Tables,
    lines: np.ndarray,
    phases: np.ndarray,
    entropies: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """levels: (sets, 2), the floor and the total power of an image."""
    count, pulses, line, pull = tiles.shape[1], tiles.shape[2], line_of(lines, 0), line_of(lines, 1)
    for problem in range(start, stop):
        record, number = divmod(problem, phases.shape[1])
        phase, terms = v.advance(v.pointer_to(phases), 2 * pulses * problem), v.splat(0.0)
        floor, total = v.splat(levels[record, 0]), v.splat(levels[record, 1])
        for done in range(passes + 1):
            lanes.clear(pull, 0, pulses)
            for index in range(count):
                tile = lanes.from_row(line_of(tiles, record), index * pulses)
                for row in range(pulses):
                    lanes.put(line, row, lanes.multiply(lanes.get(tile, row), lanes.constant(phase, row)))
                fft.forward(line, tables)
                if done < passes:
                    _weigh(line, pulses, floor)
                    fft.inverse(line, tables)
                    for row in range(pulses):
                        pulled = lanes.add_product_conjugate(
                            lanes.get(pull, row), lanes.get(line, row), lanes.get(tile, row)
                        )
                        lanes.put(pull, row, pulled)
                else:
                    terms = terms + _entropy_terms(line, pulses, total)
            _turn(phase, pull, pulses)
        entropies[record, number] = -_across(terms) / levels[record, 1]


@inline
def _weigh(line: Pointer, rows: int, floor: Vector) -> None:
    for row in range(rows):
        z = lanes.get(line, row)
        lanes.put(line, row, lanes.scale(z, lanes.log_ratio(lanes.magnitude_squared(z) + floor, floor)))


@inline
def _entropy_terms(line: Pointer, rows: int, total: Vector) -> Vector:
    terms = v.splat(0.0)
    for row in range(rows):
        strength = lanes.magnitude_squared(lanes.get(line, row))
        terms = terms + strength * lanes.log_ratio(strength + 1e-37, total)
    return terms


@routine
def _turn(phase: Pointer, pull: Pointer, pulses: int) -> None:
    """A pulse that nothing pulls keeps its phase."""
    for row in range(pulses):
        real, imaginary = _across(lanes.get(pull, row)[0]), _across(lanes.get(pull, row)[1])
        size = math.sqrt(real * real + imaginary * imaginary)
        if size > 1e-30:
            phase[2 * row], phase[2 * row + 1] = np.float32(real / size), np.float32(imaginary / size)


@inline
def _across(vector: Vector) -> float:
    total = 0.0
    for lane in range(LANES):
        total += v.lane(vector, lane)
    return total
