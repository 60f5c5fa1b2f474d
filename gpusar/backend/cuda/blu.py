"""The launch of kernels/blu.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda.cache import of_plan
from gpusar.backend.cuda.loader import covering, launch, upload
from gpusar.model.plans import GatherPlan
from gpusar.model.samples import Array

_ROWS_PER_BLOCK = 8


def blu(data: Array, plan: GatherPlan, before: Array, after: Array, corners: np.ndarray, out: Array) -> None:
    tables = plan.anchors, plan.first_runs, plan.starts, plan.stencils, plan.offsets, plan.weights
    anchors, *runs = of_plan(plan, lambda: [(table, table.dtype) for table in tables])
    patches, height, width = out.shape
    turns = map(cupy.ascontiguousarray, (before, after))
    arguments = data, *data.shape, anchors, len(anchors), *runs, *turns, upload(corners, np.int32), out, height, width
    launch(
        "blu",
        "blu",
        patches * covering(height, _ROWS_PER_BLOCK) * covering(width, 32),
        (32, _ROWS_PER_BLOCK),
        *arguments,
    )
