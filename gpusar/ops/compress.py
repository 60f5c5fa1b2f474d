"""Range compression, with a mix of the channels before it and a phase screen after it."""

import numpy as np

from gpusar.backend.arrays import beside, phasor
from gpusar.backend.forms import kernels
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.warping import warped
from gpusar.model.plans import CompressPlan
from gpusar.model.samples import Array


def compress(cube: Array, plan: CompressPlan, out: Array) -> Array:
    """Fill C-contiguous `out` (beams, pulses, gates) from `cube` (channels, pulses, samples), whose pulses adjoin."""
    fast = kernels("compress", cube, suitable=cube.dtype == np.complex64)
    (fast.compress if fast else portable)(cube, plan, out)
    return out


def portable(cube: Array, plan: CompressPlan, out: Array) -> None:
    mixed = beside(cube, plan.mix, cube.dtype) @ cube.reshape(len(cube), -1)
    spectrum = fft(mixed.reshape(-1, *cube.shape[1:]), len(plan.response), overwrite=True)
    spectrum *= beside(cube, plan.response, cube.dtype)
    if plan.delays is not None:
        frequency = beside(cube, np.fft.fftfreq(len(plan.response)))
        spectrum *= phasor(-beside(cube, plan.delays[:, None]) * frequency, cube.dtype)
    lines = ifft(spectrum, overwrite=True)
    if plan.screen is None:
        out[...] = lines[..., : out.shape[2]]
        return
    screen = beside(cube, plan.screen[0]), beside(cube, plan.screen[1])
    lines = warped(lines, screen, plan.warp) if plan.warp else lines[..., : out.shape[2]]
    out[...] = lines * phasor(screen[0] @ screen[1], cube.dtype)
