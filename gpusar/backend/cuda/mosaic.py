"""Launches of kernels/mosaic.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda.loader import covering, launch
from gpusar.backend.cuda.staging import upload_each
from gpusar.model.plans import MosaicPlan
from gpusar.model.samples import Array

_BLOCK = 32, 8


def mosaic(dwells: Array, plan: MosaicPlan, total: Array, weight: Array) -> None:
    if not total.size:
        return
    (rows, columns), spans = total.shape, cupy.empty((len(plan.angles), len(plan.y), 2), np.int32)
    exact = [(table, np.float64) for table in (plan.x, plan.y, plan.outermost, plan.platform, plan.slopes)]
    rounded = [(table, np.float32) for table in (plan.x, plan.y, plan.beam_table, plan.constants)]
    *edges, x, y, beams, constants = upload_each(*exact, *rounded)
    launch("mosaic", "mosaic_spans", covering(spans.size, 256), (256,), *edges, len(spans), rows, columns, spans)
    arguments = dwells, *dwells.shape, x, y, beams, spans, constants, total, weight, rows, columns
    launch("mosaic", "mosaic", covering(columns, _BLOCK[0]) * covering(rows, _BLOCK[1]), _BLOCK, *arguments)
