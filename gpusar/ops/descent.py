"""The free phase per pulse that leaves the least entropy in a range-Doppler image, by fixed-point iteration.

Each pass starts ahead of where the last one ended, as in Nesterov's method. That takes a third as many of them.
"""

import numpy as np

from gpusar.backend.arrays import contiguous, power
from gpusar.backend.forms import line_kernels
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.model.plans import DESCENT_FLOOR
from gpusar.model.samples import Array
from gpusar.ops.entropy import entropy


def descend(records: Array, starts: Array, passes: int) -> tuple[Array, Array]:
    """For records (sets, gates, pulses), from unit phasors (sets, starts, pulses).

    Returns where each start ends, and the entropy (sets, starts) of that image.
    """
    if fast := line_kernels("descent", records):
        return fast.descend(contiguous(records, np.complex64), contiguous(starts, np.complex64), passes)
    floor = DESCENT_FLOOR * power(records).sum(axis=2).mean(axis=1) + np.float32(1e-30)  # no phase changes the mean
    ahead = ends = starts
    for done in range(1, passes + 1):
        weighed = _weighed(fft(records[:, None] * ahead[:, :, None], overwrite=True), floor)
        ahead, ends = _pulled(ifft(weighed, overwrite=True, scaled=False), records, ends, done / (done + 1))
    return ends, entropy(fft(records[:, None] * ends[:, :, None], overwrite=True))


@fused()
def _weighed(images: Array, floor: Array) -> Array:
    return images * np.log1p(power(images) / floor[:, None, None, None])


@fused()
def _pulled(weighed: Array, records: Array, before: Array, momentum: float) -> tuple[Array, Array]:
    """A pulse that nothing pulls keeps its phase."""
    now = _unit((weighed * records[:, None].conj()).sum(axis=2), before)
    return _unit(now + momentum * (now - before), now), now


def _unit(values: Array, otherwise: Array) -> Array:
    return np.where(abs(values) > 1e-30, values / (abs(values) + np.float32(1e-37)), otherwise)
