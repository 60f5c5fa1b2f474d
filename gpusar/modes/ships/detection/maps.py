"""Formulas on maps in which NaN does not count, for use inside fused functions."""

from typing import NamedTuple

import numpy as np

from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.ops.smooth import smooth

_NEAR, _FAR = 2, 8  # the strides from which holes are filled


@fused(rows=0)
def highest(*maps: Array) -> Array:
    """(maps,), and at least 0."""
    return np.stack([np.fmax(values.astype(np.float32, copy=False), 0).max() for values in maps])


def enlarged(values: Array, times: int) -> Array:
    return values.repeat(times, axis=0).repeat(times, axis=1)


def spread_over(values: Array, times: int, fine: Array) -> Array:
    """Enlarged, and cut to the shape of `fine`."""
    return enlarged(values, times)[: fine.shape[0], : fine.shape[1]]


def quantiles(values: Array, side: int, shares: tuple[float, ...]) -> list[Array]:
    """Of each square of `side` values."""
    padded = np.pad(values, [(0, -size % side) for size in values.shape], constant_values=np.nan)
    rows, columns = (size // side for size in padded.shape)
    return _ranked(padded.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, side**2), shares)


def round_about(values: Array, *shares: float) -> list[Array]:
    """Quantiles of each value and its eight neighbours."""
    near = windows(values, 1, np.nan)
    return _ranked(near.reshape(*near.shape[:2], 9), shares)


def windows(values: Array, reach: int, outside: float) -> Array:
    """(rows, columns, side, side), round each value."""
    side = np.arange(2 * reach + 1, like=values)
    rows, columns = (np.arange(size, like=values)[:, None] + side for size in values.shape)
    return np.pad(values, reach, constant_values=outside)[rows[:, None, :, None], columns[:, None]]


def _ranked(lists: Array, shares: tuple[float, ...]) -> list[Array]:
    ordered, count = np.sort(lists), (lists == lists).sum(axis=-1, keepdims=True)
    return [np.take_along_axis(ordered, (count * share).astype(int), axis=-1)[..., 0] for share in shares]


class Filling(NamedTuple):
    """A map, and the means of its nearest values on two coarser grids."""

    values: Array
    near: Array
    far: Array

    def filled(self, otherwise: Array | float) -> Array:
        """Each NaN replaced by such a mean, or by `otherwise` if there is none far around."""
        values = _or_else(_or_else(self.values, self.near, _NEAR), self.far, _FAR)
        return np.where(np.isnan(values), otherwise, values)


def filling(values: Array) -> Filling:
    near = smooth(values, (1.0,) * 3 * _NEAR, stride=(_NEAR, _NEAR))
    return Filling(values, near, _far(values, near))


@fused(rows=2)
def _far(values: Array, near: Array) -> Array:
    return smooth(_or_else(values, near, _NEAR), (1.0,) * 3 * _FAR, stride=(_FAR, _FAR))


def _or_else(values: Array, coarse: Array, times: int) -> Array:
    return np.where(np.isnan(values), spread_over(coarse, times, values), values)
