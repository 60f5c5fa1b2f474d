"""Complex arithmetic on LANES independent problems at once.

A *line* is a run of rows in memory; a row is LANES real parts, then LANES imaginary parts.
"""

import math
from typing import TypeAlias

import numpy as np

from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, routine
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer, Vector

Complex: TypeAlias = tuple[Vector, Vector]

ROW = 2 * LANES  # floats


def whole_vectors(count: int) -> int:
    return -(-count // LANES)


def frozen(array: np.ndarray) -> np.ndarray:
    """A read-only view. Numba compiles anew for read-only input, so all input is passed that way."""
    view = array.view()
    view.flags.writeable = False
    return view


@inline
def get(line: Pointer, row: int) -> Complex:
    return v.load(line, ROW * row), v.load(line, ROW * row + LANES)


@inline
def put(line: Pointer, row: int, z: Complex) -> None:
    v.store(line, ROW * row, z[0])
    v.store(line, ROW * row + LANES, z[1])


@inline
def line_of(array: np.ndarray, index: int) -> Pointer:
    return v.advance(v.pointer_to(array), index * (array.strides[0] // array.itemsize))


@inline
def from_row(line: Pointer, row: int) -> Pointer:
    return v.advance(line, ROW * row)


@inline
def like(line: Pointer, z: Complex) -> Complex:
    """In the precision of the line."""
    return v.like(line, z[0]), v.like(line, z[1])


@inline
def zero(line: Pointer) -> Complex:
    return like(line, (v.splat(0.0), v.splat(0.0)))


@routine
def clear(line: Pointer, start: int, stop: int) -> None:
    for row in range(start, stop):
        put(line, row, zero(line))


@inline
def read(samples: Pointer, offset: int) -> Complex:
    """LANES interleaved complex values."""
    return v.deinterleave(v.load(samples, offset), v.load(samples, offset + LANES))


@routine
def read_partly(samples: Pointer, offset: int, count: int, line: Pointer, row: int) -> None:
    """Fill a row from fewer than LANES interleaved values, and zeros."""
    for lane in range(LANES):
        line[ROW * row + lane] = samples[offset + 2 * lane] if lane < count else 0
        line[ROW * row + LANES + lane] = samples[offset + 2 * lane + 1] if lane < count else 0


@inline
def read_some(samples: Pointer, offset: int, count: int, line: Pointer, row: int) -> Complex:
    """Up to LANES values. If they are fewer, the row is used to assemble them."""
    if count >= LANES:
        return read(samples, offset)
    read_partly(samples, offset, count, line, row)
    return get(line, row)


@inline
def write_some(samples: Pointer, offset: int, count: int, z: Complex, streamed: bool) -> None:
    """Up to LANES interleaved values. Streaming needs rows that start on a cache line: see `can_stream`."""
    low, high = v.interleave(z[0], z[1])
    if count < LANES:
        for lane in range(count):
            samples[offset + 2 * lane], samples[offset + 2 * lane + 1] = v.lane(z[0], lane), v.lane(z[1], lane)
    elif streamed:
        v.stream(samples, offset, low)
        v.stream(samples, offset + LANES, high)
    else:
        v.store(samples, offset, low)
        v.store(samples, offset + LANES, high)


@inline
def write_reals(values: Pointer, offset: int, count: int, vector: Vector) -> None:
    """Up to LANES of them."""
    if count >= LANES:
        v.store(values, offset, vector)
    else:
        for lane in range(count):
            values[offset + lane] = v.lane(vector, lane)


def can_stream(target: np.ndarray) -> bool:
    return (target.ctypes.data | target.strides[0]) % 64 == 0


@inline
def prefetch_row(samples: Pointer, offset: int) -> None:
    for part in range(0, ROW, 16):
        v.prefetch(samples, offset + part)


@inline
def transpose(source: Pointer, pitch: int, target: Pointer) -> None:
    """LANES rows that lie `pitch` floats apart become LANES rows of a line, with rows and lanes exchanged."""
    v.transpose(source, pitch, target, ROW)
    v.transpose(v.advance(source, LANES), pitch, v.advance(target, LANES), ROW)


@inline
def add(a: Complex, b: Complex) -> Complex:
    return a[0] + b[0], a[1] + b[1]


@inline
def subtract(a: Complex, b: Complex) -> Complex:
    return a[0] - b[0], a[1] - b[1]


@inline
def multiply(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def multiply_conjugate(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]


@inline
def scale(a: Complex, factor: Vector) -> Complex:
    return a[0] * factor, a[1] * factor


@inline
def add_scaled(total: Complex, a: Complex, factor: Vector) -> Complex:
    return total[0] + a[0] * factor, total[1] + a[1] * factor


@inline
def add_product(total: Complex, a: Complex, b: Complex) -> Complex:
    return total[0] + a[0] * b[0] - a[1] * b[1], total[1] + a[0] * b[1] + a[1] * b[0]


@inline
def add_product_conjugate(total: Complex, a: Complex, b: Complex) -> Complex:
    return total[0] + a[0] * b[0] + a[1] * b[1], total[1] + a[1] * b[0] - a[0] * b[1]


@inline
def dot(a: Pointer, b: Pointer, start: int, stop: int, conjugate: bool) -> Complex:
    """The sum of a b, or of a conj(b), over these rows. Four separate sums hide the latency of a multiply-add."""
    by_real = by_imaginary = zero(a)
    for row in range(start, stop):
        factor = get(b, row)
        by_real = add_scaled(by_real, get(a, row), factor[0])
        by_imaginary = add_scaled(by_imaginary, get(a, row), factor[1])
    if conjugate:
        return by_real[0] + by_imaginary[1], by_real[1] - by_imaginary[0]
    return by_real[0] - by_imaginary[1], by_real[1] + by_imaginary[0]


@inline
def magnitude_squared(a: Complex) -> Vector:
    return a[0] * a[0] + a[1] * a[1]


@inline
def constant(table: Pointer, index: int) -> Complex:
    """One entry of an interleaved complex table, in every lane."""
    return v.splat(table[2 * index]), v.splat(table[2 * index + 1])


@inline
def phasor(cycles: Vector) -> Complex:
    """exp(2 pi j cycles) for |cycles| <= 1/2, to 1e-6. Polynomials fitted at Chebyshev nodes."""
    square = cycles * cycles
    sine = cycles * (
        6.28318279 + square * (-41.3414193 + square * (81.5961374 + square * (-76.579674 + square * (
            41.2036821 + square * -12.2687614))))
    )  # fmt: skip
    cosine = 0.99999999 + square * (
        -19.7392045 + square * (64.9391174 + square * (-85.4501386 + square * (60.1676231 + square * (
            -25.9675685 + square * 6.52861337))))
    )  # fmt: skip
    return cosine, sine


@inline
def log_ratio(a: Vector, b: Vector) -> Vector:
    """ln(a / b) for positive normal numbers whose ratio may overflow, by the series of 2 artanh."""
    (top, top_exponent), (bottom, bottom_exponent) = v.split_exponent(a), v.split_exponent(b)
    z = (top - bottom) / (top + bottom)
    square = z * z
    series = 2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9 + square * (2 / 11)))))
    return (top_exponent - bottom_exponent) * math.log(2) + z * series


