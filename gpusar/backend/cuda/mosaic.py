"""The launch of kernels/mosaic.cu."""

import numpy as np

from gpusar.backend.cuda.loader import covering, launch, upload
from gpusar.model.plans import MosaicPlan
from gpusar.model.samples import Array

_BLOCK = 32, 8


def mosaic(dwells: Array, plan: MosaicPlan, total: Array, weight: Array) -> None:
    lit = plan.spans[..., 0] < plan.spans[..., 1]
    if not (rows := np.flatnonzero(lit.any(axis=0))).size:
        return
    top, left = int(rows[0]), int(plan.spans[lit].min())
    across, down = covering(int(plan.spans[lit].max()) - left, _BLOCK[0]), covering(int(rows[-1]) + 1 - top, _BLOCK[1])
    x, y, beams, constants = (upload(table, np.float32) for table in (plan.x, plan.y, plan.beam_table, plan.constants))
    arguments = dwells, *dwells.shape, x, y, beams, upload(plan.spans, np.int32), constants, total, weight, *total.shape
    launch("mosaic", "mosaic", across * down, _BLOCK, *arguments, top, left, across)
