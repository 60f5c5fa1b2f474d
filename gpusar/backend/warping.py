"""The warp of a `CompressPlan`, as a formula that its portable form and its GPU form share."""

import numpy as np

from gpusar.model.plans import WARP_REACH, WARP_RUN
from gpusar.model.samples import Array


def warped(lines: Array, screen: tuple[Array, Array], warp: float) -> Array:
    """(beams, pulses, gates) from circular `lines` (beams, pulses, size), by a sinc under a parabola."""
    (by_pulse, by_gate), size, total = screen, lines.shape[2], 0
    gate = np.arange(gates := by_gate.shape[1], like=lines)
    middles = np.minimum(gate // WARP_RUN * WARP_RUN + WARP_RUN // 2, gates - 1)
    shift = warp * (by_pulse @ (by_gate[:, middles] - by_gate[:, gates // 2, None]))
    first, part = gate + np.floor(shift).astype(int), (shift - np.floor(shift)).astype(np.float32)
    for tap in range(1 - WARP_REACH, 1 + WARP_REACH):
        weight = np.sinc(tap - part) * (1 - ((tap - part) / WARP_REACH) ** 2)
        total = total + np.take_along_axis(lines, ((first + tap) % size)[None], axis=2) * weight
    return total
