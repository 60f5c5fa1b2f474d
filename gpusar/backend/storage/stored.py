"""Arrays that stay in a file, of which only the part that is indexed comes into memory."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import aligned, beside, working_on
from gpusar.backend.memory.budget import counted, is_limited, require_memory
from gpusar.backend.threads import each_of
from gpusar.model.samples import Array, InFile, is_amplitude

Box = tuple[slice, ...]  # one per axis, each with its start and stop and no step
_PIECE = 1 << 18  # samples, which are read and converted while they are in the cache
_SHARED, _READERS = 1 << 25, 4  # samples from which several threads read; how many


@dataclass(frozen=True, eq=False)
class Stored(InFile):
    """It counts as being on the device of `like`, where indexing by whole numbers and slices puts what it reads.

    take: gives a box of it as a host array, of any layout. Several threads may call it.
    by_columns: the file keeps columns together, so pieces are cut that way.
    is_plain: `take` gives new, C-contiguous arrays and needs no more memory than they do.
    is_mapped: it gives whole rows without copying them.
    """

    shape: tuple[int, ...]
    take: Callable[[Box], np.ndarray]
    dtype: np.dtype = field(default=np.dtype(np.complex64))
    by_columns: bool = False
    is_plain: bool = False
    is_mapped: bool = False
    put: Callable[[Box, np.ndarray], None] | None = None
    like: Array = field(default_factory=lambda: np.empty(0))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def itemsize(self) -> int:
        return self.dtype.itemsize

    @property
    def nbytes(self) -> int:
        return self.size * self.itemsize

    @property
    def device(self) -> Any:
        return self.like.device

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Array]:
        return (self[index] for index in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self.read()

    def __getitem__(self, index: Any) -> Array:
        require_memory("reading it", math.prod(map(len, self._ranges(index)[0])) * self.itemsize, self)
        with working_on(self):
            return beside(self, self.read(index))

    def __setitem__(self, index: Any, values: Array) -> None:
        assert self.put
        ranges = self._ranges(index)[0]
        self.put(_box(ranges), beside(np.empty(0), values, self.dtype).reshape([len(run) for run in ranges]))

    def beside(self, like: Array) -> "Stored":
        single = np.dtype(np.float32 if is_amplitude(self) else np.complex64)
        return replace(self, like=like, dtype=single, is_plain=self.dtype == single and self.is_plain)

    def read(self, index: Any = ..., out: np.ndarray | None = None) -> np.ndarray:
        """On the host. `out` has all the axes."""
        ranges, kept = self._ranges(index)
        shape, steps = tuple(map(len, ranges)), tuple(slice(None, None, run.step) for run in ranges)
        is_shared = self.is_plain and math.prod(shape) > _SHARED and not (is_limited() or self.is_mapped)
        if out is None:
            require_memory("reading it", math.prod(shape) * self.itemsize)
            if self.is_plain and all(run.step == 1 for run in ranges) and not is_shared:
                return counted(self.take(_box(ranges)))[kept]
            out = counted(aligned(shape, self.dtype))
        axis = self.ndim - (1 if self.by_columns else 2)
        spans = [len(run) * run.step for run in ranges]
        count = max(_PIECE * len(ranges[axis]) // max(math.prod(spans), 1), 1)

        def fill(first: int) -> None:
            piece = slice(first, first + count)
            box = _box([*ranges[:axis], ranges[axis][piece], *ranges[axis + 1 :]])
            out[(slice(None),) * axis + (piece,)] = self.take(box)[steps]

        with np.errstate(over="ignore", invalid="ignore"):
            each_of(fill, range(0, shape[axis] if out.size else 0, count), at_once=_READERS if is_shared else 1)
        return out[kept]

    def _ranges(self, index: Any) -> tuple[list[range], tuple[Any, ...]]:
        """What is taken along each axis, and the index that drops the axes which had a number."""
        entries = list(index) if isinstance(index, tuple) else [index]
        at = entries.index(...) if ... in entries else len(entries)
        rest = entries[at + 1 :]
        entries = [*entries[:at], *[slice(None)] * (self.ndim - at - len(rest)), *rest]
        taken = [range(size)[entry] for size, entry in zip(self.shape, entries, strict=True)]
        return (
            [run if isinstance(run, range) else range(run, run + 1) for run in taken],
            tuple(slice(None) if isinstance(run, range) else 0 for run in taken),
        )


def _box(ranges: list[range]) -> Box:
    return tuple(slice(run.start, run[-1] + 1 if run else run.start) for run in ranges)


def in_memory(array: Any) -> Array:
    return array[...] if isinstance(array, Stored) else array
