"""The film of a record of range profiles."""

import numpy as np

from gpusar.backend.arrays import beside, contiguous, fast_size
from gpusar.backend.memory.budget import require_memory
from gpusar.model.errors import Error
from gpusar.model.samples import Array
from gpusar.stages.imaging.imagers import Records, draw, measured_noise

_FRAMES = 13


def film_of_record(
    profiles: Array, asked: list[int] | None, dwell: int, half_waves: float | None, method: str
) -> tuple[Array, np.ndarray]:
    """Power (frames, bins, gates), and the pulse that each frame shows. A long record gives each its own dwell."""
    pulses, dwell = len(profiles), min(dwell, len(profiles))
    if asked is None:
        reach = max(3 * pulses // 8, (pulses - dwell) // 2)
        asked = (pulses // 2 + np.rint(np.linspace(-reach, reach, _FRAMES))).astype(int).tolist()
    if max(asked, default=0) >= pulses:
        raise Error(f"frames must be pulse indices from 0 to {pulses - 1}, not {max(asked)}")
    shown, bins = np.union1d(asked, [pulses // 2]).astype(np.int64), fast_size(2 * dwell)
    if dwell == pulses:
        samples, frames = profiles[:, None], shown
    else:
        require_memory("a dwell for each frame", 36 * dwell * len(shown) * profiles.shape[1], profiles)
        source = np.arange(dwell)[:, None] + shown - dwell // 2
        inside = beside(profiles, (source >= 0) & (source < pulses), np.float32)[..., None]
        samples, frames = profiles[beside(profiles, source % pulses)] * inside, np.array([dwell // 2])
    pictures = draw(Records(samples, measured_noise(samples), half_waves), frames, bins, method)
    return contiguous(pictures.swapaxes(1, 2).reshape(len(shown), bins, -1), np.float32), shown
