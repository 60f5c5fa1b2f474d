"""The search for a Doppler rate with lanes across its trials. An image's even and odd samples are two FFTs."""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import kernel
from gpusar.backend.cpu.lanes import ROW, line_of
from gpusar.backend.cpu.target import LANES
from gpusar.backend.threads import share_out
from gpusar.model.plans import COARSE_STEPS, ZOOM

_LEAST_SHARE = 1 << 14  # samples that are worth a thread


def rate_search(spectra: np.ndarray, offset: np.ndarray, span: np.ndarray, zooms: int) -> np.ndarray:
    plan, blurs = fft.plan(spectra.shape[2]), np.zeros(len(spectra))
    given = [lanes.frozen(values) for values in (spectra.view(np.float32), offset, span)]

    def work(start: int, stop: int) -> None:
        scratch = aligned((2, ROW * (plan.room | 1))), aligned(LANES, np.float64)
        _searches(*given, zooms, plan.tables, *scratch, blurs, start, stop)

    share_out(work, len(spectra), least=-(-_LEAST_SHARE // spectra[0].size))
    return blurs


@kernel
def _searches(
    spectra: np.ndarray,
    offset: np.ndarray,
    span: np.ndarray,
    zooms: int,
    tables: fft.Tables,
    lines: np.ndarray,
    trials: np.ndarray,
    blurs: np.ndarray,
    start: int,
    stop: int,
) -> None:
    bins, line, turn = offset.shape[1], line_of(lines, 0), line_of(lines, 1)
    for record in range(start, stop):
        energy, least = 0.0, np.inf
        for value in spectra[record].flat:
            energy += value * value
        share = v.splat(1 / max(2 * bins * energy, 1e-30))
        for zoom in range(zooms + 1):
            centre, step = blurs[record], span[record] / (COARSE_STEPS * ZOOM**zoom)
            count = 2 * ZOOM - 1 if zoom else 2 * COARSE_STEPS + 1
            for first in range(0, count, LANES):
                for lane in range(LANES):
                    trials[lane] = centre + step * ((first + lane + 1) // 2) * (-1 if lane % 2 else 1)
                entropy, tried = v.widen(v.splat(0.0)), v.load(v.pointer_to(trials), 0)
                for half in range(2):
                    for row in range(bins):
                        cycles = tried * (-0.5 * offset[record, row] ** 2) + half * row / (2 * bins)
                        lanes.put(turn, row, lanes.turn(cycles))
                    for gate in range(spectra.shape[1]):
                        samples = v.pointer_to(spectra[record, gate])
                        for row in range(bins):
                            lanes.put(line, row, lanes.multiply(lanes.get(turn, row), lanes.constant(samples, row)))
                        fft.forward(line, tables)
                        entropy = entropy + v.widen(lanes.entropy(line, bins, share))
                for lane in range(min(LANES, count - first)):
                    if v.lane(entropy, lane) < least:
                        least, blurs[record] = v.lane(entropy, lane), trials[lane]
