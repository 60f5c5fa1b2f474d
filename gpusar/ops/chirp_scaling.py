"""The transforms and phase screens of chirp scaling."""

import numpy as np

from gpusar.backend.arrays import beside, fft, ifft, phasor
from gpusar.backend.forms import kernels
from gpusar.model.plans import ChirpScalingPlan
from gpusar.model.samples import Array


def chirp_scaling(raw: Array, plan: ChirpScalingPlan, shape: tuple[int, int]) -> Array:
    """Run `plan` on `raw` (pulses, samples), and return the result's first rows and columns as `shape`.

    `raw` is C-contiguous, or a run of columns of such an array.
    """
    fast = kernels("chirp_scaling", raw, suitable=raw.dtype == np.complex64)
    return (fast.chirp_scaling if fast else portable)(raw, plan, shape)


def portable(raw: Array, plan: ChirpScalingPlan, shape: tuple[int, int]) -> Array:
    (rows, gates), ranges, real = shape, len(plan.range_gain), raw.real.dtype

    def screen(number: int, index: np.ndarray) -> Array:
        powers = beside(raw, index.astype(float) ** np.arange(5)[:, None])
        return phasor(beside(raw, plan.phases[number].T) @ powers, raw.dtype)

    data = fft(raw * beside(raw, plan.pulse_gain[:, None], real), len(plan.doppler_gain), axis=0)
    data *= screen(0, np.arange(raw.shape[1])) * beside(raw, plan.doppler_gain[:, None], real)
    data = fft(data, ranges)
    data *= screen(1, np.fft.fftfreq(ranges, 1 / ranges)) * beside(raw, plan.range_gain, real)
    data = ifft(data)[:, :gates] * screen(2, np.arange(gates))
    return ifft(data, axis=0)[:rows]
