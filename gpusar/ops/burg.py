"""Burg's autoregressive fit of each gate, and linear prediction from it."""

import numpy as np

from gpusar.backend.arrays import as_record, namespace, power, working_on
from gpusar.backend.forms import kernels
from gpusar.backend.memory.outputs import output, pieces
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.samples import Array


def burg(x: Array, order: int, *, out: Array | None = None) -> Array:
    """The prediction-error filters (order + 1, gates) of `x` (pulses, gates). The first row is 1.

    The prediction of x[n] is -sum(a[i] x[n - i]) over i from 1. A stage adds nothing once the residual is down to
    rounding, so an empty gate gives [1, 0, ...]. `out` is an array to fill and return.
    """
    record = as_record("x", x)
    order = _checked_order(order, record)
    with working_on(record):
        return _run(record, order, None, output(out, (order + 1, record.shape[1]), record.dtype, record))


def extrapolate(x: Array, before: int, after: int, *, order: int | None = None, out: Array | None = None) -> Array:
    """`x` (pulses, gates) with predicted pulses at both ends: (before + pulses + after, gates).

    order: of the Burg fit; default pulses // 3. The measured pulses stay as they are. `out` is as for `burg`.
    """
    record = as_record("x", x)
    before, after = checks.integer("before", before, 0, 1e9), checks.integer("after", after, 0, 1e9)
    order = _checked_order(max(len(record) // 3, 1) if order is None else order, record)
    with working_on(record):
        shape = before + len(record) + after, record.shape[1]
        return _run(record, order, before, output(out, shape, record.dtype, record))


def _checked_order(order: int, record: Array) -> int:
    if len(record) < 2:
        raise Error("x must have at least 2 pulses")
    return checks.integer("order", order, 1, len(record) - 1)


def _run(record: Array, order: int, before: int | None, out: Array) -> Array:
    if record.size:
        fast = kernels("burg", record, suitable=record.dtype == np.complex64)
        (fast.burg if fast else portable)(record, order, before, out)
    return out


def portable(record: Array, order: int, before: int | None, out: Array) -> None:
    """Writes the filters if `before` is None, and otherwise the extended record."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        for gates in pieces(record, 100 * len(record)):
            a = _fit(record[:, gates], order)
            if before is None:
                out[:, gates] = a
            else:
                end = before + len(record)
                out[before:end, gates] = record[:, gates]
                _predict(out[:, gates], end, a)
                _predict(out[::-1, gates], len(out) - before, a.conj())


def _fit(x: Array, order: int) -> Array:
    xp, limits = namespace(x), np.finfo(x.dtype)
    forward = backward = x / xp.maximum(abs(x).max(axis=0), limits.tiny)
    least, a = limits.eps * power(forward).sum(axis=0), xp.zeros((order + 1, x.shape[1]), x.dtype)
    a[0] = 1
    for stage in range(1, order + 1):
        forward, backward = forward[1:], backward[:-1]
        total = (power(forward) + power(backward)).sum(axis=0)
        k = xp.where(total <= least, 0, -2 * (forward * backward.conj()).sum(axis=0) / total)
        forward, backward = forward + k * backward, backward + k.conj() * forward
        a[1 : stage + 1] += k * a[stage - 1 :: -1].conj()
    return a


def _predict(samples: Array, start: int, a: Array) -> None:
    """Fill the rows from `start` on. Each needs the one before it, so this cannot be one array operation."""
    taps = -a[:0:-1]
    for row in range(start, len(samples)):
        samples[row] = (taps * samples[row - len(taps) : row]).sum(axis=0)
