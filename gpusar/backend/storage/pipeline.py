"""Taking blocks of one shape from a file, through a device, to a file."""

import numpy as np

from gpusar.backend.arrays import aligned, is_cuda
from gpusar.backend.memory.budget import counted
from gpusar.backend.storage.block_steps import Steps
from gpusar.model.samples import Array


def run_blocks(steps: Steps, count: int, shape: tuple[int, int], most_rows: int, like: Array) -> None:
    """Blocks are complex64 of this `shape`. Their results are as wide, and have `most_rows` or fewer."""
    if is_cuda(like):
        from gpusar.backend.cuda.pipeline import run_blocks

        run_blocks(steps, count, shape, most_rows)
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
