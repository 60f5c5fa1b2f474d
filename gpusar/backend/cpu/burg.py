"""Burg's fit and linear prediction, a tile of gates at a time."""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, kernel, routine
from gpusar.backend.cpu.lanes import ROW, Complex, from_row, get, line_of, put
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer, Vector
from gpusar.backend.threads import share_out

_EPSILON = float(np.finfo(np.float32).eps)
_GROUP = 32 // LANES  # tiles that share one sweep over the rows
_LEAST_SHARE = 1 << 20  # samples times order that are worth a thread
_TRUSTED_STAGES, _TRUSTED_FALL = 16, 0.25
_FADED = 1e-18  # of a gate's peak: smaller predictions count as zero, since denormals are slow


def burg(x: np.ndarray, order: int, before: int | None, out: np.ndarray) -> None:
    """Writes the filters if `before` is None, and otherwise the record with that many predictions ahead of it."""
    arrays = lanes.frozen(x.view(np.float32)), out.view(np.float32), lanes.can_stream(out)

    def work(start: int, stop: int) -> None:
        records = aligned((_GROUP, ROW * (max(len(out), len(x)) | 1)))
        errors, filters = aligned((2, ROW * (len(x) | 1))), aligned((2, ROW * (order + 1)))
        _burg(*arrays, before is not None, before or 0, records, errors, filters, start, stop)

    share_out(work, lanes.whole_vectors(x.shape[1]), least=_LEAST_SHARE // (LANES * order * max(len(x), len(out))))


@inline
def _larger(a: Vector, b: Vector) -> Vector:
    return v.where_greater(a, b, a, b)


@inline
def _reflect(forward: Pointer, backward: Pointer, count: int, k: Complex) -> Complex:
    """Apply one stage, and in the same sweep sum the products that give the next."""
    last = lanes.add_product_conjugate(get(backward, 0), get(forward, 0), k)
    put(forward, 0, lanes.add_product(get(forward, 0), get(backward, 0), k))
    put(backward, 0, last)
    by_real = by_imaginary = lanes.zero(forward)
    for row in range(1, count):
        f, b = get(forward, row), get(backward, row)
        f, b = lanes.add_product(f, b, k), lanes.add_product_conjugate(b, f, k)
        put(forward, row, f)
        put(backward, row, b)
        by_real, by_imaginary = lanes.add_scaled(by_real, f, last[0]), lanes.add_scaled(by_imaginary, f, last[1])
        last = b
    return by_real[0] + by_imaginary[1], by_real[1] - by_imaginary[0]


@inline
def _energy(forward: Pointer, backward: Pointer, count: int) -> Vector:
    ahead = behind = lanes.zero(forward)
    for row in range(count):
        f, b = get(forward, row), get(backward, row)
        ahead = ahead[0] + f[0] * f[0], ahead[1] + f[1] * f[1]
        behind = behind[0] + b[0] * b[0], behind[1] + b[1] * b[1]
    return ahead[0] + ahead[1] + behind[0] + behind[1]


@routine
def _fit(record: Pointer, pulses: int, order: int, forward: Pointer, backward: Pointer, a: Pointer) -> Vector:
    """Fills the filter `a`. Returns each gate's peak, by which it was divided so that no square overflows."""
    zero, peak = lanes.zero(a), v.splat(1e-37)
    for row in range(pulses):
        z = get(record, row)
        peak = _larger(_larger(v.absolute(z[0]), v.absolute(z[1])), peak)
    energy, inverse = zero[0], 1.0 / peak
    for row in range(pulses):
        z = lanes.scale(get(record, row), inverse)
        put(forward, row, z)
        put(backward, row, z)
        energy = energy + lanes.magnitude_squared(z)

    put(a, 0, (v.splat(1.0), zero[0]))
    k, total, summed = zero, energy * 2.0, energy * 2.0
    for stage in range(1, order + 1):
        f, count = from_row(forward, stage - 1), pulses - stage + 1
        product = _reflect(f, backward, count, k)
        # The power follows from the last stage's. That cancels, so it is summed afresh whenever it has fallen far.
        ends = lanes.magnitude_squared(get(f, 0)) + lanes.magnitude_squared(get(backward, count - 1))
        total = total * (1.0 - lanes.magnitude_squared(k)) - ends
        if stage % _TRUSTED_STAGES == 0 or v.any_greater(summed * _TRUSTED_FALL, total):
            total = summed = _energy(from_row(f, 1), backward, count - 1)
        k = lanes.scale(product, v.where_greater(total, energy * _EPSILON, -2.0 / total, total * 0.0))  # keeps a NaN
        for tap in range(1, stage // 2 + 1):
            low, high = get(a, tap), get(a, stage - tap)
            put(a, tap, lanes.add_product_conjugate(low, k, high))
            put(a, stage - tap, lanes.add_product_conjugate(high, k, low))
        put(a, stage, k)
    return peak


@inline
def _unless_faded(z: Complex, least: Vector) -> Complex:
    size, zero = v.absolute(z[0]) + v.absolute(z[1]), v.splat(0.0)
    return v.where_greater(least, size, zero, z[0]), v.where_greater(least, size, zero, z[1])


@routine
def _predict(
    record: Pointer, row: int, count: int, step: int, a: Pointer, order: int, taps: Pointer, least: Vector
) -> None:
    """`count` rows from `row` on, forwards (step 1) or backwards (-1). The newest sample enters each sum last."""
    for tap in range(order):
        z = get(a, order - tap)
        put(taps, tap, (0.0 - z[0], z[1] * -step))
    for _ in range(count):
        past = from_row(record, row - step * order)
        even_real = even_imaginary = odd_real = odd_imaginary = lanes.zero(a)
        if order % 2:
            even_real = lanes.multiply(get(past, 0), get(taps, 0))
        for tap in range(order % 2, order, 2):
            z, weight = get(past, step * tap), get(taps, tap)
            even_real = lanes.add_scaled(even_real, z, weight[0])
            even_imaginary = lanes.add_scaled(even_imaginary, z, weight[1])
            z, weight = get(past, step * (tap + 1)), get(taps, tap + 1)
            odd_real = lanes.add_scaled(odd_real, z, weight[0])
            odd_imaginary = lanes.add_scaled(odd_imaginary, z, weight[1])
        by_real, by_imaginary = lanes.add(even_real, odd_real), lanes.add(even_imaginary, odd_imaginary)
        put(record, row, _unless_faded((by_real[0] - by_imaginary[1], by_real[1] + by_imaginary[0]), least))
        row += step


@kernel
def _burg(
    x: np.ndarray,
    out: np.ndarray,
    streamed: bool,
    extend: bool,
    before: int,
    records: np.ndarray,
    errors: np.ndarray,
    filters: np.ndarray,
    start: int,
    stop: int,
) -> None:
    pulses, pitch, order = len(x), x.shape[1], filters.shape[1] // ROW - 1
    a, taps = line_of(filters, 0), line_of(filters, 1)
    for lead in range(start, stop, len(records)):
        tiles, left = min(len(records), stop - lead), pitch // 2 - lead * LANES
        for pulse in range(pulses):
            source = v.advance(line_of(x, pulse), ROW * lead)
            for tile in range(tiles):
                lanes.prefetch_row(source, 8 * pitch + ROW * tile)
                record, row = line_of(records, tile), before + pulse
                put(record, row, lanes.read_some(source, ROW * tile, left - LANES * tile, record, row))
        for tile in range(tiles):
            record = line_of(records, tile)
            peak = _fit(from_row(record, before), pulses, order, line_of(errors, 0), line_of(errors, 1), a)
            if extend:
                end, least = before + pulses, peak * _FADED
                _predict(record, end, len(out) - end, np.int64(1), a, order, taps, least)
                _predict(record, before - 1, before, np.int64(-1), a, order, taps, least)
            else:
                for tap in range(order + 1):
                    put(record, tap, get(a, tap))
        for row in range(len(out)):
            target = v.advance(line_of(out, row), ROW * lead)
            for tile in range(tiles):
                lanes.write_some(target, ROW * tile, left - LANES * tile, get(line_of(records, tile), row), streamed)
    v.fence()
