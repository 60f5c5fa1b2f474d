"""The quadratic phase that leaves the least entropy in a twice oversampled image, on grids that get ever finer."""

import numpy as np

from gpusar.backend.arrays import beside, contiguous, namespace, phasor
from gpusar.backend.forms import line_kernels
from gpusar.backend.fourier import ifft
from gpusar.model.plans import COARSE_STEPS, ZOOM
from gpusar.model.samples import Array
from gpusar.ops.entropy import entropy


def rate_search(spectra: Array, offset: Array, span: Array, zooms: int) -> Array:
    """(records,): the blur b within +-`span` for which `spectra` times exp(-j pi b offset^2) is sharpest.

    spectra: (records, gates, bins). offset: (records, bins). Each zoom makes the grid four times finer.
    """
    offset, span = (contiguous(beside(spectra, values), np.float64) for values in (offset, span))
    if fast := line_kernels("rate_search", spectra):
        return fast.rate_search(contiguous(spectra, np.complex64), offset, span, zooms)
    xp, blur, curve = namespace(spectra), 0 * span, -0.5 * offset**2
    for zoom in range(zooms + 1):
        counts = beside(spectra, around_zero(ZOOM - 1 if zoom else COARSE_STEPS))
        trials = blur + finest_step(span, zoom) * counts[:, None]
        sharpened = (spectra * phasor(trial[:, None] * curve, spectra.dtype)[:, None] for trial in trials)
        scores = xp.stack([entropy(ifft(each, 2 * spectra.shape[-1], scaled=False)) for each in sharpened])
        blur = xp.take_along_axis(trials, scores.argmin(axis=0)[None], axis=0)[0]
    return blur


def finest_step(span: Array, zooms: int) -> Array:
    return span / (COARSE_STEPS * ZOOM**zooms)


def around_zero(reach: int) -> list[int]:
    """Zero first, so that it wins a tie."""
    return sorted(range(-reach, reach + 1), key=abs)
