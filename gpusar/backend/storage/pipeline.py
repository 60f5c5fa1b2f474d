"""Taking blocks of one shape from a file, through a device, to a file."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import aligned, is_cuda
from gpusar.backend.memory.budget import counted
from gpusar.model.samples import Array


class Steps(NamedTuple):
    """Each is given the block's number. On a GPU, `read` and `write` run in threads of their own."""

    read: Callable[[int, np.ndarray], None]  # fills a host buffer
    work: Callable[[int, Array], Array]  # on the device. It may overwrite the block, and gives C-contiguous rows.
    write: Callable[[int, np.ndarray], None]  # their buffer is used again afterwards


def convey(steps: Steps, count: int, shape: tuple[int, int], most_rows: int, like: Array) -> None:
    """Blocks are complex64 of this `shape`. Their results are as wide, and have `most_rows` or fewer."""
    if is_cuda(like):
        from gpusar.backend.cuda.pipeline import convey

        convey(steps, count, shape, most_rows)
        return
    block = counted(aligned(shape, np.complex64))
    for number in range(count):
        steps.read(number, block)
        steps.write(number, steps.work(number, block))


def memory(shape: tuple[int, int], most_rows: int, like: Array) -> int:
    """Bytes on the device, beside what `work` takes. A GPU holds the next block and the last result as well."""
    return 8 * shape[1] * (2 * shape[0] + most_rows if is_cuda(like) else shape[0])


def pinned_memory(shape: tuple[int, int], most_rows: int, like: Array) -> int:
    return 16 * shape[1] * (shape[0] + most_rows) * is_cuda(like)
