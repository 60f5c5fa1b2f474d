"""A target's rate of turn, from profiles (pulses, gates) whose common motion is compensated.

What lies a distance y beyond the axis swings round towards the radar by y (rate x time)^2 / 2. So the gates' Doppler
rates lie on a line whose slope is the square of the rate.
"""

import math

import numpy as np

from gpusar.backend.arrays import beside, contiguous, phasor, to_host
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.ops.peaks import median
from gpusar.ops.rate_search import rate_search
from gpusar.stages.imaging import autofocus

_GATES, _FEWEST, _FAINTEST = 32, 6, 0.02  # the strongest; of the brightest one's energy
_SPAN, _ZOOMS = 40.0, 3  # Doppler bins that a gate may sweep over the record
_LEAST_SCATTER = 0.03  # bins
_SIGNIFICANT = 6.0  # standard errors
_REWEIGHTINGS = 6


def unturned(profiles: Array, half_waves: float) -> tuple[Array, float | None]:
    """Without that chirp, and the angle in rad that the target turned through. None if the gates disagree."""
    records, pulses = contiguous(profiles.T[None], np.complex64), len(profiles)
    energies, time = (
        to_host(autofocus.gate_energies(records))[0].astype(float),
        (np.arange(pulses) - pulses // 2) / pulses,
    )
    excess = energies - median(energies) * (1 + 4 / math.sqrt(pulses))
    gates = np.argsort(-excess)[:_GATES]
    if len(gates := gates[excess[gates] > _FAINTEST * abs(excess.max())]) < _FEWEST:
        return profiles, None
    lines = records[0, beside(records, gates)][:, None]
    span = np.full(len(gates), min(_SPAN, pulses / 4))
    sweeps = to_host(rate_search(lines, np.tile(time, (len(gates), 1)), span, _ZOOMS))
    (slope, start), error = _robust_line(gates.astype(float), sweeps, np.sqrt(excess[gates] / excess.max()))
    if slope <= _SIGNIFICANT * error:
        return profiles, None
    every = start + slope * np.arange(profiles.shape[1]).clip(gates.min() - _GATES, gates.max() + _GATES)
    return _dechirped(profiles, time, every), math.sqrt(slope / half_waves)


@fused()
def _dechirped(profiles: Array, time: Array, sweeps: Array) -> Array:
    return profiles * phasor(-0.5 * time[:, None] ** 2 * sweeps)


def _robust_line(x: np.ndarray, y: np.ndarray, trust: np.ndarray) -> tuple[np.ndarray, float]:
    """Its slope and intercept, and the slope's standard error. Neighbours share a scatterer, and count half."""
    pairs = np.triu_indices(len(x), 1)
    slope = np.median((y[pairs[0]] - y[pairs[1]]) / (x[pairs[0]] - x[pairs[1]]))
    line, basis = np.array([slope, np.median(y - slope * x)]), np.vander(x, 2)
    for _ in range(_REWEIGHTINGS):
        miss = y - basis @ line
        scatter = 1.5 * float(median(abs(miss))) + _LEAST_SCATTER
        weights = trust / (1 + (miss / (2.5 * scatter)) ** 2)
        line = np.linalg.solve((basis.T * weights) @ basis, (basis.T * weights) @ y)
    spread = np.sqrt(np.cov(x, aweights=weights, ddof=0))
    return line, float(scatter / (spread * math.sqrt(len(x) / 2) + 1e-9))
