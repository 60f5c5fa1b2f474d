"""How well the least entropy fixes a chip's Doppler rate.

Noise, and scatterers that share a cell, pull the phase away from the truth. The search has absorbed the sum of the
gates' pulls on a quadratic phase. What each gate still pulls, on that and on the next orders, shows how large it was.
"""

import numpy as np

from gpusar.backend.arrays import beside, fft, ifft, namespace, phasor, power
from gpusar.model.samples import Array
from gpusar.ops.entropy import entropy
from gpusar.stages.imaging.autofocus import OVERSAMPLING

_ORDERS = 5  # of the phase, from 0
_PROBE = 0.4  # rad rms
_CALIBRATION = 0.8  # from simulated hulls


def pulls(spectra: Array, offset: Array) -> Array:
    """(ships, 3) for `blur_errors`, of sharp `spectra` (ships, gates, bins) at `offset` (ships, bins) Hz.

    They are the variance of the entropy's slope and its curvature, per rad rms of phase, and the rad rms per s/Hz.
    """
    xp, bins, energy = namespace(spectra), spectra.shape[-1], power(spectra).sum(axis=1, dtype=np.float64) + 1e-30
    total = energy.sum(axis=-1, keepdims=True)
    weight = energy / total

    def mean(values: Array) -> Array:
        return (weight * values).sum(axis=-1, keepdims=True)

    # Polynomials that are orthonormal under the spectrum follow from each other by a recurrence of three terms.
    shapes: list[Array] = [0.0, xp.ones_like(offset)]
    sizes: list[Array] = [0.0]
    for _ in range(1, _ORDERS):
        shape = (offset - mean(offset * shapes[-1] ** 2)) * shapes[-1] - sizes[-1] * shapes[-2]
        sizes.append(xp.sqrt(mean(shape**2)) + 1e-30)
        shapes.append(shape / sizes[-1])

    image = ifft(spectra, OVERSAMPLING * bins)
    slope = (fft(image * xp.log(power(image) + np.float32(1e-20)))[..., :bins].conj() * spectra).imag
    slopes = (slope[:, None] * xp.stack(shapes[3:], axis=1)[:, :, None]).sum(axis=-1) * (2 / total[:, None])
    probes = phasor(beside(spectra, np.array([-1, 0, 1])[:, None, None] * _PROBE / (2 * np.pi)) * shapes[3])
    below, least, above = entropy(ifft(spectra * probes[:, :, None], OVERSAMPLING * bins))
    variance, curvature = (slopes**2).sum(axis=2).mean(axis=1), (below + above - 2 * least) / _PROBE**2
    return xp.stack([variance, curvature, (np.pi * sizes[1] * sizes[2])[:, 0]], axis=1)


def blur_errors(table: np.ndarray) -> np.ndarray:
    """s/Hz, one standard deviation; vast where the entropy has no minimum."""
    variance, curvature, gain = table.T
    return _CALIBRATION * np.sqrt(variance + 1e-12) / np.maximum(curvature * gain, 1e-12)
