"""The entropy descent in three launches and two FFTs per pass, all in one buffer."""

import cupy
import numpy as np

from gpusar.backend.cuda.entropy import entropy
from gpusar.backend.cuda.fft import fft_rows, ifft_rows
from gpusar.model.samples import Array

_weigh = cupy.ElementwiseKernel("float32 least", "complex64 z", "z *= log1pf(norm(z) / least);", "gpusar_descent_weigh")
# A trace of the old phase keeps it for a pulse that nothing pulls.
_pull = cupy.ReductionKernel(
    "complex64 weighed, complex64 sample, complex64 old",
    "complex64 phase",
    "weighed * conj(sample) + 1e-30f * old",
    "a + b",
    "phase = a / abs(a)",
    "0",
    "gpusar_descent_pull",
)


def descend(records: Array, starts: Array, passes: int, energy: Array, floor: Array) -> tuple[Array, Array]:
    records, phase = cupy.ascontiguousarray(records)[:, None], starts[:, :, None]
    image = cupy.empty(np.broadcast_shapes(records.shape, phase.shape), np.complex64)
    for _ in range(passes):
        _weigh(floor[:, None, None, None], fft_rows(cupy.multiply(records, phase, out=image)))
        phase = _pull(ifft_rows(image), records, phase, axis=2, keepdims=True)
    return phase[:, :, 0], entropy(fft_rows(cupy.multiply(records, phase, out=image)))
