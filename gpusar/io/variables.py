"""The named arrays in a NumPy or MATLAB file. Shapes come from the headers; samples are read only on request."""

import contextlib
import math
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from gpusar.backend.memory import require_memory
from gpusar.model.errors import Error, reason


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    kind: str
    load: Callable[[], np.ndarray]


@contextlib.contextmanager
def parsing(what: str) -> Iterator[None]:
    """Other libraries' parsers raise nearly anything on a damaged file."""
    try:
        yield
    except Error:
        raise
    except Exception as error:
        raise Error(f"not a readable {what}, it may be truncated or damaged ({reason(error)})") from error


def in_npy(path: Path) -> dict[str, Variable]:
    with parsing("NumPy file"):
        return {"data": _stored_array(lambda: path.open("rb"), path.stat().st_size)}


def in_npz(path: Path) -> dict[str, Variable]:
    @contextlib.contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(name) as file:
            yield file

    with parsing("NumPy archive"), zipfile.ZipFile(path) as archive:
        arrays = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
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
        promised, held = math.prod(shape) * dtype.itemsize, size - file.tell()
    if promised > held and not dtype.hasobject:
        raise Error(f"truncated: its header promises {promised:,} bytes of samples, but it holds {held:,}")

    def load() -> np.ndarray:
        if dtype.hasobject:
            raise Error("it holds pickled Python objects, which are never loaded: save a plain array")
        require_memory("reading it", promised + 8 * math.prod(shape) * (dtype != np.complex64))
        with parsing("NumPy array"), opener() as file:
            return formats.read_array(file, allow_pickle=False)

    return Variable(shape, str(dtype), load)


def in_mat(path: Path) -> dict[str, Variable]:
    import scipy.io

    def load(name: str, shape: tuple[int, ...], kind: str) -> np.ndarray:
        if kind in ("cell", "struct", "object", "sparse", "function", "opaque") and name.lower() != "axes":
            raise Error(f"{name} is a MATLAB {kind}: save it as a plain array")
        require_memory("reading it", 24 * math.prod(shape))
        with parsing("MATLAB file"), open(path, "rb") as file:
            value = scipy.io.loadmat(file, variable_names=[name])[name]
            return np.array([str(entry.item()) for entry in value.ravel()]) if kind == "cell" else value

    with parsing("MATLAB file"), open(path, "rb") as file:
        return {
            name: Variable(shape, kind, partial(load, name, shape, kind))
            for name, shape, kind in scipy.io.whosmat(file)
        }
