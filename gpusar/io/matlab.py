"""MATLAB v5 files. SciPy reads them, but crashes on a wrong type tag, so each variable's tags are checked first."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.io

from gpusar.backend.memory import require_memory
from gpusar.io.source import Source, parsing, require_held
from gpusar.io.variables import Variable, held
from gpusar.model.errors import Error

_HEADER = 128  # bytes
_MATRIX, _COMPRESSED, _PLAIN_TYPES = 14, 15, {*range(1, 8), 9, 12, 13, 16, 17, 18}
_CONTAINERS, _SPARSE, _COMPLEX = {1, 2, 3, 16, 17}, 5, 0x800


def in_mat(source: Source) -> dict[str, Variable]:
    """A struct's fields are `name.field`. Only loading it shows them."""
    header = source.head(_HEADER)
    order = "<" if header.endswith(b"IM") else ">"

    def stored(name: str, place: tuple[int, int, int]) -> Any:
        with parsing("MATLAB file"):
            content = _element(source, header, *place)
            _check(memoryview(content)[_HEADER:], order)
            return scipy.io.loadmat(io.BytesIO(content))[name]

    def load(name: str, shape: tuple[int, ...], kind: str, place: tuple[int, int, int]) -> np.ndarray:
        if kind in ("cell", "struct", "object", "sparse", "function", "opaque") and name.lower() != "axes":
            raise Error(f"{name} is a MATLAB {kind}: save it as a plain array, or in a struct of one element")
        require_memory("reading it", 40 * math.prod(shape))
        with parsing("MATLAB file"):
            value = stored(name, place)
            return np.array([str(entry.item()) for entry in value.ravel()]) if kind == "cell" else np.asarray(value)

    found: dict[str, Variable] = {}
    with parsing("MATLAB file"), source.open() as file:
        places = list(_places(file, source.size, order))
        for (name, shape, kind), place in zip(scipy.io.whosmat(file), places, strict=True):
            if kind == "struct" and math.prod(shape) == 1:
                found |= _fields(name, stored(name, place))
            else:
                found[name] = Variable(shape, kind, partial(load, name, shape, kind, place))
    return found


def _places(file: Any, size: int, order: str) -> Iterator[tuple[int, int, int]]:
    """Each variable's type, start and length."""
    start = _HEADER
    while start < size:
        file.seek(start)
        kind, length = struct.unpack(f"{order}II", file.read(8))
        require_held(length, size - start - 8)
        yield kind, start, 8 + length
        start += 8 + length


def _element(source: Source, header: bytes, kind: int, start: int, length: int) -> bytes:
    """An uncompressed file of one variable."""
    require_memory("reading it", 3 * length)
    with source.open() as file:
        file.seek(start)
        content = file.read(length)
    if kind != _COMPRESSED:
        return header + content
    parts, inflater = [header], zlib.decompressobj()
    parts.append(inflater.decompress(content[8:], 8))
    size = struct.unpack("<II" if header.endswith(b"IM") else ">II", parts[1])[1]
    require_memory("reading it", 3 * min(size, 1100 * length))
    return b"".join([*parts, inflater.decompress(inflater.unconsumed_tail, size + 8)])


def _check(content: memoryview, order: str, is_container: bool = True) -> int:
    """Returns the number of elements."""
    at = count = 0
    while at < len(content):
        kind, length = struct.unpack_from(f"{order}II", content, at)
        kind, length, at = (kind & 0xFFFF, 0, at + 8) if kind >> 16 else (kind, length, at + 8)
        if at + length > len(content) or not (kind in _PLAIN_TYPES or (kind == _MATRIX and is_container)):
            raise ValueError("an element has a wrong type or length")
        if kind == _MATRIX and length:
            (flags,) = struct.unpack_from(f"{order}I", content, at + 8)
            least = 3 if flags & 0xFF in _CONTAINERS else 4 + bool(flags & _COMPLEX) + 2 * (flags & 0xFF == _SPARSE)
            if _check(content[at : at + length], order, flags & 0xFF in _CONTAINERS) < least:
                raise ValueError("an array lacks a part")
        at, count = at + length + -length % 8, count + 1
    return count


def _fields(name: str, value: Any) -> dict[str, Variable]:
    if not isinstance(value, np.ndarray) or (value.dtype.hasobject and not (value.dtype.names and value.size == 1)):
        return {}
    if not value.dtype.names:
        return {name: held(value)}
    return {k: v for field in value.dtype.names for k, v in _fields(f"{name}.{field}", value[field].item()).items()}
