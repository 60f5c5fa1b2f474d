"""CLEAN with cubic-phase terms, one gate at a time, since gates differ in how many terms they have.

The search runs its lanes across chirp rates, and the refinement across pulses.
"""

import math

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, kernel, routine
from gpusar.backend.cpu.lanes import ROW, get, line_of, put
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer, Vector
from gpusar.backend.threads import share_out
from gpusar.model.plans import FIT_FIRST_STEPS, FIT_ROUNDS, FIT_STEPS, FIT_TERMS, FitPlan

_LEAST_SHARE = 16  # gates that are worth a thread


def fit(residual: np.ndarray, plan: FitPlan, floors: np.ndarray, out: np.ndarray) -> None:
    transform = fft.plan(plan.size // 2)
    blocks = lanes.whole_vectors(plan.pulses)
    groups = lanes.whole_vectors(len(plan.chirps))
    rates = (
        np.pad(plan.chirps, ((0, groups * LANES - len(plan.chirps)), (0, 0))).reshape(groups, LANES, -1).swapaxes(1, 2)
    )
    chirps = aligned((groups, plan.pulses, 2, LANES))
    chirps[:, :, 0], chirps[:, :, 1] = rates.real, rates.imag
    # Per vector of pulses: u, 1 where there is a pulse, and the three rows of the regression.
    basis, rows = aligned((blocks, 5, LANES)), np.vstack([plan.powers[0], np.ones(plan.pulses), plan.regression])
    basis[:] = np.pad(rows, ((0, 0), (0, blocks * LANES - plan.pulses))).reshape(5, blocks, LANES).swapaxes(0, 1)
    turns = np.exp(-2j * np.pi * np.arange(plan.pulses) / plan.size).astype(np.complex64)
    tables = (
        floors,
        turns,
        chirps,
        plan.rates,
        basis,
        transform.tables,
        transform.bins,
        plan.instants,
        plan.bins_per_unit,
    )

    def work(start: int, stop: int) -> None:
        scratch = aligned(ROW * transform.room), aligned((FIT_TERMS + 1, ROW * blocks)), np.empty((FIT_TERMS, 5))
        scratch[1][:] = 0
        _fit(residual, *tables, aligned((2, 2 * plan.pulses)), *scratch, out, start, stop)

    share_out(work, residual.shape[1], least=_LEAST_SHARE)


@inline
def _place(pulse: int) -> int:
    return pulse // LANES * ROW + pulse % LANES


@inline
def _total(vector: Vector) -> float:
    total = v.lane(vector, 0)
    for lane in range(1, LANES):
        total += v.lane(vector, lane)
    return total


@inline
def _strongest(line: Pointer, rows: int) -> Vector:
    even = odd = v.splat(0.0)
    for row in range(0, rows, 2):
        a, b = lanes.magnitude_squared(get(line, row)), lanes.magnitude_squared(get(line, row + 1))
        even, odd = v.where_greater(a, even, a, even), v.where_greater(b, odd, b, odd)
    return v.where_greater(even, odd, even, odd)


@routine
def _search(
    sides: np.ndarray,
    chirps: np.ndarray,
    rates: int,
    tables: fft.Tables,
    order: np.ndarray,
    line: Pointer,
    term: Pointer,
) -> float:
    """Sets (c1, c2, c3) to the strongest linear chirp, and returns its power.

    The padded FFT is done as two of half the size, which fit the L1 cache: `sides` gives its even and its odd bins.
    """
    pulses, half, best = chirps.shape[1], len(order), -1.0
    for item in range(2 * len(chirps)):
        group, side = divmod(item, 2)
        samples, chirp = line_of(sides, side), line_of(chirps, group)
        for row in range(min(pulses, half)):
            put(line, row, lanes.multiply(lanes.constant(samples, row), get(chirp, row)))
        for row in range(half, pulses):
            put(
                line,
                row - half,
                lanes.add_product(get(line, row - half), lanes.constant(samples, row), get(chirp, row)),
            )
        lanes.clear(line, pulses, half)
        fft.forward(line, tables)
        tops, chosen, highest = _strongest(line, half), -1, -1.0
        for lane in range(LANES):
            if v.lane(tops, lane) > best:
                best, chosen = v.lane(tops, lane), lane
        for row in range(half if chosen >= 0 else 0):
            power = line[ROW * row + chosen] ** 2 + line[ROW * row + LANES + chosen] ** 2
            if power > highest:
                highest, term[1] = power, group * LANES + chosen - rates
                term[0] = ((2 * order[row] + side + half) % (2 * half) - half) * pulses / (2 * half)
    term[2] = term[3] = term[4] = 0
    return best / pulses**2


@routine
def _split(x: Pointer, turns: np.ndarray, sides: np.ndarray) -> None:
    for pulse in range(len(turns)):
        sample = np.complex64(complex(x[_place(pulse)], x[_place(pulse) + LANES]))
        turned = sample * turns[pulse]
        sides[0, 2 * pulse], sides[0, 2 * pulse + 1] = sample.real, sample.imag
        sides[1, 2 * pulse], sides[1, 2 * pulse + 1] = turned.real, turned.imag


@routine
def _synthesise(term: Pointer, basis: np.ndarray, unit: Pointer) -> None:
    c1, c2, c3 = v.splat(term[0]), v.splat(term[1]), v.splat(term[2])
    for block in range(len(basis)):
        u, inside = get(line_of(basis, block), 0)
        cycles = u * (c1 + u * (c2 + u * c3))
        put(unit, block, lanes.scale(lanes.phasor(cycles - v.rint(cycles)), inside))


@inline
def _add(x: Pointer, blocks: int, unit: Pointer, real: float, imaginary: float) -> None:
    for block in range(blocks):
        put(x, block, lanes.add_product(get(x, block), get(unit, block), (v.splat(real), v.splat(imaginary))))


@routine
def _refit(x: Pointer, pulses: int, basis: np.ndarray, term: Pointer, unit: Pointer, steps: int) -> None:
    """`term` is c1, c2, c3 and the amplitude's two parts; `unit` is its phasor."""
    _add(x, len(basis), unit, term[3], term[4])
    for step in range(steps + 1):
        total = first = second = third = lanes.zero(x)
        for block in range(len(basis)):
            y, weights = lanes.multiply_conjugate(get(x, block), get(unit, block)), line_of(basis, block)
            total, first = lanes.add(total, y), lanes.add_scaled(first, y, v.load(weights, 2 * LANES))
            second = lanes.add_scaled(second, y, v.load(weights, 3 * LANES))
            third = lanes.add_scaled(third, y, v.load(weights, 4 * LANES))
        term[3], term[4] = _total(total[0]) / pulses, _total(total[1]) / pulses
        if step < steps:
            for index, sums in enumerate((first, second, third)):
                change = _total(sums[1] * term[3] - sums[0] * term[4]) / (term[3] ** 2 + term[4] ** 2 + 1e-30)
                term[index] += min(max(change, -1.0), 1.0)
            _synthesise(term, basis, unit)
    _add(x, len(basis), unit, -term[3], -term[4])


@routine
def _draw(term: Pointer, pulses: int, instants: np.ndarray, bins_per_unit: float, out: np.ndarray, gate: int) -> None:
    bins, strength = out.shape[1], term[3] ** 2 + term[4] ** 2
    for frame in range(len(instants)):
        centre = (term[0] + instants[frame] * (2 * term[1] + 3 * term[2] * instants[frame])) * bins / pulses
        for row in range(math.ceil(centre - 3 * bins_per_unit), math.ceil(centre + 3 * bins_per_unit)):
            x = (row - centre) / bins_per_unit
            below = math.pi * x * (1 - x * x)
            shape = math.sin(math.pi * x) / below if abs(below) > 1e-9 else 1 - abs(x) / 2
            out[frame, (row + bins // 2) % bins, gate] += strength * shape


@kernel
def _fit(
    residual: np.ndarray,
    floors: np.ndarray,
    turns: np.ndarray,
    chirps: np.ndarray,
    rates: int,
    basis: np.ndarray,
    tables: fft.Tables,
    order: np.ndarray,
    instants: np.ndarray,
    bins_per_unit: float,
    sides: np.ndarray,
    line: np.ndarray,
    units: np.ndarray,
    terms: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    pulses, x = len(residual), line_of(units, FIT_TERMS)
    for gate in range(start, stop):
        energy, count = 0.0, 0
        for pulse in range(pulses):
            sample = residual[pulse, gate]
            x[_place(pulse)], x[_place(pulse) + LANES] = sample.real, sample.imag
            energy += sample.real**2 + sample.imag**2
        if not energy > floors[gate] * pulses:  # no term can have more than the mean power
            continue
        while count < FIT_TERMS:
            _split(x, turns, sides)
            if (
                not _search(sides, chirps, rates, tables, order, v.pointer_to(line), line_of(terms, count))
                > floors[gate]
            ):
                break
            _synthesise(line_of(terms, count), basis, line_of(units, count))
            _refit(x, pulses, basis, line_of(terms, count), line_of(units, count), np.int64(FIT_FIRST_STEPS))
            count += 1
            for turn in range(FIT_ROUNDS * count):
                _refit(
                    x, pulses, basis, line_of(terms, turn % count), line_of(units, turn % count), np.int64(FIT_STEPS)
                )
        for term in range(count):
            _draw(line_of(terms, term), pulses, instants, bins_per_unit, out, gate)
        for pulse in range(pulses):
            residual[pulse, gate] = complex(x[_place(pulse)], x[_place(pulse) + LANES])
