"""The complex-lag time-frequency distribution. docs/frames.md gives the steps A to D that are named here."""

import math
from typing import Any

import numpy as np

from gpusar.backend.arrays import as_array, as_complex, beside, is_cuda, namespace, power, to_host, working_on
from gpusar.backend.forms import kernels
from gpusar.backend.fourier import fft
from gpusar.backend.memory.outputs import output
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.plans import CtfdPlan
from gpusar.model.samples import Array

_BELOW_PEAK = 10**-2.2  # parts weaker than this share of the record's strongest are left out
OVER_NOISE = 14.0  # and so are parts that noise could have made

_KERNEL_BINS = 4096
_SINGLE_GROWTH, _DOUBLE_GROWTH = 35, 300  # beyond these the complex lag overflows
_PORTABLE_VALUES = 1 << 21  # per batch of frames


def ctfd(
    x: Array,
    *,
    frames: Any = None,
    bins: int = 512,
    sigma: float | None = None,
    L: int | None = None,
    W: int | None = None,
    parts: int = 8,
    valley: bool = True,
    tail: float = 1e-3,
    floor: float | None = None,
    out: Array | None = None,
) -> Array:
    """The Doppler spectrum of each gate at chosen instants, sharp even where the Doppler changes fast.

    x: (pulses, gates) complex. A gate that holds NaN or infinity comes out as NaN and spoils no other.
    frames: pulse indices (default: the centre).
    Returns (frames, bins, gates), real. Row k is (k - bins // 2) / bins cycles per pulse. Sidelobes can be negative.

    sigma: of the Gaussian time window, in pulses (36 at 512 bins, and in proportion).
    L: the longest lag, below `bins` (192 at 512 bins, and in proportion).
    W: the most bins on each side of a peak that belong to its part (12).
    parts: the most components per frame and gate.
    valley: end a part's band where the spectrum rises again.
    tail: bins below this share of a part's peak amplitude are dropped.
    floor: the least amplitude of a part (default: from the record's peak and noise level).
    out: an array to fill and return.
    """
    record = as_complex("x", x, keep_double=True)
    if record.ndim != 2 or not record.size:
        raise Error(f"x must have shape (pulses, gates), not {record.shape}")
    plan = plan_ctfd(_frame_indices(frames, len(record)), bins, sigma, L, W, parts, valley, tail)
    with working_on(record) as xp, np.errstate(invalid="ignore"):
        usable = xp.isfinite(record).all(axis=0)
        least = _default_floor(record, usable) if floor is None else checks.number("floor", floor, 0, 1e18) ** 2
        return distribution(record, plan, xp.where(usable, least, np.nan), out)


