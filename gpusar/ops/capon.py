"""The Capon spectrum of each range gate, and the MVDR weights from the same factorisation."""

from functools import lru_cache
from typing import Any

import numpy as np

from gpusar.backend.arrays import as_complex, beside, contiguous, is_cuda, namespace, power, to_host, working_on
from gpusar.backend.forms import kernels
from gpusar.backend.memory.outputs import output, pieces
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.plans import Steering
from gpusar.model.samples import Array

KERNEL_CHANNELS = range(2, 65)
LEAST_LOADING = 1e-10  # which keeps a singular covariance finite

_LEAST_SINGLE = 1e-3  # the smallest eigenvalue, over the mean one, that single precision resolves to 3e-3
_PRODUCT_ERROR = 4e-7
_LINE_TOLERANCE = 1e-5
_LARGEST_TABLE = 1 << 22  # entries


def capon(cube: Array, steering: Array, *, loading: float = 1e-3, out: Array | None = None) -> Array:
    """The power 1 / (a^H R^-1 a) from each direction, (angles, gates), real.

    cube: (channels, snapshots, gates). R is the mean of x x^H, plus loading x trace / channels on its diagonal.
    steering: (channels, angles), for any array; a host array will do for a cube on the GPU.
    loading: at least 1e-10 is used. Single-precision input stays accurate down to 1e-6, whatever the SNR.
    An all-zero gate gives 0, and a NaN spoils its own gate only. `out` is an array to fill and return.
    """
    cube, steering, loading = _checked(cube, steering, loading)
    if not is_cuda(cube) or not is_cuda(steering):
        steering = to_host(steering)
        if not np.isfinite(steering).all() or not steering.any(axis=0).all():
            raise Error("steering must be finite, with no column of zeros")
    with working_on(cube):
        result = output(out, (steering.shape[1], cube.shape[2]), cube.real.dtype, cube, steering)
        if not result.size:
            return result
        if not (fast := _kernels(cube)):
            portable(cube, steering, loading, result)
        elif is_cuda(cube):
            fast.capon(cube, contiguous(beside(cube, steering), np.complex64), loading, _least_single(cube), result)
        else:
            fast.capon(cube, _plan(steering.astype(complex).tobytes(), len(cube)), loading, _least_single(cube), result)
        return result


def mvdr(cube: Array, steering: Array, loading: float) -> Array:
    """The weights R^-1 a / (a^H R^-1 a), (channels, gates), for one steering vector per gate. The beam is w^H x."""
    cube, steering, loading = _checked(cube, steering, loading)
    with working_on(cube) as xp, np.errstate(invalid="ignore"):
        weights = beside(cube, steering, cube.dtype) * xp.ones(cube.shape[2], cube.dtype)
        for gates in pieces(cube, 16 * len(cube) * (len(cube) + cube.shape[1])):
            factor = _whitening(xp.ascontiguousarray(cube[..., gates]), loading)
            white = (factor * weights[:, gates]).sum(axis=1)
            weights[:, gates] = (factor.conj() * white[:, None]).sum(axis=0) / power(white).sum(axis=0)
        return weights


def _checked(cube: Array, steering: Array, loading: float) -> tuple[Array, Array, float]:
    cube, steering = as_complex("cube", cube, keep_double=True), as_complex("steering", steering, keep_double=True)
    if cube.ndim != 3 or 0 in cube.shape[:2]:
        raise Error(f"cube must have shape (channels, snapshots, gates), not {cube.shape}")
    if steering.ndim != 2 or len(steering) != len(cube):
        raise Error(f"steering must have shape ({len(cube)} channels, angles), not {steering.shape}")
    return cube, steering, max(checks.number("loading", loading, 0, 1e12), LEAST_LOADING)


def _kernels(cube: Array) -> Any:
    return kernels("capon", cube, suitable=cube.dtype == np.complex64 and len(cube) in KERNEL_CHANNELS)


def _least_single(cube: Array) -> float:
    """Rounding grows with the length of the sums."""
    return _LEAST_SINGLE * max(cube.shape[1] / 512, 1) ** 0.5


@lru_cache(4)
def _plan(steering: bytes, channels: int) -> Steering:
    a = np.frombuffer(steering, complex).reshape(channels, -1)
    with np.errstate(invalid="ignore", divide="ignore"):
        step = np.angle((a[1:] * a[:-1].conj()).sum(axis=0))
        off_line = np.abs(a / a[0] - np.exp(1j * step * np.arange(channels)[:, None])).max()
    is_line = bool(off_line < _LINE_TOLERANCE)
    lag, first = np.array([(lag, p) for lag in range(channels) for p in range(1 if is_line else channels - lag)]).T
    if len(lag) * a.shape[1] > _LARGEST_TABLE:
        lag = first = lag[:0]
    table = np.where(lag, 2, 1)[:, None] * a[first].conj() * a[first + lag]
    return Steering(a, table, is_line, _PRODUCT_ERROR + (2 * off_line if is_line else 0))


def _whitening(cube: Array, loading: float) -> Array:
    """V (channels, channels, gates), lower triangular, with V^H V in proportion to R^-1."""
    if not (fast := _kernels(cube)):
        return _portable_whitening(cube, loading)[0].transpose(1, 2, 0)
    factor = namespace(cube).zeros((len(cube), len(cube), cube.shape[2]), cube.dtype)
    factor[tuple(beside(cube, np.tril_indices(len(cube))))] = fast.whitening(cube, loading, _least_single(cube))
    return factor


def portable(cube: Array, steering: Array, loading: float, out: Array) -> None:
    a = beside(cube, steering, np.complex128)
    for gates in pieces(cube, 32 * len(cube) * (len(cube) + cube.shape[1] + a.shape[1])):
        factor, mean = _portable_whitening(cube[..., gates], loading)
        out[:, gates] = (mean[:, None] / power(factor @ a).sum(axis=1)).T


def _portable_whitening(cube: Array, loading: float) -> tuple[Array, Array]:
    """V (gates, channels, channels) for R over its mean diagonal, and that mean; in double precision."""
    xp, (channels, snapshots, _) = namespace(cube), cube.shape
    x = xp.ascontiguousarray(cube.transpose(2, 0, 1), np.complex128)
    with np.errstate(invalid="ignore", over="ignore"):
        mean = power(x).mean(axis=(1, 2))
        usable = xp.isfinite(mean) & (mean > 0)
        x = xp.where(usable[:, None, None], x, 0) / xp.sqrt(xp.where(usable, mean, 1) * snapshots)[:, None, None]
        loaded = x @ x.conj().swapaxes(1, 2) + loading * xp.eye(channels)
        return xp.linalg.inv(xp.linalg.cholesky(loaded)) + 0 * mean[:, None, None], mean
