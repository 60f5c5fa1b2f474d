"""Image-contrast-based autofocus (ICBA): the one radial speed and acceleration that sharpen a target most."""

import numpy as np

from gpusar.backend.arrays import beside, namespace, phasor, power
from gpusar.backend.fourier import fft, ifft
from gpusar.model.samples import Array
from gpusar.ops.rate_search import around_zero

# The acceleration as the u^2 term of the phase, in cycles, and the speed as the walk over the dwell, in gates.
_STEPS = np.array([0.67, 0.75])
_SCANS = 24, 8  # steps each way
_ZOOMS = 5


def remove_translation(samples: Array, half_waves: float | None) -> Array:
    """For (pulses, targets, gates). The acceleration bends the envelope too, if the half waves per gate are known."""
    xp, (pulses, targets, gates) = namespace(samples), samples.shape
    u = beside(samples, (np.arange(pulses)[:, None, None] - pulses // 2) / pulses)
    frequency, spectra = beside(samples, np.fft.fftfreq(gates)), fft(samples)
    bending = 1 + frequency / (half_waves or np.inf)

    def corrected(motion: Array) -> Array:
        return ifft(spectra * phasor(motion[:, :1] * u**2 * bending + motion[:, 1:] * u * frequency), overwrite=True)

    def sharpness(motion: Array) -> Array:
        """The energy does not change, so this rises with std / mean."""
        return (power(fft(corrected(motion), 2 * pulses, axis=0) / np.float32(pulses)) ** 2).sum(axis=(0, 2))

    motion = xp.zeros((targets, 2))
    for zoom in range(_ZOOMS + 1):
        for axis, scan in enumerate(_SCANS):
            counts = around_zero(scan if zoom == 0 else 1)
            moves = beside(samples, np.outer(counts, np.eye(2)[axis] * _STEPS / 2**zoom))
            motion = motion + moves[xp.stack([sharpness(motion + move) for move in moves]).argmax(axis=0)]
    return corrected(motion)
