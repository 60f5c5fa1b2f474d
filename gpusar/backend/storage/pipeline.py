"""Taking blocks of one shape from a file, through a device, to a file."""

import threading

import numpy as np

from gpusar.backend.arrays import aligned, is_cuda
from gpusar.backend.memory.budget import counted
from gpusar.backend.spreading import spread
from gpusar.backend.storage.block_steps import Steps
from gpusar.model.samples import Array


def run_blocks(steps: Steps, count: int, shape: tuple[int, int], most_rows: int, like: Array) -> None:
    """Blocks are complex64 of this `shape`. Their results are as wide, and have `most_rows` or fewer."""
    if is_cuda(like):
        from gpusar.backend.cuda.pipeline import run_blocks

        run_blocks(steps, count, shape, most_rows)
        return
    buffers = threading.local()

    def run(number: int) -> None:
        """Each thread has a block of its own, so one reads or writes while another works."""
        if not hasattr(buffers, "block"):
            buffers.block = counted(aligned(shape, np.complex64))
        steps.read(number, buffers.block)
        steps.write(number, steps.work(number, buffers.block))

    spread(run, range(count), like, 2 * memory(shape, most_rows, like))


def memory(shape: tuple[int, int], most_rows: int, like: Array) -> int:
    """Bytes on the device, beside what `work` takes. A GPU holds the next block and the last result as well."""
    return 8 * shape[1] * (2 * shape[0] + most_rows if is_cuda(like) else shape[0])


def pinned_memory(shape: tuple[int, int], most_rows: int, like: Array) -> int:
    return 16 * shape[1] * (shape[0] + most_rows) * is_cuda(like)
