"""The transforms and phase screens of chirp scaling."""

import numpy as np

from gpusar.backend.arrays import beside, is_cuda, phasor
from gpusar.backend.forms import kernels
from gpusar.backend.fourier import fft, ifft
from gpusar.model.plans import ChirpScalingPlan
from gpusar.model.samples import Array


def chirp_scaling(raw: Array, plan: ChirpScalingPlan, shape: tuple[int, int], *, overwrite: bool = False) -> Array:
    """Run `plan` on `raw` (pulses, samples), and return the result's first rows and columns as `shape`.

    `raw` is C-contiguous, or a run of columns of such an array. With `overwrite` the CPU may work in it.
    """
    fast = kernels("chirp_scaling", raw, suitable=raw.dtype == np.complex64)
    if fast and overwrite and not is_cuda(raw):
        return fast.chirp_scaling(raw, plan, shape, overwrite=True)
    return (fast.chirp_scaling if fast else portable)(raw, plan, shape)


def chirp_scaling_into(raw: Array, plan: ChirpScalingPlan, image: Array) -> None:
    """The same into `image`, which may be a run of columns too."""
    if not is_cuda(raw) and (fast := kernels("chirp_scaling", raw, suitable=raw.dtype == np.complex64)):
        fast.chirp_scaling(raw, plan, image.shape, image)
    else:
        image[...] = chirp_scaling(raw, plan, image.shape)


def chirp_scaling_each(raws: Array, plan: ChirpScalingPlan, images: Array) -> Array:
    """Fill `images` from a batch (records, pulses, samples), which leads the plan's tables too."""
    if not is_cuda(raws):
        for image, raw, *tables in zip(images, raws, *vars(plan).values(), strict=True):
            chirp_scaling_into(raw, ChirpScalingPlan(*map(np.ascontiguousarray, tables)), image)
    else:
        images[...] = chirp_scaling(raws, plan, images.shape[1:])
    return images


def portable(raw: Array, plan: ChirpScalingPlan, shape: tuple[int, int]) -> Array:
    """The array and the plan's tables may share leading axes."""
    (rows, gates), ranges, real = shape, plan.range_gain.shape[-1], raw.real.dtype

    def screen(number: int, index: np.ndarray) -> Array:
        powers = beside(raw, index.astype(float) ** np.arange(5)[:, None])
        terms = beside(raw, plan.phases[..., number, :, :].swapaxes(-1, -2))
        return phasor((terms.reshape(-1, 5) @ powers).reshape(*terms.shape[:-1], -1), raw.dtype)

    data = fft(raw * beside(raw, plan.pulse_gain[..., None], real), plan.doppler_gain.shape[-1], axis=-2)
    data *= screen(0, np.arange(raw.shape[-1])) * beside(raw, plan.doppler_gain[..., None], real)
    data = fft(data, ranges)
    data *= screen(1, np.fft.fftfreq(ranges, 1 / ranges)) * beside(raw, plan.range_gain[..., None, :], real)
    data = ifft(data)[..., :gates] * screen(2, np.arange(gates))
    return ifft(data, axis=-2)[..., :rows, :]
