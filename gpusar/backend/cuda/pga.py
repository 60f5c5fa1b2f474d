"""The launch of kernels/pga.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda import lines
from gpusar.backend.cuda.cache import table
from gpusar.model.plans import PgaForm
from gpusar.model.samples import Array


def fits(gates: int, bins: int) -> bool:
    return gates * bins <= lines.LARGEST_RECORD and lines.lanes(2 * bins, 32 * bins) > 0


def pga(spectra: Array, reaches: tuple[int, ...], form: PgaForm) -> Array:
    (records, gates, bins), out = spectra.shape, cupy.empty(spectra.shape[::2], np.complex64)
    arguments = spectra, gates, table(np.array, reaches, np.int32), len(reaches), int(form), out
    lines.launch_on_lines("pga", records, 2 * bins, 32 * bins, *arguments)
    return out
