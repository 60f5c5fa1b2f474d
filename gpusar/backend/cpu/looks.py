"""The cells' powers, one row of cells at a time: down the columns first, which the compiler turns into vectors."""

import numpy as np

from gpusar.backend.cpu import lanes
from gpusar.backend.cpu.compiler import inline, kernel
from gpusar.backend.threads import share_out

_LEAST_SHARE = 1 << 20  # pixels that are worth a thread


def looks(pixels: np.ndarray, cell: tuple[int, int], out: np.ndarray) -> None:
    parts = lanes.frozen(pixels.view(np.float32))

    def work(start: int, stop: int) -> None:
        _looks(parts, pixels.shape[1], *cell, np.empty((3, out.shape[2] * cell[1]), np.float32), out, start, stop)

    share_out(work, out.shape[1], least=_LEAST_SHARE // (cell[0] * pixels.shape[1]))


@inline
def _add(value: float, sums: np.ndarray, counts: np.ndarray, peaks: np.ndarray, j: int) -> None:
    zero = np.float32(0)
    counted = value if value > zero else zero  # NaN fails the test
    sums[j] += counted
    counts[j] += np.float32(counted > zero)
    peaks[j] = counted if counted > peaks[j] else peaks[j]


@inline
def _across(
    sums: np.ndarray, counts: np.ndarray, peaks: np.ndarray, width: int, means: np.ndarray, tops: np.ndarray
) -> None:
    for cell in range(len(means)):
        total = count = peak = np.float32(0)
        for offset in range(width):
            at = np.uint64(cell * width + offset)
            total += sums[at]
            count += counts[at]
            peak = peaks[at] if peaks[at] > peak else peak
        means[cell] = total / count
        tops[cell] = peak if count > 0 else np.float32(np.nan)


@kernel
def _looks(
    parts: np.ndarray, columns: int, height: int, width: int, down: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    sums, counts, peaks, zero = down[0], down[1], down[2], np.float32(0)
    for line in range(start, stop):
        for j in range(len(sums)):
            sums[j] = counts[j] = peaks[j] = zero
        for row in range(line * height, min((line + 1) * height, len(parts))):
            source = parts[row]
            if len(source) > columns:
                for j in range(columns):
                    even, odd = source[np.uint64(2 * j)], source[np.uint64(2 * j + 1)]
                    _add(even * even + odd * odd, sums, counts, peaks, j)
            else:
                for j in range(columns):
                    _add(source[j] * source[j], sums, counts, peaks, j)
        if width == 1:  # the usual widths as constants, so that this loop too becomes vectors
            _across(sums, counts, peaks, 1, out[0, line], out[1, line])
        elif width == 2:
            _across(sums, counts, peaks, 2, out[0, line], out[1, line])
        else:
            _across(sums, counts, peaks, width, out[0, line], out[1, line])
