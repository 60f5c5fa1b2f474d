"""Launches of kernels/outlines.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda.loader import covering, launch
from gpusar.backend.cuda.staging import download
from gpusar.backend.memory.budget import require_memory
from gpusar.model.errors import NoRoom
from gpusar.model.samples import Array

_BLOCK, _PURPOSE = 256, "the outlines"
_SEEDS, _FIELDS = 11, 12
_MOST_CELLS = 1 << 27  # so that 32 bits number the nodes of 16 levels


def outlines(heights: Array, seeds: Array) -> Array:
    def run(step: str, threads: int, *arguments: object) -> None:
        launch("outlines", f"outlines_{step}", covering(threads, _BLOCK), (_BLOCK,), *arguments)

    def counted(step: str, threads: int, *arguments: object) -> int:
        run(step, threads, *arguments, count := cupy.zeros(1, np.int32))
        return download(count).item()

    cells, columns = heights.size, heights.shape[1]
    if cells > _MOST_CELLS:
        raise NoRoom(f"a GPU outlines at most {_MOST_CELLS:,} cells at once")
    if not (nodes := counted("place", cells, heights, cells, first := cupy.empty(cells, np.int32))):
        return cupy.empty((0, _SEEDS), np.int64)
    require_memory(_PURPOSE, 8 * nodes, heights)
    drops, numbers = cupy.zeros(nodes, np.int32), cupy.empty(nodes, np.int32)
    run("link", cells, heights, cells, columns, first, drops)
    require_memory(_PURPOSE, 2 * 8 * _FIELDS * (regions := counted("number", nodes, drops, nodes, numbers)), heights)
    records, table = cupy.zeros((regions, _FIELDS), np.int64), cupy.empty((regions, _SEEDS), np.int64)
    run("sum", cells, heights, seeds, cells, columns, first, drops, numbers, cells, records)
    return table[: counted("list", regions, records, regions, cells, table)]
