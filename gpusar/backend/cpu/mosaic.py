"""The mosaic, one row of the map at a time, with lanes across its pixels."""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, kernel
from gpusar.backend.cpu.lanes import line_of
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Vector
from gpusar.backend.threads import share_out, thread_count
from gpusar.model.plans import MosaicPlan

_LEAST_SHARE = 1 << 15  # pixels that are worth a thread


def mosaic(dwells: np.ndarray, plan: MosaicPlan, total: np.ndarray, weight: np.ndarray) -> None:
    x, pixels = np.pad(plan.x, (0, LANES), "edge").astype(np.float32), np.cumsum(np.diff(plan.spans).sum(axis=(0, 2)))
    # Rows differ widely in their work, so threads get equal numbers of pixels.
    shares = int(np.clip(pixels[-1] // _LEAST_SHARE, 1, thread_count()))
    edges = [0, *np.searchsorted(pixels, pixels[-1] * np.arange(1, shares) / shares).tolist(), len(total)]
    tables = x, plan.y.astype(np.float32), plan.beam_table, plan.spans, plan.constants

    def work(start: int, stop: int) -> None:
        _rows(lanes.frozen(dwells), *tables, aligned((2, len(x))), total, weight, edges[start], edges[stop])

    share_out(work, shares)


@inline
def _gain(sine: Vector, falloff: float) -> Vector:
    """From the sine of the offset: its square by a series, then exp(-4 z) for z up to 1/2."""
    square = sine * sine
    z = square * (1.0 + square * (1 / 3 + square * (8 / 45))) * (falloff / 4)
    root = 1.0 - z * (1.0 - z * (1 / 2 - z * (1 / 6 - z * (1 / 24 - z * (1 / 120 - z * (1 / 720))))))
    return (root * root) * (root * root)


@inline
def _cell(place: Vector, size: int, gain: Vector) -> tuple[Vector, Vector]:
    """The sample before each place, and the gain. Both are 0 where the place is not between two samples."""
    zero, last = v.splat(0.0), v.splat(size - 1)
    inside = v.where_greater(last, place, v.where_greater(zero, place, zero, v.splat(1.0)), zero)
    before = v.rint(place - 0.5)
    return v.where_greater(inside, zero, v.where_greater(last, before, before, last - 1), zero), gain * inside


@kernel
def _rows(
    dwells: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    beams: np.ndarray,
    spans: np.ndarray,
    constants: np.ndarray,
    parts: np.ndarray,
    total: np.ndarray,
    weight: np.ndarray,
    start: int,
    stop: int,
) -> None:
    bins, gates, pitch = len(dwells), dwells.shape[2], dwells.shape[1] * dwells.shape[2]
    altitude, near, per_metre, per_sine, falloff = constants[0], constants[1], constants[2], constants[3], constants[4]
    for line in range(start, stop):
        for beam in range(len(beams)):
            first, count = spans[beam, line, 0], spans[beam, line, 1] - spans[beam, line, 0]
            platform, sine, cosine, aside = beams[beam, 0], beams[beam, 1], beams[beam, 2], y[line]
            source = v.advance(v.pointer_to(dwells), beam * gates)
            sums, weights = v.advance(line_of(total, line), first), v.advance(line_of(weight, line), first)
            for column in range(0, count, LANES):
                v.prefetch(sums, column)
                v.prefetch(weights, column)
                ahead = v.load(v.pointer_to(x), first + column) - platform
                square = ahead * ahead + aside * aside
                ground, slant = v.sqrt(square), v.sqrt(square + altitude * altitude)
                row, gate = bins // 2 + per_sine * (ahead - ground * sine) / slant, (slant - near) * per_metre
                i, gain = _cell(row, bins, _gain((ahead * cosine - aside * sine) / ground, falloff))
                j, gain = _cell(gate, gates, gain)
                upper, lower = v.load_pairs(source, i, pitch, j), v.load_pairs(v.advance(source, pitch), i, pitch, j)
                above = upper[0] + (upper[1] - upper[0]) * (gate - j)
                below = lower[0] + (lower[1] - lower[0]) * (gate - j)
                v.store(line_of(parts, 0), column, gain * (above + (below - above) * (row - i)))
                v.store(line_of(parts, 1), column, gain * gain)
            for column in range(0, count - LANES + 1, LANES):
                v.store(sums, column, v.load(sums, column) + v.load(line_of(parts, 0), column))
                v.store(weights, column, v.load(weights, column) + v.load(line_of(parts, 1), column))
            for column in range(count - count % LANES, count):
                sums[column] += parts[0, column]
                weights[column] += parts[1, column]
