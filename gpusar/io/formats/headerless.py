"""Samples with no header, which the parameters describe."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpusar.io.source import Source
from gpusar.io.variables import Variable, in_order
from gpusar.model import checks
from gpusar.model.errors import Error


def in_binary(source: Source, keys: Mapping[str, Any]) -> dict[str, Variable]:
    """`shape` counts complex samples; a real `dtype` means I and Q in turn. It must account for the whole file.

    An image of a real `dtype` holds amplitudes, unless its shape has a last axis of 2.
    """
    if missing := [name for name in ("dtype", "shape") if name not in keys]:
        raise Error(f"a file without a header also needs {missing[0]}")
    name = str(keys["dtype"]).strip()
    if not re.fullmatch(r"(?i:u?int(8|16|32)|float(16|32|64)|complex(64|128))|[<>=]?([iu][124]|f[248]|c8|c16)", name):
        raise Error(
            f"dtype must be a type such as int16, float32 or complex64, or >i2 for big-endian, not {checks.shown(name)}"
        )
    dtype, start = np.dtype(name.lower()), checks.integer("offset", keys.get("offset", 0), 0)
    shape, size = [checks.integer("shape", n, -1) for n in checks.vector("shape", keys["shape"])], source.size - start
    is_image = str(keys.get("content")).strip().lower() == "image"
    if dtype.kind != "c" and not is_image and (len(shape) < 3 or shape[-1] != 2):
        shape.append(2)
    if shape.count(-1) == 1 and 0 not in shape:
        shape[shape.index(-1)] = max(size // (-math.prod(shape) * dtype.itemsize), 1)
    if min(shape, default=0) < 1 or math.prod(shape) * dtype.itemsize != size or len(shape) > 4:
        raise Error(f"shape {checks.shown(tuple(shape))} of {name} does not fit its {max(size, 0):,} bytes of samples")
    return {"data": in_order(tuple(shape), dtype, lambda: (source.open, start), "file", is_fortran=False)}
