"""MATLAB v5 files. SciPy reads them, but crashes on a wrong type tag, so each variable's tags are checked first."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.io

from gpusar.backend.memory.budget import require_memory
from gpusar.backend.storage.raw import Opener
from gpusar.backend.storage.scratch import Scratch
from gpusar.backend.storage.stored import Box
from gpusar.io.source import Source, parsing, require_held
from gpusar.io.variables import PIECE, Variable, as_quadrature, held, in_order, parts_of, refuse_class

_HEADER = 128  # bytes
_MATRIX, _COMPRESSED, _PLAIN_TYPES = 14, 15, {*range(1, 8), 9, 12, 13, 16, 17, 18}
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CONTAINERS, _SPARSE, _COMPLEX, _LOGICAL = {1, 2, 3, 16, 17}, 5, 0x800, 0x200
_INTEGERS = [f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")]
_CLASSES = dict(
    enumerate(["cell", "struct", "object", "char", "sparse", "double", "single", *_INTEGERS, "function", "opaque"], 1)
)
_NUMERIC = {"double", "single", *_INTEGERS}
_LONGEST_HEAD = 4096  # bytes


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
        if kind not in (*_NUMERIC, "char", "logical") and (kind, name.lower()) != ("cell", "axes"):
            refuse_class(name, kind)
        require_memory("reading it", 40 * math.prod(shape))
        with parsing("MATLAB file"):
            value = stored(name, place)
            return np.array([str(entry.item()) for entry in value.ravel()]) if kind == "cell" else np.asarray(value)

    found: dict[str, Variable] = {}
    with parsing("MATLAB file"), source.open() as file:
        for place in list(_places(file, source.size, order)):
            name, shape, kind = _described(file, order, *place)
            if not name:  # where MATLAB keeps the insides of its objects
                continue
            if kind == "struct" and math.prod(shape) == 1:
                found |= _fields(name, stored(name, place))
            else:
                parts = _parts(source, order, shape, *place) if kind in _NUMERIC and len(shape) > 1 else None
                found[name] = Variable(shape, kind, partial(load, name, shape, kind, place), parts, is_fortran=True)
    return found


def _described(file: Any, order: str, tag: int, start: int, length: int) -> tuple[str, tuple[int, ...], str]:
    """A variable's name, shape and class. SciPy cannot list a file that holds a string, a table or a date."""
    file.seek(start)
    head = file.read(min(length, _LONGEST_HEAD))
    head = zlib.decompressobj().decompress(head[8:], _LONGEST_HEAD) if tag == _COMPRESSED else head
    matrix, _, _, _, flags = struct.unpack_from(f"{order}5I", head)
    if matrix != _MATRIX:
        raise ValueError("an element has a wrong type or length")
    kind, parts, at = _CLASSES[flags & 0xFF], [], 24
    for _ in range(2 + (kind == "opaque")):
        code, size = struct.unpack_from(f"{order}II", head, at)
        size, first = (code >> 16, at + 4) if code >> 16 else (size, at + 8)
        parts.append(head[first : first + size])
        at = first + size + -(first + size) % 8
    if kind == "opaque":
        return parts[0].decode("latin-1"), (1, 1), parts[2].decode("latin-1")
    shape = tuple(np.frombuffer(parts[0], f"{order}u4").tolist())
    return (
        parts[1].decode("latin-1"),
        shape[:-1] if kind == "char" and all(shape) else shape,
        "logical" if flags & _LOGICAL else kind,
    )


def _parts(
    source: Source, order: str, shape: tuple[int, ...], kind: int, start: int, length: int
) -> Callable[[Box], np.ndarray]:
    """A numeric array is its tag, flags, sizes and name, then its real parts, then any imaginary ones."""

    @cache
    def located() -> Callable[[Box], np.ndarray]:
        opener, at, end = source.open, start, start + length
        if kind == _COMPRESSED:
            copy = Scratch(16 * math.prod(shape))
            opener, at, end = copy.open, 0, copy.append(_inflated(source, start, length, 16 * math.prod(shape) + PIECE))
        with opener() as file:
            file.seek(at + 16)
            (flags,), elements, at = struct.unpack(f"{order}I", file.read(4)), [], at + 8
            for _ in range(5 if flags & _COMPLEX else 4):
                file.seek(at)
                code, size = struct.unpack(f"{order}II", file.read(8))
                code, size, at = (code & 0xFFFF, code >> 16, at + 4) if code >> 16 else (code, size, at + 8)
                require_held(size, end - at)
                elements.append((code, size, at))
                at += size + (elements[0][2] - at - size) % 8
        sides = [side(opener, *element) for element in elements[3:]]
        return parts_of(sides[0] if len(sides) == 1 else as_quadrature("its parts", *sides))

    def side(opener: Opener, code: int, size: int, at: int) -> Variable:
        if code not in _NUMBERS or size != (dtype := np.dtype(order + _NUMBERS[code])).itemsize * math.prod(shape):
            raise ValueError("an element has a wrong type or length")
        return in_order(shape, dtype, lambda: (opener, at), "MATLAB file", is_fortran=True)

    def part(box: Box) -> np.ndarray:
        with parsing("MATLAB file"):
            return located()(box)

    return part


def _inflated(source: Source, start: int, length: int, most: int) -> Iterator[bytes]:
    inflater, left = zlib.decompressobj(), length - 8
    with source.open() as file:
        file.seek(start + 8)
        while not inflater.eof:
            if not (packed := inflater.unconsumed_tail):
                left -= len(packed := file.read(min(PIECE, left)))
            most -= len(piece := inflater.decompress(packed, PIECE))
            if most < 0 or not (packed or piece):
                raise ValueError("a compressed array has a wrong length")
            yield piece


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
