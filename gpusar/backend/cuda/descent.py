"""The launch of kernels/descent.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda import lines
from gpusar.model.plans import DESCENT_FLOOR
from gpusar.model.samples import Array


def fits(gates: int, pulses: int) -> bool:
    return gates * pulses <= lines.LARGEST_RECORD and lines.lanes(pulses, 16 * pulses) > 0


def descend(records: Array, starts: Array, passes: int) -> tuple[Array, Array]:
    (_, gates, pulses), ends, entropies = (
        records.shape,
        cupy.empty_like(starts),
        cupy.empty(starts.shape[:2], np.float32),
    )
    arguments = records, gates, starts, starts.shape[1], passes, DESCENT_FLOOR, ends, entropies
    lines.launch_on_lines("descent", entropies.size, pulses, 16 * pulses, *arguments)
    return ends, entropies
