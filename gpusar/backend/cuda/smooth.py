"""The launch of kernels/smooth.cu."""

from collections.abc import Sequence

import numpy as np

from gpusar.backend.cuda.loader import covering, launch, upload
from gpusar.model.samples import Array

_BLOCK = 256


def smooth(values: Array, down: Sequence[float], across: Sequence[float], stride: Sequence[int], out: Array) -> None:
    taps = upload(np.array([*down, *across]), np.float32), len(down), len(across)
    launch(
        "smooth",
        "smooth",
        covering(out.size, _BLOCK),
        (_BLOCK,),
        values,
        *values.shape,
        *taps,
        *stride,
        out,
        *out.shape,
    )
