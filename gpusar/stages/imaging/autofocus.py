"""Autofocus of a batch of Doppler spectra (ships, gates, bins): the Doppler rate by least entropy, and PGA.

No step reads a result back from the device, and the number of steps does not depend on the ships.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from gpusar.backend.arrays import is_traced, namespace, phasor, power
from gpusar.backend.fusion import fused
from gpusar.model.plans import COARSE_STEPS, ZOOM, PgaForm
from gpusar.model.samples import Array
from gpusar.ops.pga import pga

_STRONGEST_GATES = 12
_PGA_PASSES = 8
OVERSAMPLING = 2  # in azimuth: a sub-pixel shift then cannot pass for a change of focus
LOCAL_WINDOWS = [max(32 * 0.7**number, 8) for number in range(12)]


def strongest_gates(spectra: Array, count: int = _STRONGEST_GATES) -> Array:
    """In their order. They decide the focus; the rest add only cost and clutter."""
    return gates_at(spectra, strongest(spectra, count))


def strongest(spectra: Array, count: int = _STRONGEST_GATES) -> Array:
    """(ships, count): which gates those are. No correction of the phase changes that."""
    return _highest(gate_energies(spectra), count)


@fused(rows=2)
def gate_energies(spectra: Array) -> Array:
    return power(spectra).sum(axis=2)


@fused(rows=2)
def _highest(energies: Array, count: int) -> Array:
    return np.argsort(-energies, kind="stable")[:, :count]


@fused(rows=2)
def gates_at(spectra: Array, gates: Array) -> Array:
    return spectra[np.arange(spectra.shape[0], like=gates)[:, None], np.sort(gates)]


def widening(rows: float) -> int:
    """The nearest reach that `widened` can have."""
    return (1 << max(round(math.log2(rows)), 0)) - 1


@fused()
def widened(mask: Array, reach: int) -> Array:
    """Each way along the last axis, which is circular."""
    if is_traced(mask) or namespace(mask) is not np:  # a thread looks at its own neighbours, where the CPU doubles
        near = np.arange(mask.shape[-1], like=mask)[:, None] + (np.arange(2 * reach + 1, like=mask) - reach)
        return mask[..., near % mask.shape[-1]].any(axis=-1)
    for doubling in range(reach.bit_length()):
        mask = mask | np.roll(mask, 1 << doubling, axis=-1) | np.roll(mask, -1 << doubling, axis=-1)
    return mask


@fused(rows=1)
def centroid(spectra: Array, doppler: Array) -> tuple[Array, Array]:
    """(ships,) Hz, and (ships, bins): `doppler` less that."""
    density, above = power(spectra).sum(axis=1), doppler - doppler[:, 0, None]
    mean = (density * above).sum(axis=-1) / (density.sum(axis=-1) + 1e-30) + doppler[:, 0]
    return mean, doppler - mean[:, None]


@fused()
def sharpen(spectra: Array, offset: Array, blur: Array) -> Array:
    """Remove `blur` (ships,) s/Hz. `offset` (ships, bins) is the Doppler from the one whose image stays in place."""
    return spectra * phasor(-0.5 * blur[:, None] * offset**2)[:, None]


@fused()
def corrected(spectra: Array, phasors: Array) -> Array:
    return spectra * phasors[:, None]


def zooms_for(smear: float) -> int:
    """How many zooms bring a search over +-`smear` looks down to a tenth of one."""
    return max(1, math.ceil(math.log(max(smear, 1) * 10 / COARSE_STEPS, ZOOM)))


def cubic_pga(spectra: Array) -> Array:
    """(ships, bins) phasors that remove a common cubic phase.

    A free-form phase would fit one scatterer of a swinging ship and blur the others.
    """
    return pga(spectra, [max(spectra.shape[-1] / 8 * 0.7**number, 4) for number in range(_PGA_PASSES)], PgaForm.CUBIC)


def free_pga(spectra: Array, windows: Sequence[float], times: Array | None = None) -> Array:
    """(ships, 1, bins): the same for a phase of any form, which leaves the image in place.

    Given `times` (ships, bins), all ships share one phase as a function of those.
    """
    pool = None if times is None else partial(_pooled, times=times[:, 1:])
    return pga(spectra, windows, PgaForm.IN_PLACE, pool)[:, None]


def _pooled(products: Array, times: Array) -> Array:
    """Each product summed with those of all ships at the same time."""
    xp, slots = namespace(products), 2 * products.shape[1]
    slot = ((times - times.min()) / (times.max() - times.min()) * (slots - 1)).reshape(-1, 1)
    near = xp.maximum(1 - abs(slot - xp.arange(slots)) / 2, 0).astype(np.float32)
    return (near @ (near.T @ products.reshape(-1))).reshape(products.shape)
