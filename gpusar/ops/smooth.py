"""A weighted running mean of a map with holes, which may also thin it out."""

from collections.abc import Sequence

import numpy as np

from gpusar.backend.arrays import contiguous, is_traced, namespace
from gpusar.backend.forms import kernels
from gpusar.model.samples import Array

Taps = tuple[float, ...]


def smooth(values: Array, down: Taps, across: Taps | None = None, stride: Sequence[int] = (1, 1)) -> Array:
    """(ceil(rows / stride), ceil(columns / stride)) float32. `across` defaults to `down`.

    Each result is centred on the `stride` values that it stands for, so taps and stride must be both odd or both even.
    NaN and what lies outside do not count. Where nothing counts, the result is NaN.
    """
    if is_traced(values):
        return _formula(values.astype(np.float32), down, across or down, stride)
    values, across = contiguous(values, np.float32), across or down
    out = namespace(values).empty([-(-size // step) for size, step in zip(values.shape, stride, strict=True)], "f4")
    fast = kernels("smooth", values, suitable=True)
    (fast.smooth if fast else portable)(values, down, across, stride, out)
    return out


def _formula(values: Array, down: Taps, across: Taps, stride: Sequence[int]) -> Array:
    """Inside a fused function, where a thread sums its own window."""
    places, weights = [], []
    for taps, step, size in zip((down, across), stride, values.shape, strict=True):
        tap, first = np.arange(len(taps), like=values), step * np.arange(-(-size // step), like=values)[:, None]
        place = first + tap - (len(taps) - step) // 2
        gain = taps[0] if len(set(taps)) == 1 else sum((tap == k) * np.float32(one) for k, one in enumerate(taps))
        places.append(place.clip(0, size - 1))
        weights.append((places[-1] == place).astype(np.float32) * gain)
    (rows, columns), (high, wide) = ((pair[0][:, None, :, None], pair[1][:, None]) for pair in (places, weights))
    window = values[rows, columns]
    both = (np.where(np.isnan(window), 0, window + 1j) * (high * wide)).sum(axis=(2, 3))  # the sum, and its weight
    return both.real / both.imag


def portable(values: Array, down: Taps, across: Taps, stride: Sequence[int], out: Array) -> None:
    xp = namespace(values)
    both = xp.stack([xp.where(xp.isnan(values), 0, values), ~xp.isnan(values)])
    for taps, step, size in zip((down, across), stride, out.shape, strict=True):
        padded = xp.pad(both, ((0, 0), ((len(taps) - step) // 2, len(taps)), (0, 0)))
        both = sum(tap * padded[:, shift::step][:, :size] for shift, tap in enumerate(taps)).swapaxes(1, 2)  # type: ignore[union-attr]
    with np.errstate(invalid="ignore"):
        out[...] = both[0] / both[1]
