"""The BLU gather, along the gates of one row at a time. The eight rows that it reads stay in the cache."""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import kernel, routine
from gpusar.backend.cpu.lanes import line_of
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer
from gpusar.backend.threads import share_out
from gpusar.model.plans import GATHER_TAPS, GatherPlan

_LEAST_SHARE = 1 << 18  # samples that are worth a thread


def blu(
    data: np.ndarray, plan: GatherPlan, before: np.ndarray, after: np.ndarray, corners: np.ndarray, out: np.ndarray
) -> None:
    tables = plan.anchors, plan.first_runs, plan.starts, plan.stencils, plan.offsets, plan.weights
    patches = *map(np.ascontiguousarray, (before, after, corners.astype(np.int64))), out.view(np.float32)

    def work(start: int, stop: int) -> None:
        scratch = aligned(2 * GATHER_TAPS), np.empty(GATHER_TAPS, np.int64)
        _blu(lanes.frozen(data.view(np.float32)), *tables, *patches, *scratch, start, stop)

    share_out(work, out.shape[0] * out.shape[1], least=_LEAST_SHARE // out.shape[2])


@routine
def _run(data: Pointer, rows: Pointer, factors: Pointer, start: int, stop: int, limit: int, target: Pointer) -> None:
    """Whole vectors may pass `stop`, up to `limit`, since the next run writes over them."""
    gate = start
    while gate < stop and gate + LANES <= limit:
        by_real = by_imaginary = lanes.zero(data)
        for tap in range(GATHER_TAPS):
            mixed = v.load(data, rows[tap] + 2 * gate), v.load(data, rows[tap] + 2 * gate + LANES)
            by_real = lanes.add_scaled(by_real, mixed, v.splat(factors[2 * tap]))
            by_imaginary = lanes.add_scaled(by_imaginary, mixed, v.splat(factors[2 * tap + 1]))
        a, b = v.deinterleave(by_real[0], by_real[1]), v.deinterleave(by_imaginary[0], by_imaginary[1])
        lanes.write_some(target, 2 * gate, np.int64(LANES), (a[0] - b[1], a[1] + b[0]), np.bool_(False))
        gate += LANES
    for rest in range(gate, stop):
        real = imaginary = np.float32(0)
        for tap in range(GATHER_TAPS):
            x, y = data[rows[tap] + 2 * rest], data[rows[tap] + 2 * rest + 1]
            real += x * factors[2 * tap] - y * factors[2 * tap + 1]
            imaginary += x * factors[2 * tap + 1] + y * factors[2 * tap]
        target[2 * rest], target[2 * rest + 1] = real, imaginary


@routine
def _clear(target: Pointer, start: int, stop: int) -> None:
    for index in range(2 * start, 2 * stop):
        target[index] = 0


@kernel
def _blu(
    data: np.ndarray,
    anchors: np.ndarray,
    first_runs: np.ndarray,
    starts: np.ndarray,
    stencils: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    corners: np.ndarray,
    out: np.ndarray,
    factors: np.ndarray,
    rows: np.ndarray,
    start: int,
    stop: int,
) -> None:
    gates, width = data.shape[1] // 2, out.shape[2] // 2
    for item in range(start, stop):
        patch, line = divmod(item, out.shape[1])
        row, left = corners[patch, 0] + line, corners[patch, 1]
        target = v.advance(line_of(out, patch), 2 * (line * width - left))  # indexed by the recording's gates
        low, high = max(left, 0), min(left + width, gates)
        if not 0 <= row < len(anchors) or low >= high:
            _clear(target, left, left + width)
            continue
        _clear(target, left, low)
        _clear(target, high, left + width)
        for run in range(first_runs[row], first_runs[row + 1]):
            first, last = max(starts[run], low), min(starts[run + 1], high) if run + 1 < first_runs[row + 1] else high
            if stencils[run] < 0 or first >= last:
                _clear(target, first, last)
                continue
            for tap in range(GATHER_TAPS):
                pulse = anchors[row] + offsets[stencils[run], tap]
                factor = before[patch, pulse] * after[patch, line] * weights[stencils[run], tap]
                rows[tap], factors[2 * tap], factors[2 * tap + 1] = 2 * pulse * gates, factor.real, factor.imag
            _run(v.pointer_to(data), v.pointer_to(rows), v.pointer_to(factors), first, last, high, target)
