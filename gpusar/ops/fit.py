"""CLEAN with cubic-phase terms. One fit of each gate serves every frame."""

import math

import numpy as np

from gpusar.backend.arrays import beside, is_cuda, namespace, phasor, power
from gpusar.backend.forms import kernels
from gpusar.backend.fourier import fft
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.memory.outputs import pieces
from gpusar.model.plans import FIT_FIRST_STEPS, FIT_ROUNDS, FIT_STEPS, FIT_TERMS, FitPlan
from gpusar.model.samples import Array


def fit(record: Array, plan: FitPlan, floors: Array) -> tuple[Array, Array]:
    """The terms drawn as power (frames, bins, gates), and what they leave of `record` (pulses, gates).

    A term is taken while its power is over its gate's entry in `floors`. Beside a peak the picture dips below zero.
    """
    xp, real, shape = namespace(record), record.real.dtype, (len(plan.frames), plan.bins, record.shape[1])
    require_memory("the result", math.prod(shape) * real.itemsize, record)
    pictures, residual = xp.zeros(shape, real), record.copy()
    fast = kernels("fit", record, suitable=record.dtype == np.complex64)
    run = fast.fit if fast and (not is_cuda(record) or fast.fits(plan)) else portable
    run(residual, plan, floors.astype(real, copy=False), pictures)
    return pictures, residual


def portable(residual: Array, plan: FitPlan, floors: Array, out: Array) -> None:
    xp = namespace(residual)
    for gates in pieces(residual, 8 * len(plan.chirps) * plan.size):
        x = residual[:, gates].T.copy()
        amplitudes, terms = xp.zeros((FIT_TERMS, len(x)), x.dtype), xp.zeros((FIT_TERMS, len(x), 3))
        active = xp.arange(len(x))
        for count in range(FIT_TERMS):
            height, start = _search(x[active], plan)
            start, active = (values[height > floors[gates][active]] for values in (start, active))
            if not len(active):
                break
            terms[count, active] = start
            for term, steps in [(count, FIT_FIRST_STEPS)] + FIT_ROUNDS * [(t, FIT_STEPS) for t in range(count + 1)]:
                own = term, active
                x[active], amplitudes[own], terms[own] = _refit(x[active], amplitudes[own], terms[own], plan, steps)
        residual[:, gates] = x.T
        _draw(power(amplitudes), terms, plan, out[..., gates])


def _search(x: Array, plan: FitPlan) -> tuple[Array, Array]:
    """The strongest linear chirp of each row: its power, and (c1, c2, 0)."""
    xp = namespace(x)
    strength = power(fft(x[:, None] * beside(x, plan.chirps, x.dtype), plan.size)).reshape(len(x), -1)
    rate, peak = divmod(strength.argmax(axis=1), plan.size)
    cycles = ((peak + plan.size // 2) % plan.size - plan.size // 2) * (plan.pulses / plan.size)
    return strength.max(axis=1) / plan.pulses**2, xp.stack([cycles, rate - plan.rates, 0 * cycles], axis=1)


def _refit(x: Array, amplitude: Array, terms: Array, plan: FitPlan, steps: int) -> tuple[Array, Array, Array]:
    """Put one term back, refine it by Gauss-Newton steps, and take it out again."""
    powers, regression = beside(x, plan.powers), beside(x, plan.regression.T, x.real.dtype)
    unit = phasor(terms @ powers, x.dtype)
    x = x + amplitude[:, None] * unit
    for _ in range(steps):
        y = x * unit.conj()
        mean = y.mean(axis=1, keepdims=True)
        terms = terms + ((y * mean.conj()).imag @ regression / (power(mean) + 1e-30)).clip(-1, 1)
        unit = phasor(terms @ powers, x.dtype)
    amplitude = (x * unit.conj()).mean(axis=1)
    return x - amplitude[:, None] * unit, amplitude, terms


def _draw(strengths: Array, terms: Array, plan: FitPlan, out: Array) -> None:
    xp, reach, u = namespace(out), math.ceil(3 * plan.bins_per_unit), beside(out, plan.instants[:, None, None])
    frame, gate = xp.arange(len(out))[:, None, None], xp.arange(out.shape[2])
    for strength, (c1, c2, c3) in zip(strengths, terms.swapaxes(1, 2), strict=True):
        centre = (c1 + u * (2 * c2 + 3 * c3 * u)) * (plan.bins / plan.pulses)
        rows = xp.floor(centre).astype(int) + xp.arange(1 - reach, reach + 1)[:, None]
        x = (rows - centre) / plan.bins_per_unit
        shape = (xp.sinc(x) + (xp.sinc(x - 1) + xp.sinc(x + 1)) / 2) * (abs(x) < 3)
        out[frame, (rows + plan.bins // 2) % plan.bins, gate] += strength * shape
