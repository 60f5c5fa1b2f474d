"""From the channels of a multi-beam radar to one compressed record per beam."""

import numpy as np

from gpusar.backend.arrays import beside, namespace, phasor, power, to_host
from gpusar.backend.results import output, pieces
from gpusar.model.samples import Array
from gpusar.stages.compression import Compressor

_TRAINING_PULSES = 128


def covariance(cube: Array, compress: Compressor) -> np.ndarray:
    """(channels, channels), up to a factor. It is of the brighter compressed samples, which hold the targets."""
    xp, cube = namespace(cube), cube[:, :: -(-cube.shape[1] // _TRAINING_PULSES)]
    total = xp.zeros((len(cube), len(cube)), complex)
    for piece in pieces(cube[0].T, 48 * len(cube) * cube.shape[2]):
        samples = compress(cube[:, piece]).reshape(len(cube), -1).astype(complex)
        strength = power(samples).sum(axis=0)
        samples *= strength >= strength.mean()
        total += samples @ samples.conj().T
    return to_host(total)


def separate(cube: Array, weights: np.ndarray, cycles: np.ndarray, compress: Compressor) -> Array:
    """(intervals x beams, pulses of an interval, gates). Weights come first, so only the beams are compressed.

    cycles: (intervals, beams) of the carrier, by which each subpulse left late.
    """
    (intervals, beams), (channels, pulses, samples) = cycles.shape, cube.shape
    parts = cube.reshape(channels, intervals, pulses // intervals, samples)
    records = output(None, (intervals, beams, pulses // intervals, compress.gates), np.complex64, cube)
    mixes = beside(cube, phasor(cycles, complex)[..., None] * weights.conj().T, np.complex64)
    for interval, mix in enumerate(mixes):
        for piece in pieces(parts[0, 0].T, 16 * (channels + beams) * samples, whole_on_gpu=True):
            mixed = mix @ parts[:, interval, piece].reshape(channels, -1)
            records[interval, :, piece] = compress(mixed.reshape(beams, -1, samples))
    return records.reshape(-1, *records.shape[2:])
