"""The smoothed pseudo Wigner-Ville distribution. On a GPU the portable form runs: a matrix product and an FFT."""

import numpy as np

from gpusar.backend.arrays import beside, contiguous, is_cuda, namespace
from gpusar.backend.forms import kernels
from gpusar.backend.fourier import fft
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.memory.outputs import least_piece, output, pieces
from gpusar.model.plans import SpwvdPlan
from gpusar.model.samples import Array


def spwvd(z: Array, plan: SpwvdPlan) -> Array:
    """(frames, bins, gates), real, for C-contiguous `z` (samples, gates), which is zero beyond its ends."""
    out = output(None, (len(plan.frames), plan.bins, z.shape[1]), z.real.dtype, z)
    fast = kernels("spwvd", z, suitable=z.dtype == np.complex64 and not is_cuda(z))
    (fast.spwvd if fast else portable)(z, plan, out)
    return out


def portable(z: Array, plan: SpwvdPlan, out: Array) -> None:
    xp, lags, half = namespace(z), np.arange(len(plan.lag_window)), len(plan.time_window) // 2
    instants = np.unique(plan.frames[:, None] + np.arange(-half, half + 1))
    apart = instants - plan.frames[:, None]
    smoothing = beside(z, (np.abs(apart) <= half) * plan.time_window[np.clip(apart + half, 0, 2 * half)], out.dtype)
    ahead, behind = plan.step * instants[:, None] + lags, plan.step * instants[:, None] - lags
    weights = beside(z, ((behind >= 0) & (ahead < len(z))) * plan.lag_window * np.where(lags, 2, 1), out.dtype)
    ahead, behind = beside(z, ahead % len(z)), beside(z, behind % len(z))
    each = z.itemsize * max(2.3 * ahead.size, 3.5 * len(out) * plan.bins)
    require_memory("the Wigner distribution", least_piece(z, each), z)
    for gates in pieces(z, each):
        products = contiguous(z[:, gates][ahead], z.dtype)
        products *= z[:, gates].conj()[behind]
        products *= weights[..., None]
        sums = (smoothing @ products.view(out.dtype).reshape(len(instants), -1)).view(z.dtype)
        del products
        out[..., gates] = xp.fft.fftshift(fft(sums.reshape(len(out), len(lags), -1), plan.bins, axis=1).real, axes=1)
