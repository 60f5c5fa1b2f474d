"""Shifts in range with lanes across pulses, so that nothing is transposed."""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import kernel
from gpusar.backend.cpu.lanes import ROW
from gpusar.backend.cpu.target import LANES
from gpusar.backend.threads import share_out

_LEAST_SHARE = 1 << 18  # samples that are worth a thread


def shift(spectra: np.ndarray, walks: np.ndarray, centres: np.ndarray) -> np.ndarray:
    plan, out = fft.plan(spectra.shape[1]), aligned((*centres.shape, *spectra.shape[1:]), np.complex64)
    padded = np.concatenate([walks, walks[..., :1].repeat(LANES, axis=2)], axis=2)
    given = lanes.frozen(spectra.view(np.float32)), padded, lanes.frozen(centres), plan.bins, plan.tables

    def work(start: int, stop: int) -> None:
        _shifts(*given, aligned(ROW * plan.room), out.view(np.float32), start, stop)

    share_out(work, centres.size, least=-(-_LEAST_SHARE // spectra[0].size))
    return out


@kernel
def _shifts(
    spectra: np.ndarray,
    walks: np.ndarray,
    centres: np.ndarray,
    bins: np.ndarray,
    tables: fft.Tables,
    scratch: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    gates, pulses, line = spectra.shape[1], spectra.shape[2] // 2, v.pointer_to(scratch)
    for problem in range(start, stop):
        record, trial = divmod(problem, centres.shape[1])
        source, target = v.pointer_to(spectra[record]), v.pointer_to(out[record, trial])
        for first in range(0, pulses, LANES):
            walk = v.load(v.pointer_to(walks[record, trial]), first) / gates
            for row in range(gates):
                own = bins[row] - centres[record, trial] * gates
                turn = lanes.scale(lanes.turn(walk * (own if 2 * own < gates else own - gates)), v.splat(1 / gates))
                z = lanes.read_some(source, 2 * (bins[row] * pulses + first), pulses - first, line, row)
                lanes.put(line, row, lanes.multiply(z, turn))
            fft.inverse(line, tables)
            for row in range(gates):
                lanes.write_some(target, 2 * (row * pulses + first), pulses - first, lanes.get(line, row), False)
