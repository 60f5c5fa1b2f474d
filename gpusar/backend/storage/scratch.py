"""Room on disk for what does not fit in memory. Its files have no name, so even a killed run leaves none behind."""

import contextlib
import io
import math
import os
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

import numpy as np

from gpusar.backend.arrays import to_host
from gpusar.backend.memory.budget import available
from gpusar.backend.memory.outputs import output
from gpusar.backend.storage.raw import Raw
from gpusar.backend.storage.stored import Stored
from gpusar.model.errors import Error, reason
from gpusar.model.samples import Array

_folder: ContextVar[Path | None] = ContextVar("scratch_folder", default=None)
_IN_MEMORY = 0.05  # of what is available


@contextlib.contextmanager
def kept_in(folder: Path) -> Iterator[None]:
    """The system's own folder, which is the default, is often small or in memory."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


class Scratch:
    """One file, which lasts as long as anything that is in it. If it is known to stay small, it is in memory."""

    def __init__(self, most: float = math.inf) -> None:
        self._size, self._lock, self._folder = 0, threading.Lock(), _folder.get() or tempfile.gettempdir()
        self._file: IO[bytes] | None = io.BytesIO() if most < _IN_MEMORY * available() else None

    def __del__(self) -> None:
        with contextlib.suppress(OSError):
            if self._file:
                self._file.close()

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self._lock:
                self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                yield self._file
        except OSError as error:
            raise Error(f"cannot keep a scratch file in {self._folder}: {reason(error)}") from error

    def append(self, pieces: Iterable[Any]) -> int:
        """Returns the size so far."""
        for piece in pieces:
            with self.open() as file:
                file.seek(0, os.SEEK_END)
                self._size += file.write(piece)
        return self._size

    def empty(self, shape: tuple[int, ...], dtype: Any, like: Array) -> Stored:
        """Every part must be written before it is read."""
        raw = Raw(self.open, self._size, shape, np.dtype(dtype))
        self._size += math.prod(shape) * raw.dtype.itemsize
        return Stored(shape, raw.take, raw.dtype, is_plain=True, put=raw.put, like=like)

    def keep(self, array: Array) -> Stored:
        """A copy that counts as being on the host."""
        stored = self.empty(array.shape, array.dtype, np.empty(0))
        stored[...] = to_host(array)
        return stored


def empty_like(cube: Array, shape: tuple[int, ...]) -> Array:
    """Of the same type and on the same device; and stored, if `cube` is."""
    if isinstance(cube, Stored):
        return Scratch().empty(shape, cube.dtype, cube.like)
    return output(None, shape, cube.dtype, cube)
