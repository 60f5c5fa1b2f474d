"""MATLAB's Level 4 files. They have no mark, so one is known by its headers adding up to the whole file."""

import struct
from dataclasses import replace
from functools import partial
from typing import IO

import numpy as np

from gpusar.io.source import Source
from gpusar.io.variables import MOST_VARIABLES, Variable, as_quadrature, in_order, refuse_class

_TYPES = "f8", "f4", "i4", "i2", "u2", "u1"
_HEADER, _LONGEST_NAME = 20, 256  # bytes
_TEXT, _SPARSE = 1, 2


def in_level_4(source: Source) -> dict[str, Variable]:
    """Empty if it is no such file."""
    found, at, size = dict[str, Variable](), 0, source.size
    with source.open() as file:
        while at < size and len(found) < MOST_VARIABLES and (entry := _entry(source, file, at)):
            name, found[name], at = entry
    return found if at == size else {}


def _entry(source: Source, file: IO[bytes], at: int) -> tuple[str, Variable, int] | None:
    """With the place of the next."""
    file.seek(at)
    if len(head := file.read(_HEADER + _LONGEST_NAME)) < _HEADER:
        return None
    order = "<" if 0 <= int.from_bytes(head[:4], "little") < 1000 else ">"
    code, rows, columns, is_complex, length = struct.unpack_from(f"{order}5I", head)
    (precision, form), name = divmod(code - 1000 * (order == ">"), 10), head[_HEADER:][:length]
    is_named = name.endswith(b"\0") and name.isascii() and name[:-1].decode().isidentifier()
    if not (is_named and 0 <= precision < len(_TYPES) and form <= _SPARSE and is_complex <= 1):
        return None
    dtype, start, label = np.dtype(order + _TYPES[precision]), at + _HEADER + length, name[:-1].decode()
    each = rows * columns * dtype.itemsize

    def side(first: int) -> Variable:
        return in_order((rows, columns), dtype, lambda: (source.open, first), "MATLAB file", is_fortran=True)

    variable = as_quadrature(label, side(start), side(start + each)) if is_complex else side(start)
    if form == _TEXT:
        variable = Variable((rows,), "char", partial(_text, variable))
    elif form == _SPARSE:
        variable = replace(variable, shape=(1, 1), load=partial(refuse_class, label, "sparse"), part=None)
    return label, variable, start + each * (1 + is_complex)


def _text(codes: Variable) -> np.ndarray:
    return np.array(
        [row.tobytes().decode("latin-1") for row in np.nan_to_num(codes.load().real).clip(0, 255).astype("u1")]
    )
