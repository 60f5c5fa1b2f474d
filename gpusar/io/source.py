"""What is read from: a file by name, or a caller's open binary file."""

import contextlib
import errno
import io
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from gpusar.model import checks
from gpusar.model.errors import Error, reason


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise Error(f"expected a file name, not {checks.shown(path)}")
    return Path(os.path.expanduser(path))


_OF_THE_MACHINE = errno.EACCES, errno.EIO, errno.EMFILE, errno.ENOENT, errno.ENOSPC, errno.EROFS  # not of the file


class _Borrowed(io.RawIOBase):
    """Only reads and seeks, so that no library closes the caller's file or asks for its descriptor."""

    _lock = threading.RLock()

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._place = stream, 0  # its own, since several may be open at once

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        with self._lock:
            self._stream.seek(self._place)
            content = self._stream.read(len(view))
        self._place += len(content)
        view[: len(content)] = content
        return len(content)

    def seek(self, offset: int, whence: int = 0) -> int:
        with self._lock:
            self._stream.seek(self._place)
            self._stream.seek(offset, whence)
            self._place = self._stream.tell()
        return self._place

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


@dataclass(frozen=True)
class Source:
    path: Path | None
    stream: IO[bytes] | None = None

    @classmethod
    def of(cls, given: Any) -> "Source":
        if not (hasattr(given, "read") and hasattr(given, "seek")):
            return cls(as_path(given))
        if isinstance(given, io.TextIOBase) or getattr(given, "closed", False):
            raise Error("a file object must be open, and in binary mode")
        return cls(None, given)

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        if self.path and self.path.exists() and not self.path.is_file():
            raise Error(f"it is {'a folder' if self.path.is_dir() else 'not a regular file'}, not a recording")
        with self.path.open("rb") if self.path else io.BufferedReader(_Borrowed(self.stream)) as file:  # type: ignore[arg-type]
            yield file

    @property
    def size(self) -> int:
        with self.open() as file:
            return file.seek(0, os.SEEK_END)

    def head(self, count: int) -> bytes:
        try:
            with self.open() as file:
                return file.read(count)
        except OSError as error:
            raise Error(reason(error)) from error

    @contextlib.contextmanager
    def naming(self) -> Iterator[None]:
        """Errors inside the block name the file."""
        try:
            yield
        except Error as error:
            raise Error(f"{self.path or 'the file object'}: {error}") from error.__cause__


@contextlib.contextmanager
def parsing(what: str) -> Iterator[None]:
    """Other libraries' parsers raise nearly anything on a damaged file."""
    try:
        with np.errstate(all="ignore"):
            yield
    except Error:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _OF_THE_MACHINE:
            raise Error(f"reading the {what} failed: {reason(error)}") from error
        if isinstance(error, NotImplementedError):
            raise Error(
                f"the {what} uses a feature that is not read: save it again without ({reason(error)})"
            ) from error
        if isinstance(error, RuntimeError) and "password" in str(error):
            raise Error(f"the {what} is locked with a password: unpack it first") from error
        if isinstance(error, MemoryError):
            raise Error(f"the {what} asks for more memory than there is") from error
        raise Error(f"not a readable {what}, it may be truncated or damaged ({reason(error)})") from error


def require_held(promised: int, held: int) -> None:
    if promised > held:
        raise Error(f"truncated: its header promises {promised:,} bytes of samples, but it holds {max(held, 0):,}")
