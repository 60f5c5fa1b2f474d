"""The sum over channels by Horner's rule, with lanes along the samples."""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import kernel
from gpusar.backend.cpu.lanes import ROW, line_of
from gpusar.backend.cpu.target import LANES


def channel_sum(spectra: np.ndarray, step: np.ndarray) -> np.ndarray:
    out = aligned(step.shape, np.complex64)
    samples, steps, sums = (
        array.reshape(len(array), -1) for array in (spectra.view(np.float32), step, out.view(np.float32))
    )
    _sums(lanes.frozen(samples), lanes.frozen(steps), aligned(ROW), np.zeros(LANES), sums)
    return out


@kernel
def _sums(samples: np.ndarray, steps: np.ndarray, line: np.ndarray, cycles: np.ndarray, out: np.ndarray) -> None:
    for first in range(0, steps.shape[1], LANES):
        count = min(steps.shape[1] - first, LANES)
        for trial in range(len(steps)):
            for lane in range(count):
                cycles[lane] = -steps[trial, first + lane]
            back, total = lanes.turn(v.load(v.pointer_to(cycles), 0)), (v.splat(0.0), v.splat(0.0))
            for channel in range(len(samples) - 1, -1, -1):
                own = lanes.read_some(line_of(samples, channel), 2 * first, count, v.pointer_to(line), 0)
                total = lanes.add_product(own, total, back)
            lanes.write_some(line_of(out, trial), 2 * first, count, total, False)
