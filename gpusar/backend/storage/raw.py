"""A C-ordered array at an offset in a binary file."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import IO

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.storage.stored import Box

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Raw:
    opener: Opener
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def take(self, box: Box) -> np.ndarray:
        part = aligned(tuple(side.stop - side.start for side in box), self.dtype)
        with self.opener() as file:
            for place, run in self._runs(box, part):
                file.seek(place)
                if file.readinto(run) != len(run):  # type: ignore[attr-defined]
                    raise EOFError("it ends early")
        return part

    def put(self, box: Box, part: np.ndarray) -> None:
        with self.opener() as file:
            for place, run in self._runs(box, np.ascontiguousarray(part, self.dtype)):
                file.seek(place)
                file.write(run.data)

    def _runs(self, box: Box, part: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each stretch of `part` that lies together in the file, as bytes, and its place there."""
        if not part.size:
            return iter(())
        last = max((axis for axis, size in enumerate(self.shape) if part.shape[axis] != size), default=0)
        places = np.array(self.offset)
        for axis, side in enumerate(box[: last + 1]):
            stride = self.dtype.itemsize * math.prod(self.shape[axis + 1 :])
            places = places[..., None] + stride * np.arange(side.start, side.start + 1 if axis == last else side.stop)
        return zip(places.ravel().tolist(), part.reshape(places.size, -1).view(np.uint8), strict=True)
