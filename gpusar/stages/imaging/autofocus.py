"""Autofocus of a batch of Doppler spectra (ships, gates, bins): the Doppler rate by least entropy, and PGA.

No step reads a result back from the device, and the number of steps does not depend on the ships.
"""

import math
from collections.abc import Sequence

import numpy as np

from gpusar.backend.arrays import beside, fft, ifft, namespace, phasor, power
from gpusar.model.samples import Array
from gpusar.ops.entropy import entropy

_STRONGEST_GATES = 12
_COARSE_STEPS = 8  # each side of zero
_ZOOM = 4
_PGA_PASSES = 8
_TRIALS_AT_ONCE = 7

OVERSAMPLING = 2  # in azimuth: a sub-pixel shift then cannot pass for a change of focus
LOCAL_WINDOWS = [max(32 * 0.7**number, 8) for number in range(12)]


def strongest_gates(spectra: Array) -> Array:
    """They decide the focus; the rest add only cost and clutter."""
    xp = namespace(spectra)
    order = xp.argsort(-power(spectra).sum(axis=-1), axis=1)[:, :_STRONGEST_GATES]
    return spectra[xp.arange(len(spectra))[:, None], order]


def widened(mask: Array, rows: float) -> Array:
    """By about `rows` each way along the last axis, which is circular."""
    xp = namespace(mask)
    for doubling in range(round(math.log2(rows))):
        mask = mask | xp.roll(mask, 1 << doubling, axis=-1) | xp.roll(mask, -1 << doubling, axis=-1)
    return mask


def centroid(spectra: Array, doppler: np.ndarray) -> Array:
    """(ships,) Hz."""
    density = power(spectra).sum(axis=1)
    offset = (density * beside(spectra, doppler - doppler[:, :1])).sum(axis=-1) / (density.sum(axis=-1) + 1e-30)
    return offset + beside(spectra, doppler[:, 0])


def sharpen(spectra: Array, offset: Array, blur: Array) -> Array:
    """Remove `blur` (ships,) s/Hz. `offset` (ships, bins) is the Doppler from the one whose image stays in place."""
    return spectra * phasor(-0.5 * blur[:, None] * offset**2)[:, None]


def search_blur(spectra: Array, offset: Array, span: Array, zooms: int) -> Array:
    """(ships,): the blur within +-`span` that leaves the least entropy. Each zoom makes the grid four times finer."""
    xp, fine, curve = namespace(spectra), OVERSAMPLING * spectra.shape[-1], -0.5 * offset**2

    def best_of(centre: Array, step: Array, counts: list[int]) -> Array:
        blurs = centre + step * beside(spectra, counts)[:, None]
        trials = phasor(blurs[..., None] * curve)[:, :, None]
        groups = (trials[first : first + _TRIALS_AT_ONCE] for first in range(0, len(trials), _TRIALS_AT_ONCE))
        scores = xp.concatenate([entropy(ifft(spectra * group, fine, scaled=False)) for group in groups])
        return xp.take_along_axis(blurs, scores.argmin(axis=0)[None], axis=0)[0]

    blur = best_of(xp.zeros(len(spectra)), span / _COARSE_STEPS, around_zero(_COARSE_STEPS))
    for zoom in range(1, zooms + 1):
        blur = best_of(blur, span / (_COARSE_STEPS * _ZOOM**zoom), around_zero(_ZOOM - 1))
    return blur


def finest_step(span: np.ndarray, zooms: int) -> np.ndarray:
    """Of that search."""
    return span / (_COARSE_STEPS * _ZOOM**zooms)


def around_zero(reach: int) -> list[int]:
    """Zero first, so that it wins a tie."""
    return sorted(range(-reach, reach + 1), key=abs)


def zooms_for(smear: float) -> int:
    """How many zooms bring a search over +-`smear` looks down to a tenth of one."""
    return max(1, math.ceil(math.log(max(smear, 1) * 10 / _COARSE_STEPS, _ZOOM)))


