"""The test that a GPU has to pass before it is used."""

import cupy
import numpy as np

from gpusar.backend.cuda.fft import fft_rows
from gpusar.backend.cuda.loader import launch


def probe() -> None:
    """Raise unless the current GPU runs a kernel of ours, one of CuPy's, and cuFFT, and gets them right."""
    ramp = np.arange(32, dtype=np.float32)
    values = cupy.asarray(ramp)
    launch("probe", "probe", 1, (32,), values, len(ramp))
    if not np.allclose(fft_rows(values.astype(np.complex64)).get(), np.fft.fft(ramp**2), rtol=0, atol=0.1):
        raise RuntimeError("it ran, but gave a wrong result")