@inline
def across(vector: Vector) -> float:
    """The sum of the lanes."""
    total = 0.0
    for lane in range(LANES):
        total += v.lane(vector, lane)
    return total


@inline
def turn(cycles: Vector) -> Complex:
    """`phasor` for any number of cycles, in double precision."""
    return phasor(v.narrow(cycles - v.rint(cycles)))


@inline
def logarithm(x: Vector) -> Vector:
    """Of positive normal numbers, to 1e-7."""
    mantissa, exponent = v.split_exponent(x)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    square = z * z
    return exponent * math.log(2) + z * (2.0 + square * (0.66666776 + square * (0.39977541 + square * 0.29871727)))


@inline
def entropy(line: Pointer, rows: int, share: Vector) -> Vector:
    """-sum(s ln s) down each lane, where s is a row's power times `share`."""
    terms = v.splat(0.0)
    for row in range(rows):
        strength = magnitude_squared(get(line, row)) * share
        terms = terms - strength * logarithm(strength + 1e-30)
    return terms


@routine
def load_gates(record: np.ndarray, tiles: Pointer) -> tuple[int, float]:
    """Those of `record` (gates, samples) that are not all zero become lanes, of lines that follow each other.

    Returns the number of lines, and the energy.
    """
    samples, used, total = record.shape[1], 0, 0.0
    for gate in range(len(record)):
        line, lane, energy = from_row(tiles, used // LANES * samples), used % LANES, 0.0
        if lane == 0:
            clear(line, 0, samples)
        for row in range(samples):
            z = record[gate, row]
            line[ROW * row + lane], line[ROW * row + LANES + lane] = z.real, z.imag
            energy += z.real * z.real + z.imag * z.imag
        used, total = used + (energy != 0), total + energy
    return -(-used // LANES), total
