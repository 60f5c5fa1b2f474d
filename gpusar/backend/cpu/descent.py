"""The entropy descent with lanes across gates: all passes of one start run in the cache."""

import math

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, kernel, routine
from gpusar.backend.cpu.lanes import ROW, line_of
from gpusar.backend.cpu.vector import Pointer, Vector
from gpusar.backend.threads import share_out
from gpusar.model.plans import DESCENT_FLOOR

_LEAST_SHARE = 1 << 18  # samples times passes that are worth a thread


def descend(records: np.ndarray, starts: np.ndarray, passes: int) -> tuple[np.ndarray, np.ndarray]:
    _, gates, pulses = records.shape
    plan, ends, entropies = fft.plan(pulses), starts.copy(), np.empty(starts.shape[:2], np.float32)

    def work(start: int, stop: int) -> None:
        scratch = aligned(ROW * pulses * lanes.whole_vectors(gates)), aligned((3, ROW * (plan.room | 1)))
        _descents(lanes.frozen(records), passes, plan.tables, *scratch, ends, entropies, start, stop)

    share_out(work, entropies.size, least=-(-_LEAST_SHARE // (gates * pulses * (passes + 1))))
    return ends, entropies


@kernel
def _descents(
    records: np.ndarray,
    passes: int,
    tables: fft.Tables,
    tiles: np.ndarray,
    lines: np.ndarray,
    ends: np.ndarray,
    entropies: np.ndarray,
    start: int,
    stop: int,
) -> None:
    (_, gates, pulses), line, pull, ahead = records.shape, line_of(lines, 0), line_of(lines, 1), line_of(lines, 2)
    count, energy = 0, 0.0
    for problem in range(start, stop):
        record, number = divmod(problem, ends.shape[1])
        if problem == start or number == 0:
            count, energy = lanes.load_gates(records[record], v.pointer_to(tiles))
        phase, entropy = ends[record, number], 0.0
        for row in range(pulses):
            ahead[2 * row], ahead[2 * row + 1] = phase[row].real, phase[row].imag
        for done in range(1, passes + 2):
            lanes.clear(pull, 0, pulses)
            for index in range(count):
                tile = lanes.from_row(v.pointer_to(tiles), index * pulses)
                for row in range(pulses):
                    lanes.put(line, row, lanes.multiply(lanes.get(tile, row), lanes.constant(ahead, row)))
                fft.forward(line, tables)
                if done > passes:
                    entropy += lanes.across(lanes.entropy(line, pulses, v.splat(1 / max(energy * pulses, 1e-30))))
                    continue
                _weigh(line, pulses, v.splat(1 / (DESCENT_FLOOR * energy / gates + 1e-30)))
                fft.inverse(line, tables)
                for row in range(pulses):
                    z = lanes.add_product_conjugate(lanes.get(pull, row), lanes.get(line, row), lanes.get(tile, row))
                    lanes.put(pull, row, z)
            if done <= passes:
                _turn(phase, ahead, pull, done / (done + 1) * (done < passes))
        entropies[record, number] = entropy


@inline
def _weigh(line: Pointer, rows: int, per_floor: Vector) -> None:
    for row in range(rows):
        z = lanes.get(line, row)
        lanes.put(line, row, lanes.scale(z, lanes.logarithm(lanes.magnitude_squared(z) * per_floor + 1.0)))


@routine
def _turn(phase: np.ndarray, ahead: Pointer, pull: Pointer, momentum: float) -> None:
    for row in range(len(phase)):
        real, imaginary = lanes.get(pull, row)
        phase[row], before = _unit(complex(lanes.across(real), lanes.across(imaginary)), phase[row]), phase[row]
        z = _unit(phase[row] + momentum * (phase[row] - before), phase[row])
        ahead[2 * row], ahead[2 * row + 1] = z.real, z.imag


@inline
def _unit(z: complex, otherwise: complex) -> complex:
    size = math.sqrt(z.real * z.real + z.imag * z.imag)
    return z * (1 / size) if size > 1e-30 else otherwise
