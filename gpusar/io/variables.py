"""The named arrays in a NumPy or headerless file. Samples are read only on request."""

import contextlib
import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import IO, Any

import numpy as np

from gpusar.backend.memory.budget import counted, require_memory
from gpusar.backend.storage.raw import Opener, Raw
from gpusar.backend.storage.scratch import Scratch
from gpusar.backend.storage.stored import Box
from gpusar.io.source import Source, parsing, require_held
from gpusar.model import checks
from gpusar.model.errors import Error

MOST_VARIABLES = 20_000
PIECE = 1 << 20  # bytes that are unpacked at once
Place = Callable[[], tuple[Opener, int]]  # a file, and an offset in it


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    kind: str
    load: Callable[[], np.ndarray]
    part: Callable[[Box], np.ndarray] | None = None  # if a box can be read without the rest
    is_fortran: bool = False  # then the first axis runs fastest in the file


def parts_of(variable: Variable) -> Callable[[Box], np.ndarray]:
    return variable.part or counted(variable.load()).__getitem__


def in_order(shape: tuple[int, ...], dtype: np.dtype, place: Place, what: str, *, is_fortran: bool) -> Variable:
    """An array whose values follow each other from `place`, which is not sought until they are needed."""
    order, place = -1 if is_fortran else 1, cache(place)

    def part(box: Box) -> np.ndarray:
        if dtype.hasobject:
            raise Error("it holds pickled Python objects, which are never loaded: save a plain array")
        with parsing(what):
            values = Raw(*place(), shape[::order], dtype).take(box[::order])
        return values.T if is_fortran else values

    def load() -> np.ndarray:
        require_memory("reading it", math.prod(shape) * dtype.itemsize)
        return part(tuple(slice(0, size) for size in shape))

    return Variable(shape, str(dtype), load, part, is_fortran)


def held(array: np.ndarray) -> Variable:
    return Variable(array.shape, str(array.dtype), lambda: array)


def as_quadrature(label: str, real: Variable, imaginary: Variable) -> Variable:
    sides = cache(lambda: (parts_of(real), parts_of(imaginary)))

    def part(box: Box) -> np.ndarray:
        if real.shape == imaginary.shape:
            i, q = (side(box) for side in sides())
            if not {i.dtype.kind, q.dtype.kind} - set("iuf"):
                samples = np.empty_like(i, np.complex64)
                samples.real, samples.imag = i, q
                return samples
        raise Error(f"as I and Q, {checks.shown(label)} must be real arrays of one shape")

    def load() -> np.ndarray:
        return part(tuple(slice(0, size) for size in real.shape))

    return Variable(real.shape, f"{real.kind} I and Q", load, part, real.is_fortran)


def in_npy(source: Source) -> dict[str, Variable]:
    with parsing("NumPy file"):
        return {"data": _stored_array(source.open, source.size, lambda: source.open)}


def in_npz(source: Source) -> dict[str, Variable]:
    @contextlib.contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with source.open() as stream, zipfile.ZipFile(stream) as archive, archive.open(name) as file:
            yield file

    def unpacked(entry: zipfile.ZipInfo) -> Opener:
        """A member cannot be read from its middle, and its checksum covers the whole."""
        copy = Scratch(entry.file_size)
        with member(entry.filename) as file:
            copy.append(iter(partial(file.read, PIECE), b""))
        return copy.open

    with parsing("NumPy archive"), source.open() as stream, zipfile.ZipFile(stream) as archive:
        arrays = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
        if not arrays:
            raise Error("this format is not read: it is a zip file without NumPy arrays, such as a Sentinel-1 SAFE")
        return {
            entry.filename[:-4]: _stored_array(
                partial(member, entry.filename), entry.file_size, partial(unpacked, entry)
            )
            for entry in arrays
        }


def _stored_array(opener: Opener, size: int, seekable: Callable[[], Opener]) -> Variable:
    formats = np.lib.format
    with opener() as file:
        read_header = (
            formats.read_array_header_1_0 if formats.read_magic(file) == (1, 0) else formats.read_array_header_2_0
        )
        shape, is_fortran, dtype = read_header(file)
        start = file.tell()
    require_held(math.prod(shape) * dtype.itemsize * (not dtype.hasobject), size - start)
    return in_order(shape, dtype, lambda: (seekable(), start), "NumPy array", is_fortran=is_fortran)


def in_binary(source: Source, keys: Mapping[str, Any]) -> dict[str, Variable]:
    """`shape` counts complex samples; a real `dtype` means I and Q in turn. It must account for the whole file."""
    if missing := [name for name in ("dtype", "shape") if name not in keys]:
        raise Error(f"a file without a header also needs {missing[0]}")
    name = str(keys["dtype"]).strip()
    if not re.fullmatch(r"(?i:u?int(8|16|32)|float(16|32|64)|complex(64|128))|[<>=]?([iu][124]|f[248]|c8|c16)", name):
        raise Error(
            f"dtype must be a type such as int16, float32 or complex64, or >i2 for big-endian, not {checks.shown(name)}"
        )
    dtype, start = np.dtype(name.lower()), checks.integer("offset", keys.get("offset", 0), 0)
    shape, size = [checks.integer("shape", n, -1) for n in checks.vector("shape", keys["shape"])], source.size - start
    if dtype.kind != "c" and (len(shape) < 3 or shape[-1] != 2):
        shape.append(2)
    if shape.count(-1) == 1 and 0 not in shape:
        shape[shape.index(-1)] = max(size // (-math.prod(shape) * dtype.itemsize), 1)
    if min(shape, default=0) < 1 or math.prod(shape) * dtype.itemsize != size or len(shape) > 4:
        raise Error(f"shape {checks.shown(tuple(shape))} of {name} does not fit its {max(size, 0):,} bytes of samples")
    return {"data": in_order(tuple(shape), dtype, lambda: (source.open, start), "file", is_fortran=False)}
