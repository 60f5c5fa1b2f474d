"""Range compression as one launch between two FFTs, and one after them."""

import numpy as np

from gpusar.backend.arrays import phasor
from gpusar.backend.cuda.fft import ifft_rows
from gpusar.backend.cuda.loader import upload
from gpusar.backend.fourier import fft
from gpusar.backend.fusion import fused
from gpusar.backend.warping import warped
from gpusar.model.plans import CompressPlan
from gpusar.model.samples import Array


def compress(cube: Array, plan: CompressPlan, out: Array) -> None:
    size, is_mixed = len(plan.response), plan.mix.tolist() != [[1]]
    if is_mixed:
        cube = (upload(plan.mix, np.complex64) @ cube.reshape(len(cube), -1)).reshape(-1, *cube.shape[1:])
    spectrum = fft(cube, size, overwrite=is_mixed)
    _filter(spectrum, (plan.response / size).astype(np.complex64), plan.delays)
    if plan.warp:
        _warped(ifft_rows(spectrum), plan.screen, float(plan.warp), into=out)
    else:
        _screened(ifft_rows(spectrum), out.shape[2], plan.screen, into=out)


@fused()
def _warped(compressed: Array, screen: tuple[Array, Array], warp: float) -> Array:
    return warped(compressed, screen, warp) * phasor(screen[0] @ screen[1])


@fused()
def _filter(spectrum: Array, response: Array, delays: Array | None) -> None:
    size = response.shape[0]
    frequency = ((np.arange(size, like=spectrum) + size // 2) % size - size // 2) * (1 / size)
    spectrum *= response if delays is None else response * phasor(-delays[:, None] * frequency)


@fused()
def _screened(compressed: Array, gates: int, screen: tuple[Array, Array] | None) -> Array:
    return compressed[..., :gates] if screen is None else compressed[..., :gates] * phasor(screen[0] @ screen[1])