def pga(spectra: Array) -> Array:
    """(ships, 1, bins) phasors that remove a common cubic phase. A pass is kept only if the entropy falls.

    A free-form phase would fit one scatterer of a swinging ship and blur the others.
    """
    xp, bins = namespace(spectra), spectra.shape[-1]
    fine = OVERSAMPLING * bins
    correction, image = xp.ones((len(spectra), 1, bins), spectra.dtype), ifft(spectra, fine)
    least = entropy(image)
    for number in range(_PGA_PASSES):
        products = _peak_products(image, max(bins / 8 * 0.7**number, 4))
        trial = correction * phasor(-_cubic_phase(products))[:, None]
        trial_image = ifft(spectra * trial, fine)
        score = entropy(trial_image)
        better = (score < least)[:, None, None]
        correction, image = xp.where(better, trial, correction), xp.where(better, trial_image, image)
        least = xp.minimum(score, least)
    return correction


def free_pga(spectra: Array, windows: Sequence[float], times: Array | None = None, *, in_place: bool = True) -> Array:
    """The same for a phase of any form. Passes keep `windows` cells each side of a peak.

    `in_place` takes the phase's best straight line out, so that the image stays put and no peak is drawn to zero.
    Given `times` (ships, bins), all ships share one phase as a function of those.
    """
    xp, bins = namespace(spectra), spectra.shape[-1]
    phase, position = xp.zeros((len(spectra), bins)), beside(spectra, np.arange(bins, dtype=float))
    weight = power(spectra).sum(axis=1).astype(np.float64)
    weight /= weight.sum(axis=-1, keepdims=True) + 1e-300
    position = position - (weight * position).sum(axis=-1, keepdims=True)
    for cells in windows:
        products = _peak_products(ifft(spectra * phasor(-phase)[:, None], OVERSAMPLING * bins), cells)
        steps = xp.angle(products if times is None else _pooled(products, times[:, 1:])) / (2 * np.pi)
        phase += xp.cumsum(xp.pad(steps.astype(np.float64), ((0, 0), (1, 0))), axis=-1)
        if in_place:
            slope = (weight * position * phase).sum(axis=-1) / ((weight * position**2).sum(axis=-1) + 1e-300)
            phase -= slope[:, None] * position + (weight * phase).sum(axis=-1, keepdims=True)
    return phasor(-phase)[:, None]


def _pooled(products: Array, times: Array) -> Array:
    """Each product summed with those of all ships at the same time."""
    xp, slots = namespace(products), 2 * products.shape[1]
    slot = ((times - times.min()) / (times.max() - times.min()) * (slots - 1)).reshape(-1, 1)
    near = xp.maximum(1 - abs(slot - xp.arange(slots)) / 2, 0).astype(np.float32)
    return (near @ (near.T @ products.reshape(-1))).reshape(products.shape)


def _peak_products(image: Array, cells: float) -> Array:
    """(ships, bins - 1): products of neighbouring bins, for the `cells` on each side of every gate's peak."""
    xp, fine = namespace(image), image.shape[-1]
    reach, peaks = min(round(OVERSAMPLING * cells), fine // 2 - 1), power(image).argmax(axis=-1)[..., None]
    isolated = fft(xp.take_along_axis(image, (peaks + xp.arange(-reach, reach + 1)) % fine, axis=-1), fine)
    isolated = isolated[..., : fine // OVERSAMPLING]
    centring = np.complex64(np.exp(2j * np.pi * reach / fine))
    return (isolated[..., 1:] * isolated[..., :-1].conj()).sum(axis=1) * centring


def _cubic_phase(products: Array) -> Array:
    """(ships, bins) cycles from neighbour products (ships, bins - 1). It has no mean slope, so the image stays put."""
    xp, weight = namespace(products), abs(products).astype(np.float64)
    weight /= weight.sum(axis=-1, keepdims=True) + 1e-300
    slope = xp.angle(products * products.sum(axis=-1, keepdims=True).conj()) / (2 * np.pi)

    def mean(values: Array) -> Array:
        return (weight * values).sum(axis=-1, keepdims=True)

    def along(values: Array, direction: Array) -> Array:
        return direction * mean(values * direction) / (mean(direction**2) + 1e-300)

    position = beside(products, np.linspace(-1, 1, products.shape[-1]))
    linear = position - mean(position)
    square = linear**2 - mean(linear**2) - along(linear**2, linear)
    return xp.cumsum(xp.pad(along(slope, linear) + along(slope, square), ((0, 0), (1, 0))), axis=-1)
