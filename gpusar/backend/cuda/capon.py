"""Launches of kernels/capon.cu."""

import cupy
import numpy as np

from gpusar.backend.cuda.loader import SHARED_BYTES, covering, launch
from gpusar.backend.memory.outputs import pieces
from gpusar.model.samples import Array

_WARPS = 4
_BLOCK, _ANGLES = 4, 8  # channels and angles per thread


def capon(cube: Array, steering: Array, loading: float, least_single: float, out: Array) -> None:
    """`least_single` is the smallest eigenvalue, over the mean one, that single precision can serve."""
    channels, angles = steering.shape
    for gates in pieces(cube, 4 * channels**2):
        columns = cube.shape[2], gates.start, gates.stop - gates.start
        arguments = *_factors(cube, columns, loading, least_single), channels, steering, angles, out, *columns
        blocks = covering(columns[2], 32) * covering(angles, _ANGLES * _WARPS)
        launch("capon", "capon", blocks, (32, _WARPS), *arguments, shared=8 * channels * _ANGLES * _WARPS)


def whitening(cube: Array, loading: float, least_single: float) -> Array:
    """(channels (channels + 1) / 2, gates): the lower triangle of V, row by row."""
    return _factors(cube, (cube.shape[2], 0, cube.shape[2]), loading, least_single)[0]


def _factors(cube: Array, columns: tuple[int, int, int], loading: float, least_single: float) -> tuple[Array, Array]:
    """V, and the mean power of each gate."""
    (channels, snapshots, _), gates = cube.shape, columns[2]
    entries, side = channels * (channels + 1) // 2, covering(channels, _BLOCK)
    factors, means = cupy.empty((entries, gates), np.complex64), cupy.empty(gates, np.float32)
    flagged = cupy.empty(gates, bool)

    def covariance(name: str, *results: Array) -> None:
        warps = min(side * (side + 1) // 2, _WARPS)
        blocks = covering(gates, 32) * covering(side * (side + 1) // 2, warps)
        launch("capon", name, blocks, (32, warps), cube, channels, snapshots, *columns, *results)

    def factor(name: str, sums: Array, *more: object) -> None:
        per_warp = (entries | 1) * sums.itemsize
        warps = min(SHARED_BYTES // per_warp, _WARPS)
        arguments = sums, channels, snapshots, gates, loading, *more, means
        launch("capon", name, covering(gates, warps), (32, warps), *arguments, shared=warps * per_warp)

    covariance("capon_covariance", factors)
    factor("capon_factor", factors, 1 / least_single, flagged)
    if loading < least_single:
        precise = cupy.empty(factors.shape, np.complex128)
        covariance("capon_covariance_double", flagged, precise)
        factor("capon_factor_double", precise, flagged, factors)
    return factors, means
