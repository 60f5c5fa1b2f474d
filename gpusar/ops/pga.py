"""Phase gradient autofocus: the phase that all gates of a record share, from the surroundings of each one's peak."""

from collections.abc import Callable, Sequence

import numpy as np

from gpusar.backend.arrays import beside, contiguous, namespace, phasor, power
from gpusar.backend.forms import line_kernels
from gpusar.backend.fourier import fft, ifft
from gpusar.model.plans import PgaForm
from gpusar.model.samples import Array
from gpusar.ops.entropy import entropy


def pga(spectra: Array, windows: Sequence[float], form: PgaForm, pool: Callable[[Array], Array] | None = None) -> Array:
    """(records, bins) phasors that remove it from `spectra` (records, gates, bins). Images are twice oversampled.

    windows: for each pass, the cells that it keeps on either side of a peak.
    pool: of a free phase, changes each pass's products of neighbouring bins (records, bins - 1). No kernel does that.
    """
    reaches = tuple(min(round(2 * cells), spectra.shape[-1] - 1) for cells in windows)
    if not pool and (fast := line_kernels("pga", spectra)):
        return fast.pga(contiguous(spectra, np.complex64), reaches, form)
    phase = _cubic(spectra, reaches) if form == PgaForm.CUBIC else _free(spectra, reaches, form, pool)
    return phasor(-phase, spectra.dtype)


def _image(spectra: Array, phase: Array) -> Array:
    return ifft(spectra * phasor(-phase, spectra.dtype)[:, None], 2 * spectra.shape[-1])


def _cubic(spectra: Array, reaches: Sequence[int]) -> Array:
    xp = namespace(spectra)
    least = entropy(image := _image(spectra, phase := xp.zeros(spectra.shape[::2])))
    for reach in reaches:
        trial = phase + _cubic_phase(_peak_products(image, reach))
        score = entropy(trial_image := _image(spectra, trial))
        better = (score < least)[:, None]
        phase, image = xp.where(better, trial, phase), xp.where(better[..., None], trial_image, image)
        least = xp.minimum(score, least)
    return phase


def _free(spectra: Array, reaches: Sequence[int], form: PgaForm, pool: Callable[[Array], Array] | None) -> Array:
    xp, weight = namespace(spectra), power(spectra).sum(axis=1).astype(np.float64)
    weight /= weight.sum(axis=-1, keepdims=True) + 1e-300
    phase, position = xp.zeros_like(weight), xp.arange(weight.shape[1])
    position = position - (weight * position).sum(axis=-1, keepdims=True)
    for reach in reaches:
        products = _peak_products(_image(spectra, phase), reach)
        steps = xp.angle(pool(products) if pool else products) / (2 * np.pi)
        phase += xp.cumsum(xp.pad(steps.astype(np.float64), ((0, 0), (1, 0))), axis=-1)
        if form == PgaForm.IN_PLACE:
            slope = (weight * position * phase).sum(axis=-1) / ((weight * position**2).sum(axis=-1) + 1e-300)
            phase -= slope[:, None] * position + (weight * phase).sum(axis=-1, keepdims=True)
    return phase


def _peak_products(image: Array, reach: int) -> Array:
    """(records, bins - 1): products of neighbouring bins, for `reach` samples on each side of every gate's peak."""
    xp, fine, peaks = namespace(image), image.shape[-1], power(image).argmax(axis=-1)[..., None]
    isolated = fft(xp.take_along_axis(image, (peaks + xp.arange(-reach, reach + 1)) % fine, axis=-1), fine)
    products = isolated[..., 1 : fine // 2] * isolated[..., : fine // 2 - 1].conj()
    return products.sum(axis=1) * complex(np.exp(2j * np.pi * reach / fine))


def _cubic_phase(products: Array) -> Array:
    """(records, bins) cycles from neighbour products (records, bins - 1). With no mean slope, the image stays put."""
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
