"""LANES transforms at once, in place, of any length.

`forward` leaves the bins in the order of `Plan.bins`, and `inverse` takes them so. Filters are applied in that order,
which saves both reorderings. Neither direction scales.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import cos, pi, sin
from typing import NamedTuple, TypeAlias

import numpy as np

from gpusar.backend.arrays import fast_size
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, routine
from gpusar.backend.cpu.lanes import (
    ROW,
    Complex,
    add,
    add_scaled,
    clear,
    constant,
    get,
    multiply,
    multiply_conjugate,
    put,
    scale,
    subtract,
)
from gpusar.backend.cpu.vector import Pointer
from gpusar.backend.fft_tables import bluestein, radices_of, scrambled

_ROWS_IN_L1 = 4096 // ROW
_COS_1, _COS_2, _SIN_1, _SIN_2 = cos(2 * pi / 5), cos(4 * pi / 5), sin(2 * pi / 5), sin(4 * pi / 5)
_SIN_THIRD = sin(2 * pi / 3)
_ROOTS_16 = tuple((cos(pi * count / 8), -sin(pi * count / 8)) for count in range(10))

# Steps (first row, rows, span, radix, first twiddle), twiddles, and Bluestein's chirp and kernel or empty arrays.
Tables: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Plan(NamedTuple):
    tables: Tables
    bins: np.ndarray  # the FFT bin in each row after `forward`
    room: int  # rows that a line needs


@lru_cache(32)
def plan(size: int) -> Plan:
    """Lengths with a prime factor above 5 become a convolution of a length without one (Bluestein)."""
    if (radices := radices_of(size, sixteen=True)) is not None:
        steps, twiddles, bins = _schedule(size, radices)
        return Plan((steps, twiddles, interleaved([]), interleaved([])), bins, size)
    inner = plan(fast_size(2 * size - 1))
    chirp, spectrum = map(interleaved, bluestein(size, inner.bins))
    return Plan((*inner.tables[:2], chirp, spectrum), np.arange(size), inner.room)


def back_to_back(size: int, lines: int) -> Tables:
    """Tables that transform `lines` adjacent lines in one call. `size` must be short and have no factor above 5."""
    steps, *others = plan(size).tables
    return steps * [1, lines, 1, 1, 1], others[0], others[1], others[2]


def interleaved(values: np.ndarray | list) -> np.ndarray:
    return np.ascontiguousarray(values, np.complex64).view(np.float32)


def _schedule(size: int, radices: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    spans = [int(np.prod(radices[level:])) for level in range(len(radices))]
    twiddles = [
        np.exp(-2j * pi / span * np.outer(np.arange(span // radix), np.arange(1, radix))).ravel()
        for span, radix in zip(spans, radices, strict=True)
    ]
    starts = np.cumsum([0, *map(len, twiddles)])

    def steps(first: int, rows: int, level: int) -> Iterator[tuple[int, ...]]:
        """Depth first, until a piece fits the L1 cache."""
        if level < len(radices):
            yield first, rows, spans[level], radices[level], starts[level]
            piece = rows if rows <= _ROWS_IN_L1 else rows // radices[level]
            for start in range(first, first + rows, piece):
                yield from steps(start, piece, level + 1)

    table = np.array(list(steps(0, size, 0)), np.int64).reshape(-1, 5)
    return table, interleaved(np.concatenate([[], *twiddles])), scrambled(radices)


@inline
def _minus_and_plus_j(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@inline
def _dft3(a: Complex, b: Complex, c: Complex) -> tuple[Complex, ...]:
    total = add(b, c)
    one, two = _minus_and_plus_j(add_scaled(a, total, v.splat(-0.5)), scale(subtract(b, c), v.splat(_SIN_THIRD)))
    return add(a, total), one, two


@inline
def _dft4(a: Complex, b: Complex, c: Complex, d: Complex) -> tuple[Complex, ...]:
    even, odd = add(a, c), add(b, d)
    one, three = _minus_and_plus_j(subtract(a, c), subtract(b, d))
    return add(even, odd), one, subtract(even, odd), three


@inline
def _dft5(a: Complex, b: Complex, c: Complex, d: Complex, e: Complex) -> tuple[Complex, ...]:
    outer, inner, outer_odd, inner_odd = add(b, e), add(c, d), subtract(b, e), subtract(c, d)
    one, four = _minus_and_plus_j(
        add_scaled(add_scaled(a, outer, v.splat(_COS_1)), inner, v.splat(_COS_2)),
        add_scaled(scale(outer_odd, v.splat(_SIN_1)), inner_odd, v.splat(_SIN_2)),
    )
    two, three = _minus_and_plus_j(
        add_scaled(add_scaled(a, outer, v.splat(_COS_2)), inner, v.splat(_COS_1)),
        add_scaled(scale(outer_odd, v.splat(_SIN_2)), inner_odd, v.splat(-_SIN_1)),
    )
    return add(a, add(outer, inner)), one, two, three, four


@inline
def _column(p: Pointer, row: int, swap: bool) -> tuple[Complex, ...]:
    a, b, c, d = get(p, row), get(p, row + 4), get(p, row + 8), get(p, row + 12)
    return _dft4(a[::-1], b[::-1], c[::-1], d[::-1]) if swap else _dft4(a, b, c, d)


@inline
def _finish_column(p: Pointer, row: int, swap: bool, w: Complex, x: Complex, y: Complex, z: Complex) -> None:
    a, b, c, d = _dft4(w, x, y, z)
    put(p, row, a[::-1] if swap else a)
    put(p, row + 4, b[::-1] if swap else b)
    put(p, row + 8, c[::-1] if swap else c)
    put(p, row + 12, d[::-1] if swap else d)


@inline
def _sixteenths(z: Complex, count: int) -> Complex:
    """z exp(-2 pi j count / 16). Once inlined, the factor is a constant."""
    return multiply(z, (v.splat(_ROOTS_16[count][0]), v.splat(_ROOTS_16[count][1])))


@inline
def _dft16(p: Pointer, swap: bool) -> None:
    """In natural order. Swapping real and imaginary parts on the way in and out gives the inverse."""
    a, b, c, d = _column(p, 0, swap), _column(p, 1, swap), _column(p, 2, swap), _column(p, 3, swap)
    _finish_column(p, 0, swap, a[0], b[0], c[0], d[0])
    _finish_column(p, 1, swap, a[1], _sixteenths(b[1], 1), _sixteenths(c[1], 2), _sixteenths(d[1], 3))
    _finish_column(p, 2, swap, a[2], _sixteenths(b[2], 2), (c[2][1], 0.0 - c[2][0]), _sixteenths(d[2], 6))
    _finish_column(p, 3, swap, a[3], _sixteenths(b[3], 3), _sixteenths(c[3], 6), _sixteenths(d[3], 9))


@inline
def _put_turned(line: Pointer, row: int, z: Complex, twiddles: Pointer, index: int) -> None:
    put(line, row, multiply(z, constant(twiddles, index)))


@inline
def _get_unturned(line: Pointer, row: int, twiddles: Pointer, index: int) -> Complex:
    return multiply_conjugate(get(line, row), constant(twiddles, index))


@routine
def _decimate_in_frequency(line: Pointer, steps: np.ndarray, twiddles: Pointer) -> None:
    for step in range(len(steps)):
        first, stop, span, radix = steps[step, 0], steps[step, 0] + steps[step, 1], steps[step, 2], steps[step, 3]
        gap, w = span // radix, v.advance(twiddles, 2 * steps[step, 4])
        if radix == 16:
            for start in range(first, stop, 16):
                _dft16(v.advance(line, ROW * start), np.bool_(False))
            continue
        for start in range(first, stop, span):
            p = v.advance(line, ROW * start)
            if radix == 4:
                for i in range(gap):
                    a, b, c, d = _dft4(get(p, i), get(p, i + gap), get(p, i + 2 * gap), get(p, i + 3 * gap))
                    put(p, i, a)
                    _put_turned(p, i + gap, b, w, 3 * i)
                    _put_turned(p, i + 2 * gap, c, w, 3 * i + 1)
                    _put_turned(p, i + 3 * gap, d, w, 3 * i + 2)
            elif radix == 2:
                for i in range(gap):
                    a, b = get(p, i), get(p, i + gap)
                    put(p, i, add(a, b))
                    _put_turned(p, i + gap, subtract(a, b), w, i)
            elif radix == 3:
                for i in range(gap):
                    a, b, c = _dft3(get(p, i), get(p, i + gap), get(p, i + 2 * gap))
                    put(p, i, a)
                    _put_turned(p, i + gap, b, w, 2 * i)
                    _put_turned(p, i + 2 * gap, c, w, 2 * i + 1)
            else:
                for i in range(gap):
                    a, b, c, d, e = _dft5(
                        get(p, i), get(p, i + gap), get(p, i + 2 * gap), get(p, i + 3 * gap), get(p, i + 4 * gap)
                    )
                    put(p, i, a)
                    _put_turned(p, i + gap, b, w, 4 * i)
                    _put_turned(p, i + 2 * gap, c, w, 4 * i + 1)
                    _put_turned(p, i + 3 * gap, d, w, 4 * i + 2)
                    _put_turned(p, i + 4 * gap, e, w, 4 * i + 3)


@routine
def _decimate_in_time(line: Pointer, steps: np.ndarray, twiddles: Pointer) -> None:
    """The steps backwards. An inverse butterfly is the forward one with outputs 1 and up reversed."""
    for step in range(len(steps) - 1, -1, -1):
        first, stop, span, radix = steps[step, 0], steps[step, 0] + steps[step, 1], steps[step, 2], steps[step, 3]
        gap, w = span // radix, v.advance(twiddles, 2 * steps[step, 4])
        if radix == 16:
            for start in range(first, stop, 16):
                _dft16(v.advance(line, ROW * start), np.bool_(True))
            continue
        for start in range(first, stop, span):
            p = v.advance(line, ROW * start)
            if radix == 4:
                for i in range(gap):
                    a, d, c, b = _dft4(
                        get(p, i),
                        _get_unturned(p, i + gap, w, 3 * i),
                        _get_unturned(p, i + 2 * gap, w, 3 * i + 1),
                        _get_unturned(p, i + 3 * gap, w, 3 * i + 2),
                    )
                    put(p, i, a)
                    put(p, i + gap, b)
                    put(p, i + 2 * gap, c)
                    put(p, i + 3 * gap, d)
            elif radix == 2:
                for i in range(gap):
                    a, b = get(p, i), _get_unturned(p, i + gap, w, i)
                    put(p, i, add(a, b))
                    put(p, i + gap, subtract(a, b))
            elif radix == 3:
                for i in range(gap):
                    a, c, b = _dft3(
                        get(p, i), _get_unturned(p, i + gap, w, 2 * i), _get_unturned(p, i + 2 * gap, w, 2 * i + 1)
                    )
                    put(p, i, a)
                    put(p, i + gap, b)
                    put(p, i + 2 * gap, c)
            else:
                for i in range(gap):
                    a, e, d, c, b = _dft5(
                        get(p, i),
                        _get_unturned(p, i + gap, w, 4 * i),
                        _get_unturned(p, i + 2 * gap, w, 4 * i + 1),
                        _get_unturned(p, i + 3 * gap, w, 4 * i + 2),
                        _get_unturned(p, i + 4 * gap, w, 4 * i + 3),
                    )
                    put(p, i, a)
                    put(p, i + gap, b)
                    put(p, i + 2 * gap, c)
                    put(p, i + 3 * gap, d)
                    put(p, i + 4 * gap, e)


@routine
def _weigh(line: Pointer, table: np.ndarray, sign: float) -> None:
    """Multiply each row by its entry of the table, conjugated if `sign` is -1."""
    for row in range(len(table) // 2):
        real, imaginary = constant(v.pointer_to(table), row)
        put(line, row, multiply(get(line, row), (real, imaginary * sign)))


@routine
def _bluestein(line: Pointer, tables: Tables, sign: float) -> None:
    steps, twiddles, chirp, spectrum = tables
    _weigh(line, chirp, sign)
    clear(line, len(chirp) // 2, len(spectrum) // 2)
    _decimate_in_frequency(line, steps, v.pointer_to(twiddles))
    _weigh(line, spectrum, sign)
    _decimate_in_time(line, steps, v.pointer_to(twiddles))
    _weigh(line, chirp, sign)


@routine
def forward(line: Pointer, tables: Tables) -> None:
    if len(tables[2]):
        _bluestein(line, tables, 1.0)
    else:
        _decimate_in_frequency(line, tables[0], v.pointer_to(tables[1]))


@routine
def inverse(line: Pointer, tables: Tables) -> None:
    if len(tables[2]):
        _bluestein(line, tables, -1.0)
    else:
        _decimate_in_time(line, tables[0], v.pointer_to(tables[1]))
