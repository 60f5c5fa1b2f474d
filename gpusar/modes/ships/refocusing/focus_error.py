"""How well the least entropy fixes a chip's Doppler rate.

Noise, and scatterers that share a cell, pull the phase away from the truth. The search has absorbed the sum of the
gates' pulls on a quadratic phase. What each gate still pulls, on that and on the next orders, shows how large it was.
"""

import numpy as np

from gpusar.backend.arrays import phasor, power
from gpusar.backend.fourier import fft
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.modes.ships.refocusing.chips import oversampled
from gpusar.ops.descent import descend

_ORDERS = 5  # of the phase, from 0
_PROBE = 0.4  # rad rms
_CALIBRATION = 0.8  # from simulated hulls


def pulls(spectra: Array, offset: Array) -> Array:
    """(ships, 3) for `blur_errors`, of sharp `spectra` (ships, gates, bins) at `offset` (ships, bins) Hz.

    They are the variance of the entropy's slope and its curvature, per rad rms of phase, and the rad rms per s/Hz.
    """
    shapes, probes, gain = _shapes(spectra, offset)
    weighed = fft(_by_logarithm(oversampled(spectra)), overwrite=True)
    return _pulls(spectra, weighed, shapes, descend(spectra, probes, 0)[1], gain)


@fused(rows=1)
def _shapes(spectra: Array, offset: Array) -> tuple[Array, Array, Array]:
    """Orthonormal phases of the orders from 2, over the energy; phasors that probe the first; and its rad per s/Hz."""
    energy = power(spectra).sum(axis=1, dtype=np.float64) + 1e-30
    total, bins = energy.sum(axis=-1, keepdims=True), spectra.shape[2]

    def mean(values: Array) -> Array:
        return (energy * values).sum(axis=-1, keepdims=True) / total

    # Polynomials that are orthonormal under the spectrum follow from each other by a recurrence of three terms.
    shapes: list[Array] = [0.0, 1.0]
    sizes: list[Array] = [0.0]
    for _ in range(1, _ORDERS):
        shape = (offset - mean(offset * shapes[-1] ** 2)) * shapes[-1] - sizes[-1] * shapes[-2]
        sizes.append(np.sqrt(mean(shape**2)) + 1e-30)
        shapes.append(shape / sizes[-1])
    half_bin = np.arange(bins, like=offset) / (2 * bins)  # the even and the odd samples of an oversampled image
    probes = [side * _PROBE / (2 * np.pi) * shapes[3] + odd * half_bin for side in (-1, 0, 1) for odd in (0, 1)]
    scaled = np.stack([shape / total for shape in shapes[3:]], axis=1)
    return scaled, np.stack([phasor(cycles) for cycles in probes], axis=1), (np.pi * sizes[1] * sizes[2])[:, 0]


@fused()
def _by_logarithm(image: Array) -> Array:
    image = image / image.shape[2]
    return image * np.log(power(image) + np.float32(1e-20))


@fused(rows=1)
def _pulls(spectra: Array, weighed: Array, shapes: Array, entropies: Array, gain: Array) -> Array:
    slope = (weighed[..., : spectra.shape[2]].conj() * spectra).imag
    variance = ((2 * (slope[:, None] * shapes[:, :, None]).sum(axis=-1)) ** 2).sum(axis=(1, 2)) / shapes.shape[1]
    below, least, above = ((entropies[:, first] + entropies[:, first + 1]) / 2 for first in (0, 2, 4))
    return np.stack([variance, (below + above - 2 * least) / _PROBE**2, gain], axis=1)


def blur_errors(table: np.ndarray) -> np.ndarray:
    """s/Hz, one standard deviation; vast where the entropy has no minimum."""
    variance, curvature, gain = table.T
    return _CALIBRATION * np.sqrt(variance + 1e-12) / np.maximum(curvature * gain, 1e-12)
