"""Launches of kernels/chirp_scaling.cu, round four cuFFT calls."""

import math

import cupy
import numpy as np

from gpusar.backend.cuda.cache import of_plan
from gpusar.backend.cuda.fft import fft_rows, ifft_rows
from gpusar.backend.cuda.loader import covering, launch
from gpusar.model.plans import ChirpScalingPlan
from gpusar.model.samples import Array


def chirp_scaling(raw: Array, plan: ChirpScalingPlan, shape: tuple[int, int]) -> Array:
    """`raw` and the plan's tables may share one leading axis."""
    dopplers, bins, gates = plan.doppler_gain.shape[-1], plan.range_gain.shape[-1], shape[1]
    *phases, small, range_gain, pulse_gain, doppler_gain = of_plan(plan, lambda: _tables(plan))
    data = fft_rows(_transposed("load", cupy.ascontiguousarray(raw), (raw.shape[-1], dopplers), pulse_gain))
    data = _transposed("scale", data, (dopplers, bins), phases[0], doppler_gain)
    data = fft_rows(data)
    blocks = dopplers * covering(bins, 256), math.prod(raw.shape[:-2])
    launch(
        "chirp_scaling", "chirp_scaling_compress", blocks, (256,), data, dopplers, bins, phases[1], small, range_gain
    )
    data = _transposed("azimuth", ifft_rows(data), (gates, dopplers), phases[2])
    return _transposed("store", ifft_rows(data), shape)


def _tables(plan: ChirpScalingPlan) -> list[tuple[np.ndarray, type]]:
    phases = _fixed_point(np.moveaxis(plan.phases[..., :3, :], -3, 0))
    scale = plan.doppler_gain.shape[-1] * plan.range_gain.shape[-1]
    reals = 2 * plan.phases[..., 1, 3:, :], plan.range_gain / scale, plan.pulse_gain, plan.doppler_gain
    return [*((screen, np.uint64) for screen in phases), *((table, np.float32) for table in reals)]


def _transposed(step: str, source: Array, shape: tuple[int, int], *tables: Array) -> Array:
    """The first `shape[0]` columns of `source`, as rows padded to `shape[1]`."""
    target = cupy.empty((*source.shape[:-2], *shape), np.complex64)
    blocks = covering(shape[0], 32) * covering(shape[1], 32), math.prod(source.shape[:-2])
    layout = source, source.shape[-2], shape[0], source.shape[-1], target, shape[1]
    launch("chirp_scaling", f"chirp_scaling_{step}", blocks, (32, 8), *layout, *tables)
    return target


def _fixed_point(cycles: np.ndarray) -> np.ndarray:
    """Whole cycles dropped, the rest in units of 2^-64."""
    return np.rint((cycles - np.rint(cycles)) * 2.0**63).astype(np.int64).view(np.uint64) << np.uint64(1)
