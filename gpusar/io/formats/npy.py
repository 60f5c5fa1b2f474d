"""NumPy's .npy and .npz."""

import contextlib
import math
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

import numpy as np

from gpusar.backend.storage.raw import Opener
from gpusar.backend.storage.scratch import Scratch
from gpusar.io.source import Source, parsing, require_held
from gpusar.io.variables import PIECE, Variable, in_order
from gpusar.model.errors import Error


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
            raise Error("this format is not read: it is a zip file with neither NumPy arrays nor a Sentinel-1 product")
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
