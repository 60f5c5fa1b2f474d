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


@routine
def clear(line: Pointer, start: int, stop: int) -> None:
    for row in range(start, stop):
        put(line, row, (v.splat(0.0), v.splat(0.0)))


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
