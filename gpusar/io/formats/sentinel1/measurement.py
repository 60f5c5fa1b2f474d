"""The pixels of a measurement TIFF, in strips of whole rows that go forwards through the file."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from gpusar.backend.memory.budget import counted, require_memory
from gpusar.io.formats.sentinel1.safe import Safe
from gpusar.io.source import parsing
from gpusar.model.errors import Error

_COMPLEX_INTEGERS = 5  # TIFF's SampleFormat
_READ_AT_ONCE = 1 << 22  # bytes: a zip's reader makes a copy of each
_WIDEST_BORDER, _BORDER_STEP = 2000, 8  # columns
_FAINTEST_DATA = 8.0  # in a GRD's own units, in which the receiver's noise alone is some 15 to 60

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # or it prints what we report in one line


@dataclass(frozen=True)
class Measurement:
    safe: Safe
    name: str
    page: Any
    dtype: np.dtype  # of a strip
    is_plain: bool

    @classmethod
    def of(cls, safe: Safe, name: str, shape: tuple[int, int], is_complex: bool) -> "Measurement":
        import tifffile

        size = safe.size(name)
        with (
            safe.open(name) as stream,
            parsing(name),
            tifffile.TiffFile(stream, name="it", offset=0, size=size) as file,
        ):
            page, dtype = file.pages.first, file.pages.first.dtype.newbyteorder(file.byteorder)
            if page.shape != shape or (dtype.kind == "c") != is_complex:
                has, wanted = (
                    f"{' x '.join(map(str, sizes))} {'complex' if kind else 'real'}"
                    for sizes, kind in ((page.shape, dtype.kind == "c"), (shape, is_complex))
                )
                raise Error(f"{name} has {has} pixels, but its annotation describes {wanted} ones")
            end = int(np.add(page.dataoffsets, page.databytecounts, dtype=float).max())
            if end > size or len(page.dataoffsets) != np.prod(page.chunked):
                raise Error(f"{name} is truncated: its header promises {end:,} bytes, and it has {size:,}")
            if _is_plain(page) and page.sampleformat == _COMPLEX_INTEGERS:
                dtype = np.dtype([(part, f"{file.byteorder}i{page.bitspersample // 16}") for part in ("real", "imag")])
            page.decode  # noqa: B018  (it is made while the file is open)
        return cls(safe, name, page, dtype, _is_plain(page))

    @contextlib.contextmanager
    def strips(self) -> Iterator[Callable[[slice], np.ndarray]]:
        """Yield a function that gives rows. What it shares with the last call is not read again."""
        held, stop = np.empty((0, self.page.shape[1]), self.dtype), 0
        fill = self._plain if self.is_plain else self._decoded

        def read(rows: slice) -> np.ndarray:
            nonlocal held, stop
            height = 1 if self.is_plain else self.page.chunks[0]
            shared = (
                held[len(held) - (stop - rows.start) :].copy()
                if 0 < stop - rows.start <= len(held)
                else held[:0].copy()
            )
            start = stop if len(shared) else rows.start // height * height
            held, stop = shared, max(min(-(-rows.stop // height) * height, self.page.shape[0]), start)
            shape = len(shared) + stop - start, self.page.shape[1]
            require_memory(f"reading {self.name}", shape[0] * shape[1] * self.dtype.itemsize)
            held = counted(np.zeros(shape, self.dtype))
            held[: len(shared)] = shared
            with self.safe.source.naming(), parsing(self.name):
                fill(file, start, held[len(shared) :])
            if self.dtype.kind in "uif":
                _clear_borders(held[len(shared) :])
            return held[len(held) - (stop - rows.start) :][: rows.stop - rows.start]

        with self.safe.open(self.name) as file:
            yield read

    def _plain(self, file: IO[bytes], first_row: int, out: np.ndarray) -> None:
        file.seek(self.page.dataoffsets[0] + first_row * out.shape[1] * out.itemsize)
        target = out.reshape(-1).view(np.uint8)
        for part in (target[first : first + _READ_AT_ONCE] for first in range(0, len(target), _READ_AT_ONCE)):
            if file.readinto(part) != len(part):  # type: ignore[attr-defined]
                raise EOFError("it ends early")

    def _decoded(self, file: IO[bytes], first_row: int, out: np.ndarray) -> None:
        """Strips or tiles. Those that a sparse file leaves out are zeros."""
        page, (height, width), across = self.page, self.page.chunks, self.page.chunked[1]
        wanted = range(first_row // height * across, -(-(first_row + len(out)) // height) * across) if len(out) else ()
        for index in sorted(
            (index for index in wanted if page.databytecounts[index]), key=page.dataoffsets.__getitem__
        ):
            file.seek(page.dataoffsets[index])
            pixels = page.decode(file.read(page.databytecounts[index]), index)[0][0, ..., 0]
            target = out[index // across * height - first_row :, index % across * width :][:height, :width]
            target[...] = pixels[: len(target), : target.shape[1]]


def _clear_borders(rows: np.ndarray) -> None:
    """GRDs from before 2018 end in faint values where there is no data, beside which the sea would pass for land."""
    steps = min(_WIDEST_BORDER, rows.shape[1] // 2) // _BORDER_STEP
    for side in (rows, rows[:, ::-1]) if steps else ():
        edge = side[:, : steps * _BORDER_STEP]
        level = sum(edge[:, first::_BORDER_STEP].astype(np.float32) for first in range(_BORDER_STEP)) / _BORDER_STEP
        widths = _BORDER_STEP * np.argmax(level >= _FAINTEST_DATA, axis=1)  # 0 for a row that is faint all along
        edge[:, : widths.max(initial=0)] *= np.arange(widths.max(initial=0)) >= widths[:, None]


def _is_plain(page: Any) -> bool:
    """Uncompressed rows that follow each other, as the products are made."""
    offsets, counts = np.array(page.dataoffsets), np.array(page.databytecounts)
    is_whole = counts.sum() == page.size * page.bitspersample // 8 and (np.diff(offsets) == counts[:-1]).all()
    return page.compression == 1 and page.predictor == 1 and not page.is_tiled and bool(is_whole)
