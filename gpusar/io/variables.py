"""The named arrays in a NumPy or headerless file. Samples are read only on request."""

import contextlib
import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np

from gpusar.backend.memory import require_memory
from gpusar.io.source import Source, parsing, require_held
from gpusar.model import checks
from gpusar.model.errors import Error

MOST_VARIABLES = 20_000


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    kind: str
    load: Callable[[], np.ndarray]


def held(array: np.ndarray) -> Variable:
    return Variable(array.shape, str(array.dtype), lambda: array)


def in_npy(source: Source) -> dict[str, Variable]:
    with parsing("NumPy file"):
        return {"data": _stored_array(source.open, source.size)}


def in_npz(source: Source) -> dict[str, Variable]:
    @contextlib.contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with source.open() as stream, zipfile.ZipFile(stream) as archive, archive.open(name) as file:
            yield file

    with parsing("NumPy archive"), source.open() as stream, zipfile.ZipFile(stream) as archive:
        arrays = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
        if not arrays:
            raise Error("this format is not read: it is a zip file without NumPy arrays, such as a Sentinel-1 SAFE")
        return {
            entry.filename[:-4]: _stored_array(partial(member, entry.filename), entry.file_size) for entry in arrays
        }


def _stored_array(opener: Callable[[], contextlib.AbstractContextManager[IO[bytes]]], size: int) -> Variable:
    formats = np.lib.format
    with opener() as file:
        read_header = (
            formats.read_array_header_1_0 if formats.read_magic(file) == (1, 0) else formats.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        promised, stored = math.prod(shape) * dtype.itemsize, size - file.tell()
    require_held(promised * (not dtype.hasobject), stored)

    def load() -> np.ndarray:
        if dtype.hasobject:
            raise Error("it holds pickled Python objects, which are never loaded: save a plain array")
        require_memory("reading it", promised + 8 * math.prod(shape) * (dtype != np.complex64))
        with parsing("NumPy array"), opener() as file:
            return formats.read_array(file, allow_pickle=False)

    return Variable(shape, str(dtype), load)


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

    def load() -> np.ndarray:
        require_memory("reading it", size + 8 * math.prod(shape) / (1 if dtype.kind == "c" else 2))
        with parsing("file"), source.open() as file:
            file.seek(start)
            file.readinto((samples := np.empty(shape, dtype)).reshape(-1).view(np.uint8))  # type: ignore[attr-defined]
        return samples

    return {"data": Variable(tuple(shape), str(dtype), load)}
