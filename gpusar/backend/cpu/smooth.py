"""The running mean, one row of the result at a time, in loops that the compiler turns into vectors."""

from collections.abc import Sequence

import numpy as np

from gpusar.backend.cpu import lanes
from gpusar.backend.cpu.compiler import kernel
from gpusar.backend.threads import share_out

_LEAST_SHARE = 1 << 18  # values that are worth a thread


def smooth(
    values: np.ndarray, down: Sequence[float], across: Sequence[float], stride: Sequence[int], out: np.ndarray
) -> None:
    given = lanes.frozen(values), np.array(down, np.float32), np.array(across, np.float32), *stride

    def work(start: int, stop: int) -> None:
        _smooth(*given, np.zeros((4, out.shape[1] * stride[1] + len(across)), np.float32), out, start, stop)

    share_out(work, len(out), least=_LEAST_SHARE // (stride[0] * values.shape[1]))


@kernel
def _smooth(
    values: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    rows: int,
    columns: int,
    lines: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """`lines` holds the sums and the weights down the columns, between margins of zeros, and then those across."""
    margin, zero, totals, shares = (len(across) - columns) // 2, np.float32(0), lines[2], lines[3]
    sums, weights, count = lines[0, margin:], lines[1, margin:], (out.shape[1] - 1) * columns + 1
    for line in range(start, stop):
        for j in range(values.shape[1]):
            sums[j] = weights[j] = zero
        first = line * rows - (len(down) - rows) // 2
        for row in range(max(first, 0), min(first + len(down), len(values))):
            source, tap = values[row], down[row - first]
            for j in range(len(source)):
                counts = not np.isnan(source[j])
                sums[j] += tap * source[j] if counts else zero
                weights[j] += tap if counts else zero
        for j in range(count):
            totals[j] = shares[j] = zero
        for shift in range(len(across)):
            tap, shifted_sums, shifted_weights = across[shift], lines[0, shift:], lines[1, shift:]
            for j in range(count):
                totals[j] += tap * shifted_sums[j]
                shares[j] += tap * shifted_weights[j]
        for j in range(count):
            totals[j] /= shares[j]
        target = out[line]
        for j in range(len(target)):
            target[j] = totals[np.uint64(j * columns)]
