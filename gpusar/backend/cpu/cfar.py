"""Cell-averaging CFAR in one streaming pass, with float64 running sums."""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, kernel, routine
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer
from gpusar.backend.threads import share_out
from gpusar.model.plans import CfarPlan

_LEAST_SHARE = 1 << 18  # cells that are worth a thread


def cfar(power: np.ndarray, plan: CfarPlan, hits: np.ndarray) -> bool:
    """Returns whether any power was negative or not finite."""
    rows, columns = power.shape
    faults = []
    margin = LANES * lanes.whole_vectors(plan.window[1] + 1)  # of zeros, which stand for the cells that do not exist
    tables = plan.row_class, plan.column_class, plan.factor

    def work(start: int, stop: int) -> None:
        sums, spare = aligned((2, LANES * lanes.whole_vectors(columns) + 2 * margin), np.float64), aligned((2, columns))
        sums[:] = spare[:] = 0
        sizes = *plan.guard, *plan.window, margin
        least = _cfar(lanes.frozen(power), hits.view(np.uint8), sums, spare, *sizes, *tables, start, stop)
        faults.append(least < 0 or not np.isfinite(sums[0]).all())  # a running sum never recovers from a NaN

    share_out(work, rows, least=max(_LEAST_SHARE // columns, plan.window[0]))
    return any(faults)


@inline
def _row(power: np.ndarray, row: int, zeros: Pointer) -> Pointer:
    return v.advance(v.pointer_to(power), row * power.shape[1]) if 0 <= row < len(power) else zeros


@routine
def _slide(sums: Pointer, enters: Pointer, leaves: Pointer, columns: int) -> None:
    whole = columns - columns % LANES
    for j in range(0, whole, LANES):
        v.store(sums, j, v.load(sums, j) + (v.widen(v.load(enters, j)) - v.widen(v.load(leaves, j))))
    for j in range(whole, columns):
        sums[j] += np.float64(enters[j]) - np.float64(leaves[j])


@kernel
def _cfar(
    power: np.ndarray,
    hits: np.ndarray,
    sums: np.ndarray,
    spare: np.ndarray,
    guard_rows: int,
    guard: int,
    window_rows: int,
    window: int,
    margin: int,
    row_class: np.ndarray,
    column_class: np.ndarray,
    factor: np.ndarray,
    start: int,
    stop: int,
) -> float:
    """Returns the least power seen. `sums` holds the column sums over the window's rows and over the guard's."""
    columns = power.shape[1]
    outer, inner = v.advance(v.pointer_to(sums), margin), v.advance(v.pointer_to(sums), sums.shape[1] + margin)
    zeros, factors = v.pointer_to(spare), v.advance(v.pointer_to(spare), columns)
    for row in range(max(start - window_rows - 1, 0), min(start + window_rows, len(power))):
        _slide(outer, _row(power, row, zeros), zeros, columns)
        if abs(row - (start - 1)) <= guard_rows:
            _slide(inner, _row(power, row, zeros), zeros, columns)

    whole, zero, least, least_in_tail = columns - columns % LANES, v.splat(0.0), v.splat(0.0), 0.0
    for row in range(start, stop):
        if row == start or row_class[row] != row_class[row - 1]:
            for j in range(columns):
                factors[j] = factor[row_class[row], column_class[j]]
        _slide(outer, _row(power, row + window_rows, zeros), _row(power, row - window_rows - 1, zeros), columns)
        _slide(inner, _row(power, row + guard_rows, zeros), _row(power, row - guard_rows - 1, zeros), columns)
        total = 0.0  # the ring of the column before the first
        for j in range(window):
            total += outer[j] - inner[j] if j < guard else outer[j]

        cells, coming = _row(power, row, zeros), _row(power, row + window_rows + 1, zeros)
        carry = v.widen(zero) + total
        for j in range(0, whole, LANES):
            v.prefetch(coming, j)
            change = v.load(outer, j + window) - v.load(outer, j - window - 1)
            exact, carry = v.running_sum(change - (v.load(inner, j + guard) - v.load(inner, j - guard - 1)), carry)
            cell, ring = v.load(cells, j), v.narrow(exact)
            threshold = v.where_greater(ring, zero, ring, zero) * v.load(factors, j)
            v.store_greater(v.pointer_to(hits), row * columns + j, cell, threshold)
            least = v.where_greater(least, cell, cell, least)
        total = v.lane(carry, 0)
        for j in range(whole, columns):
            total += (outer[j + window] - outer[j - window - 1]) - (inner[j + guard] - inner[j - guard - 1])
            hits[row, j] = cells[j] > max(total, 0.0) * factors[j]
            least_in_tail = min(least_in_tail, cells[j])
    for index in range(LANES):
        least_in_tail = min(least_in_tail, v.lane(least, index))
    return least_in_tail
