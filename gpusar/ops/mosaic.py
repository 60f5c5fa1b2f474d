"""Adding dwells to a ground map, by inverse mapping."""

import numpy as np

from gpusar.backend.arrays import beside, namespace
from gpusar.backend.forms import kernels
from gpusar.backend.memory.outputs import pieces
from gpusar.model.plans import MosaicPlan
from gpusar.model.samples import Array


def mosaic(dwells: Array, plan: MosaicPlan, total: Array, weight: Array) -> None:
    """Add g times the power to `total` (rows, columns), and g^2 to `weight`, for each beam's gain g at a pixel.

    `dwells` (bins, beams, gates) is interpolated linearly. All three are C-contiguous.
    """
    fast = kernels("mosaic", dwells, suitable=dwells.dtype == np.float32)
    (fast.mosaic if fast else portable)(dwells, plan, total, weight)


def portable(dwells: Array, plan: MosaicPlan, total: Array, weight: Array) -> None:
    xp, (bins, _, gates) = namespace(dwells), dwells.shape
    for beam, (angle, spans) in enumerate(zip(plan.angles, plan.spans, strict=True)):
        for rows in pieces(total, 8 * len(plan.x), axis=0):
            if not len(lit := spans[rows][spans[rows, 0] < spans[rows, 1]]):
                continue
            columns, own = slice(lit.min(), lit.max()), beside(total, spans[rows])
            ahead, aside = beside(total, plan.x[columns] - plan.platform[beam]), beside(total, plan.y[rows, None])
            ground = xp.hypot(ahead, aside)
            slant = xp.hypot(ground, plan.altitude)
            row = bins // 2 + plan.bins_per_sine * (ahead - ground * np.sin(angle)) / slant
            gate, column = (slant - plan.near) / plan.gate, xp.arange(columns.start, columns.stop)
            inside = (column >= own[:, :1]) & (column < own[:, 1:])
            inside &= (row >= 0) & (row < bins - 1) & (gate >= 0) & (gate < gates - 1)
            gain = inside * 2 ** (-8 * ((xp.arctan2(ahead, aside) - angle) / plan.width) ** 2)
            i, j = (row * inside).astype(int), (gate * inside).astype(int)
            above, below = (
                dwells[k, beam, j] * (j + 1 - gate) + dwells[k, beam, j + 1] * (gate - j) for k in (i, i + 1)
            )
            total[rows, columns] += gain * (above + (below - above) * (row - i))
            weight[rows, columns] += gain**2
