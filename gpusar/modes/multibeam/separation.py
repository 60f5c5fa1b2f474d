"""From the channels of a multi-beam radar to one compressed record per beam."""

import numpy as np

from gpusar.backend.arrays import fast_size, namespace, phasor, power, to_host
from gpusar.backend.memory.outputs import output, pieces
from gpusar.backend.storage.stored import Stored
from gpusar.model.plans import CompressPlan
from gpusar.model.samples import Array
from gpusar.ops.compress import compress
from gpusar.stages.echoes.compression import Compressor

_TRAINING_PULSES = 128


def covariance(cube: Array, compressor: Compressor) -> np.ndarray:
    """(channels, channels), up to a factor. It is of the brighter compressed samples, which hold the targets."""
    total = namespace(cube).zeros((len(cube), len(cube)), complex)
    training = cube[:, :: -(-cube.shape[1] // _TRAINING_PULSES)]
    for piece in pieces(training, 48 * len(cube) * cube.shape[2], axis=1):
        samples = compressor(training[:, piece]).reshape(len(cube), -1).astype(complex)
        strength = power(samples).sum(axis=0)
        samples *= strength >= strength.mean()
        total += samples @ samples.conj().T
    return to_host(total)


def separate(cube: Array, weights: np.ndarray, cycles: np.ndarray, compressor: Compressor) -> Array:
    """(intervals x beams, pulses of an interval, gates). Weights come first, so only the beams are compressed.

    cycles: (intervals, beams) of the carrier, by which each subpulse left late.
    """
    (intervals, beams), (channels, pulses, samples) = cycles.shape, cube.shape
    records = output(None, (intervals, beams, pulses // intervals, compressor.gates), np.complex64, cube)
    response = np.ones(fast_size(samples)) if compressor.response is None else compressor.response
    for interval, mix in enumerate(phasor(cycles, complex)[..., None] * weights.conj().T):
        first, plan = interval * pulses // intervals, CompressPlan(mix, response)
        if not isinstance(cube, Stored):
            compress(cube[:, first : first + pulses // intervals], plan, records[interval])
            continue
        for run in pieces(records, 8 * (channels + 3 * beams) * samples, axis=2):
            part = output(None, records[interval, :, run].shape, np.complex64, records)
            compress(cube[:, first + run.start : first + run.stop], plan, part)
            records[interval, :, run] = part
    return records.reshape(-1, *records.shape[2:])
