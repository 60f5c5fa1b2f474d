"""Launches of kernels/rate_search.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda import lines
from gpusar.model.plans import COARSE_STEPS, ZOOM
from gpusar.model.samples import Array


def fits(gates: int, bins: int) -> bool:
    return gates * bins <= lines.LARGEST_RECORD and lines.lanes(bins, 8 * bins) > 0


def rate_search(spectra: Array, offset: Array, span: Array, zooms: int) -> Array:
    (records, gates, bins), trials = spectra.shape, [2 * COARSE_STEPS + 1, *[2 * ZOOM - 1] * zooms]
    results = cupy.empty((records, len(trials), trials[0]), np.float32), cupy.empty(records)
    for number, count in enumerate([*trials, 1]):
        arguments = spectra, gates, offset, span, number, len(trials), *results
        lines.launch_on_lines("rate_search", (records, count), bins, 8 * bins, *arguments)
    return results[1]
