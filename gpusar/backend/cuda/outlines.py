"""Launches of kernels/outlines.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda.loader import covering, launch
from gpusar.backend.memory.budget import require_memory
from gpusar.model.errors import NoRoom
from gpusar.model.samples import Array

_BLOCK, _PURPOSE = 256, "the outlines"
_LEVEL, _TOP, _LEFT, _SEEDS, _FIELDS = 0, 7, 9, 11, 12
_MOST_CELLS = 1 << 27  # so that 32 bits number the nodes of 16 levels


def outlines(heights: Array, seeds: Array) -> Array:
    def run(step: str, threads: int, *arguments: object) -> None:
        launch("outlines", f"outlines_{step}", covering(threads, _BLOCK), (_BLOCK,), *arguments)

    cells, columns, counts = heights.size, heights.shape[1], cupy.zeros((2, 1), np.int32)
    if cells > _MOST_CELLS:
        raise NoRoom(f"a GPU outlines at most {_MOST_CELLS:,} cells at once")
    first = cupy.empty(cells, np.int32)
    run("place", cells, heights, cells, first, counts[0])
    if not (nodes := int(counts[0, 0])):
        return cupy.empty((0, _SEEDS), np.int64)
    require_memory(_PURPOSE, 8 * nodes, heights)
    parents, numbers = cupy.arange(nodes, dtype=np.int32), cupy.empty(nodes, np.int32)
    run("link", cells, heights, cells, columns, first, parents)
    run("number", nodes, parents, nodes, numbers, counts[1])
    require_memory(_PURPOSE, 2 * 8 * _FIELDS * (regions := int(counts[1, 0])), heights)
    records = cupy.zeros((regions, _FIELDS), np.int64)
    run("sum", cells, heights, seeds, cells, columns, first, parents, numbers, cells, records)
    records[:, _TOP : _LEFT + 1 : 2] = cells - records[:, _TOP : _LEFT + 1 : 2]
    return records[cupy.flatnonzero(records[:, _LEVEL] * records[:, _SEEDS]), :_SEEDS]
