"""Range compression, with a mix of the channels before it and a phase screen after it."""

import numpy as np

from gpusar.backend.arrays import aligned, beside, is_cuda, phasor
from gpusar.backend.forms import kernels
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.warping import warped
from gpusar.model.plans import CompressPlan
from gpusar.model.samples import Array

_WORTH_A_KERNEL = 1 << 17  # samples


def compress(cube: Array, plan: CompressPlan, out: Array) -> Array:
    """Fill C-contiguous `out` (beams, pulses, gates) from `cube` (channels, pulses, samples), whose pulses adjoin."""
    fast = kernels("compress", cube, suitable=cube.dtype == np.complex64)
    (fast.compress if fast else portable)(cube, plan, out)
    return out


def filtered(lines: Array, response: np.ndarray, gates: int) -> Array:
    """The first `gates` of each line along the last axis. A GPU needs no kernel of ours for that alone."""
    if is_cuda(lines) or lines.dtype != np.complex64 or lines.size < _WORTH_A_KERNEL:
        spectrum = fft(lines, len(response))
        spectrum *= beside(lines, response / len(response))
        return ifft(spectrum, overwrite=True, scaled=False)[..., :gates]
    cube = np.ascontiguousarray(lines).reshape(1, -1, lines.shape[-1])
    out = aligned((1, cube.shape[1], gates), np.complex64)
    return compress(cube, CompressPlan(np.ones((1, 1)), response), out).reshape(*lines.shape[:-1], gates)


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
