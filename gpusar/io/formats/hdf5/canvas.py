"""An image in a result file that is filled and read again in its place, by several threads and without HDF5."""

import contextlib
import math
import mmap
import os
from collections.abc import Iterator
from typing import IO, Any

import h5py
import numpy as np

from gpusar.backend.storage.raw import Raw
from gpusar.backend.storage.stored import Box, Stored

_WORTH_MAPPING = 1 << 20  # bytes
ALIGNED = {"alignment_threshold": _WORTH_MAPPING, "alignment_interval": 4096}  # for the file, or pixels may lie askew


class Pixels(h5py.Dataset):
    """It takes whole numbers and slices. Every row must be written before it is read."""

    def __init__(self, file: h5py.File, stream: IO[bytes], shape: tuple[int, ...], dtype: Any) -> None:
        placed = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        placed.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        super().__init__(file.create_dataset("image", shape, dtype, dcpl=placed, fill_time="never").id)

        @contextlib.contextmanager
        def opened() -> Iterator[Any]:
            yield _Cursor(stream.fileno())

        raw = Raw(opened, self.id.get_offset(), shape, np.dtype(dtype))

        def take(box: Box) -> np.ndarray:
            """Many whole rows are mapped. Changing them does not change the file."""
            sides = tuple(side.stop - side.start for side in box)
            if sides[1:] == shape[1:] and (size := math.prod(sides) * raw.dtype.itemsize) >= _WORTH_MAPPING:
                start = raw.offset + box[0].start * size // sides[0]
                lead = start % mmap.ALLOCATIONGRANULARITY
                with contextlib.suppress(OSError):  # some file systems cannot
                    pages = mmap.mmap(stream.fileno(), lead + size, access=mmap.ACCESS_COPY, offset=start - lead)
                    return np.ndarray(sides, raw.dtype, pages, lead)
            return raw.take(box)

        self._stored = Stored(shape, take, raw.dtype, is_plain=True, is_mapped=True, put=raw.put)

    def __getitem__(self, index: Any) -> np.ndarray:
        return self._stored.read(index)

    def __setitem__(self, index: Any, values: np.ndarray) -> None:
        self._stored[index] = values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[...]


class _Cursor:
    """A position of its own, in a file that others use at the same time."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._place = descriptor, 0

    def seek(self, place: int) -> None:
        self._place = place

    def readinto(self, run: np.ndarray) -> int:
        done = 0
        while done < len(run) and (count := os.preadv(self._descriptor, [run[done:].data], self._place + done)):
            done += count
        return done

    def write(self, run: memoryview) -> None:
        done = 0
        while done < len(run):
            done += os.pwrite(self._descriptor, run[done:], self._place + done)


def empty_image(file: h5py.File, stream: IO[bytes], shape: tuple[int, ...], dtype: Any = np.complex64) -> h5py.Dataset:
    """`stream` is what `file` is written through."""
    return Pixels(file, stream, shape, dtype) if hasattr(os, "preadv") else file.create_dataset("image", shape, dtype)
