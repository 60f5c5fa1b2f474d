"""Range compression as one launch between two FFTs, and one after them."""

import cupy
import numpy as np

from gpusar.backend.arrays import fft
from gpusar.backend.cuda.elementwise import PHASOR
from gpusar.backend.cuda.fft import ifft_rows
from gpusar.backend.cuda.loader import upload
from gpusar.model.plans import CompressPlan
from gpusar.model.samples import Array

_filter = cupy.ElementwiseKernel(
    "complex64 response, float64 delay, float64 frequency",
    "complex64 z",
    "z *= response * phasor<float>(-delay * frequency);",
    "gpusar_compress_filter",
    preamble=PHASOR,
)
_screened = cupy.ElementwiseKernel(
    "complex64 z, float64 cycles",
    "complex64 out",
    "out = z * phasor<float>(cycles);",
    "gpusar_compress_screen",
    preamble=PHASOR,
)


def compress(cube: Array, plan: CompressPlan, out: Array) -> None:
    size, is_mixed = len(plan.response), not np.array_equal(plan.mix, [[1]])
    if is_mixed:
        cube = (upload(plan.mix, np.complex64) @ cube.reshape(len(cube), -1)).reshape(-1, *cube.shape[1:])
    spectrum, response = fft(cube, size, overwrite=is_mixed), upload(plan.response / size, np.complex64)
    if plan.delays is None:
        spectrum *= response
    else:
        _filter(response, upload(plan.delays[:, None], float), upload(np.fft.fftfreq(size), float), spectrum)
    compressed = ifft_rows(spectrum)[..., : out.shape[2]]
    if plan.screen is None:
        out[...] = compressed
    else:
        _screened(compressed, upload(plan.screen[0], float) @ upload(plan.screen[1], float), out)
