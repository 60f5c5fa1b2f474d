"""The free phase per pulse that leaves the least entropy in a range-Doppler image, by fixed-point iteration."""

import numpy as np

from gpusar.backend.arrays import contiguous, fft, ifft, namespace, power
from gpusar.backend.forms import kernels
from gpusar.model.samples import Array
from gpusar.ops.entropy import entropy

_FLOOR = 1e-3  # of the image's mean power: fainter pixels do not pull


def descend(records: Array, starts: Array, passes: int) -> tuple[Array, Array]:
    """For records (sets, gates, pulses), from unit phasors (sets, starts, pulses).

    Returns where each start ends, and the entropy (sets, starts) of that image.
    """
    xp, energy = namespace(records), power(records).sum(axis=(1, 2))
    floor = _FLOOR * energy / records.shape[1] + np.float32(1e-30)  # by Parseval, no phase changes the mean
    if fast := kernels("descent", records, suitable=records.dtype == np.complex64):
        return fast.descend(records, contiguous(starts, np.complex64), passes, energy, floor)
    records, phase = records[:, None], starts[:, :, None]
    for _ in range(passes):
        image = fft(records * phase, overwrite=True)
        image *= xp.log1p(power(image) / floor[:, None, None, None])
        pull = (ifft(image, overwrite=True) * records.conj()).sum(axis=2, keepdims=True)
        phase = xp.where(abs(pull) > 1e-30, pull / (abs(pull) + np.float32(1e-37)), phase)
    return phase[:, :, 0], entropy(fft(records * phase, overwrite=True))