def plan_ctfd(
    frames: np.ndarray,
    bins: int,
    sigma: float | None = None,
    lags: int | None = None,
    reach: int | None = None,
    parts: int = 8,
    valley: bool = True,
    tail: float = 1e-3,
) -> CtfdPlan:
    bins = checks.integer("bins", bins, 4, 1 << 20)
    plan = CtfdPlan(
        frames=frames.astype(np.int64),
        bins=bins,
        sigma=36 * bins / 512 if sigma is None else checks.number("sigma", sigma, 1e-3, 1e100),
        lags=3 * bins // 8 if lags is None else checks.integer("L", lags, 1, bins - 1),
        reach=min(12, (bins - 1) // 2) if reach is None else checks.integer("W", reach, 0, (bins - 1) // 2),
        parts=min(checks.integer("parts", parts, 1), bins),
        valley=checks.flag("valley", valley),
        tail=checks.number("tail", tail, 0, 1),
    )
    if plan.growth > _DOUBLE_GROWTH:
        raise Error(
            f"L and W are too large: pi L W / (2 bins) is {plan.growth:.0f}, and at most {_DOUBLE_GROWTH} works"
        )
    return plan


def _frame_indices(frames: Any, pulses: int) -> np.ndarray:
    if frames is None:
        return np.array([pulses // 2])
    indices = to_host(as_array("frames", frames))
    indices = checks.vector("frames", indices.reshape(1) if indices.ndim == 0 else indices)
    if (wrong := indices[(indices < 0) | (indices >= pulses) | (indices % 1 != 0)]).size:
        raise Error(f"frames must be pulse indices from 0 to {pulses - 1}, not {wrong[0]:g}")
    return indices


def _default_floor(record: Array, usable: Array) -> Array:
    """The least power of a part. Spoilt gates sort to the end, so that their count can stay on the device."""
    xp = namespace(record)
    ordered = xp.sort(xp.where(usable, power(fft(record, axis=0) / len(record)), np.inf), axis=None)
    count = usable.sum() * len(record)
    median = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return xp.maximum(_BELOW_PEAK * ordered[count - 1], OVER_NOISE * median / math.log(2))


def distribution(record: Array, plan: CtfdPlan, least_power: Array, out: Array | None = None) -> Array:
    """`least_power` (gates,) is the squared floor of each gate, or NaN for one that is spoilt."""
    real, gates = record.real.dtype, record.shape[1]
    result = output(out, (len(plan.frames), plan.bins, gates), real, record)
    floors = (least_power * plan.window.sum() ** 2).astype(real)
    if not result.size:
        return result
    if plan.growth > _SINGLE_GROWTH:
        record = record.astype(np.complex128)
    fast = kernels("ctfd", record, suitable=record.dtype == np.complex64 and plan.bins <= _KERNEL_BINS)
    (fast.ctfd if fast and (not is_cuda(record) or fast.fits(plan)) else portable)(record, plan, floors, result)
    return result


def portable(record: Array, plan: CtfdPlan, floors: Array, out: Array) -> None:
    """`floors` (gates,) is the power that a peak of step A's spectrum must exceed."""
    xp, real, (pulses, gates) = namespace(record), record.real.dtype, record.shape
    batch = max(1, _PORTABLE_VALUES // (plan.bins * gates))
    for first in range(0, len(plan.frames), batch):
        pulse = plan.frames[first : first + batch, None] + plan.offsets
        window = beside(record, plan.window * ((pulse >= 0) & (pulse < pulses)), real)
        spectra = fft(record.T[:, beside(record, pulse % pulses)] * window)  # step A: (gates, frames, bins)
        lags = _lag_sums(spectra.reshape(-1, plan.bins), plan, xp.repeat(floors, len(pulse)))
        frames = xp.fft.fftshift(fft(lags, plan.bins).real, axes=-1)
        out[first : first + batch] = frames.reshape(spectra.shape).transpose(1, 2, 0)


def _lag_sums(spectra: Array, plan: CtfdPlan, floors: Array) -> Array:
    """Steps B to D for spectra (cells, bins), which are used up: (cells, L + 1)."""
    xp, lag = namespace(spectra), np.arange(plan.lags + 1)
    roots = beside(spectra, np.exp(2j * np.pi * np.arange(plan.bins) / plan.bins), spectra.dtype)
    strength = power(spectra)
    sums = xp.zeros((len(spectra), len(lag)), spectra.dtype)
    sums[:, 0] = xp.where(xp.isnan(floors), np.nan, 0)
    for _ in range(plan.parts):
        cells = xp.flatnonzero(strength.max(axis=1) > floors)
        if not len(cells):
            break
        peak = strength[cells].argmax(axis=1)[:, None]
        band = cells[:, None], (peak + xp.arange(-plan.reach, plan.reach + 1)) % plan.bins
        near = strength[band]
        inside, height = _inside_band(near, plan), near[:, plan.reach, None]
        a = xp.where(inside & (near > 0) & (near >= plan.tail**2 * height), spectra[band] / xp.sqrt(height), 0)
        sums[cells] += height * lag_sequence(a, plan) * roots[peak * beside(spectra, lag) % plan.bins]
        strength[band] = xp.where(inside, 0, near)
    return sums


def _inside_band(near: Array, plan: CtfdPlan) -> Array:
    xp, middle = namespace(near), plan.reach
    inside = xp.ones(near.shape, bool)
    if plan.valley and middle:
        for side, flags in (near[:, middle:], inside[:, middle:]), (near[:, middle::-1], inside[:, middle::-1]):
            flags[:, 1:] = xp.cumsum((side[:, 1:] == 0) | (side[:, 1:] > side[:, :-1]), axis=1) == 0
    return inside


def lag_sequence(a: Array, plan: CtfdPlan) -> Array:
    """Step C for bands (cells, 2 W + 1): (cells, L + 1)."""
    xp = namespace(a)
    cosine, sine, grows, decays = (a @ table for table in beside(a, plan.table.transpose(2, 0, 1), a.dtype))
    turn = xp.exp(1j * xp.log((xp.abs(grows) + 1e-12) / (xp.abs(decays) + 1e-12)))
    return (cosine + 1j * sine) * (cosine - 1j * sine).conj() * turn * beside(a, plan.taper, a.real.dtype)
