"""The Doppler spectrum of unevenly timed pulses."""

import math
import warnings
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.arrays import as_record, beside, is_cuda, spread, working_on
from gpusar.backend.forms import kernels
from gpusar.backend.fourier import fft
from gpusar.backend.memory.outputs import output, pieces
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.plans import NUDFT_TAPS, NudftPlan
from gpusar.model.samples import Array
from gpusar.ops import gridding, toeplitz

LARGEST_SIZE = 1 << 24

_RIDGE = 1e-8  # of the normal matrix's diagonal
_NOISY_DB = 10.0
_SINGLE_AMPLIFICATION = 12.0  # of rounding errors by the solve: beyond it, single precision misses 1e-5
_PROBES = 8


class _Planned(NamedTuple):
    plan: NudftPlan
    noise_gain_db: float = 0.0


def nudft(
    x: Array,
    times: Any,
    prf: float,
    *,
    size: int | None = None,
    method: str = "direct",
    band: float | tuple[float, float] | None = None,
    out: Array | None = None,
) -> Array:
    """The spectrum (size, gates) of `x` (pulses, gates) at the frequencies fftfreq(size, 1 / prf), in N log N.

    times: (pulses,) s, in any order and with any offset. Phase refers to t = 0.
    size: default: the number of pulses.
    method: "direct" sums x[m] exp(-2 pi j f times[m]). "least_squares" gives the FFT of the even, band-limited signal
        of `size` samples that fits `x` best, and warns if the timing amplifies noise by over 10 dB.
    band: in Hz, a width round zero or (low, high). Rows outside it are zero. It may lie beyond +-prf / 2: each
        frequency then goes to the row that it aliases to.
    out: an array to fill and return.
    """
    record = as_record("x", x)
    times, prf = checks.vector("times", times), checks.number("prf", prf, 1e-30, 1e30, "Hz")
    if len(times) != len(record):
        raise Error(f"times has {len(times)} values for {len(record)} pulses")
    if np.ptp(times) * prf > 1e12:
        raise Error("times span over 1e12 pulse intervals: are they in seconds?")
    size = checks.integer("size", len(record) if size is None else size, 1, LARGEST_SIZE)
    fitted = checks.choice("method", method, ("direct", "least_squares")) == "least_squares"
    with working_on(record):
        result = output(out, (size, record.shape[1]), record.dtype, record)
        plan, gain_db = _plan(times.tobytes(), prf, size, _bins(band, prf, size), fitted, record.dtype == np.complex128)
        if gain_db > _NOISY_DB:
            warnings.warn(f"this timing amplifies noise by {gain_db:.0f} dB: narrow the band", stacklevel=2)
        if len(plan.rows) < size:
            result.fill(0)
        if record.size:
            _run(record, plan, result)
        return result


def noise_gain_db(times: np.ndarray, prf: float, size: int, band: tuple[float, float]) -> float:
    """Of least squares; infinite where it is undetermined. The plan is kept for the call that follows."""
    try:
        return _plan(times.tobytes(), prf, size, _bins(band, prf, size), True, False).noise_gain_db
    except Error:
        return math.inf


def _bins(band: Any, prf: float, size: int) -> range:
    """Frequencies in units of prf / size."""
    if band is None:
        return range(-(size // 2), size - size // 2)
    if isinstance(band, tuple | list) or np.ndim(band):
        edges = checks.vector("band", band)
    else:
        edges = checks.number("band", band, 0, unit="Hz") * np.array([-0.5, 0.5])
    if len(edges) != 2 or not 0 <= edges[1] - edges[0] <= prf * (1 + 1e-9) or abs(edges[0]) > 1e6 * prf:
        raise Error(f"band must be a width or (low, high) in Hz, no wider than prf, not {checks.shown(band)}")
    first = math.ceil(edges[0] / prf * size - 1e-6)
    bins = range(first, min(math.floor(edges[1] / prf * size + 1e-6) + 1, first + size))
    if not bins:
        raise Error(f"band {checks.shown(band)} holds none of the frequencies, which are {prf / size:g} Hz apart")
    return bins


@lru_cache(8)
def _plan(times: bytes, prf: float, size: int, bins: range, fitted: bool, double: bool) -> _Planned:
    periods = gridding.in_periods(np.frombuffer(times), prf, size)
    if not fitted:
        return _Planned(gridding.plan_gridding(periods, size, bins, gridding.DOUBLE if double else gridding.SINGLE))

    # The normal matrix depends only on differences of frequency, and its first column is the NUDFT of ones.
    pulses = len(periods)
    column = _sums(
        np.ones((pulses, 1), complex), gridding.plan_gridding(periods, size, range(len(bins)), gridding.DOUBLE)
    )[0]
    column[0] = pulses * (1 + _RIDGE)
    if (inverse := toeplitz.inverse_of(column / size)) is None:
        raise Error("this timing leaves least squares undetermined over the band: narrow the band")
    exact = gridding.plan_gridding(periods, size, bins, gridding.DOUBLE)

    def amplification(b: np.ndarray) -> float:
        return float(np.linalg.norm(toeplitz.solve(inverse, b)) / np.linalg.norm(b)) * pulses / size

    noise = np.random.default_rng(0).standard_normal((max(pulses, len(bins)), 2 * _PROBES)).view(complex)
    gain_db = 20 * math.log10(amplification(_sums(noise[:pulses], exact)))
    if double or amplification(noise[: len(bins)].T) > _SINGLE_AMPLIFICATION:
        return _Planned(replace(exact, inverse=inverse, normal=toeplitz.embedded(column / size)), gain_db)
    return _Planned(
        replace(gridding.plan_gridding(periods, size, bins, gridding.PRECISE_SINGLE), inverse=inverse), gain_db
    )


def _run(record: Array, plan: NudftPlan, out: Array) -> None:
    fast = kernels("nudft", record, suitable=plan.weights.shape[1] == NUDFT_TAPS)
    if not fast:
        portable(record, plan, out)
    elif is_cuda(record):
        fast.nudft(record, plan, out, None if plan.inverse is None else lambda sums: _solved(sums, plan))
    else:
        fast.nudft(record, plan, out)


def portable(record: Array, plan: NudftPlan, out: Array) -> None:
    dtype, rows = np.complex64 if plan.weights.shape[1] == NUDFT_TAPS else np.complex128, beside(record, plan.rows)
    with np.errstate(invalid="ignore", over="ignore"):
        for gates in pieces(record, 16 * (len(record) + plan.grid)):
            out[rows, gates] = _solved(_sums(record[:, gates].astype(dtype, copy=False), plan), plan).T


def _sums(x: Array, plan: NudftPlan) -> Array:
    """(gates, bins)."""
    rows = (plan.first[:, None] + np.arange(plan.weights.shape[1])) % plan.grid
    grid = spread(x * beside(x, plan.turn[:, None], x.dtype), rows, plan.weights, plan.grid)
    return fft(grid.T)[:, beside(x, plan.picks)] * beside(x, plan.scale, x.real.dtype)


def _solved(sums: Array, plan: NudftPlan) -> Array:
    if plan.inverse is None:
        return sums
    solution = toeplitz.solve(plan.inverse, sums)
    if plan.normal is not None:
        solution += toeplitz.solve(plan.inverse, sums - toeplitz.multiply(plan.normal, solution))
    return solution
