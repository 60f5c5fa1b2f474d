"""Samples with no header, which the parameters describe."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpusar.backend.storage.stored import Box
from gpusar.io.receiver import Receiver
from gpusar.io.source import Source
from gpusar.io.variables import Variable, in_order, parts_of
from gpusar.model import checks
from gpusar.model.errors import Error


def in_binary(source: Source, keys: Mapping[str, Any]) -> dict[str, Variable]:
    """`shape` counts samples; without `real_samples` a real `dtype` means I and Q in turn.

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
    header, footer = (checks.integer(key, keys.get(key) or 0, 0) for key in ("line_header", "line_footer"))
    is_real = is_image or Receiver.of(keys).real_samples
    if dtype.kind != "c" and not is_real and (len(shape) < 3 or shape[-1] != 2):
        shape.append(2)
    along = len(shape) - 1 - (dtype.kind != "c" and len(shape) > 2 - (not is_real) and shape[-1] == 2)  # a line's axis

    def bytes_of(sizes: list[int]) -> int:
        return math.prod(sizes[:along]) * (header + math.prod(sizes[along:]) * dtype.itemsize + footer)

    if shape.count(-1) == 1 and 0 not in shape:
        fixed, one = (bytes_of([count if n == -1 else n for n in shape]) for count in (0, 1))
        shape[shape.index(-1)] = max((size - fixed) // (one - fixed), 1)
    if min(shape, default=0) < 1 or bytes_of(shape) != size or len(shape) > 4:
        extra = f", with {header + footer} more bytes to a line," * bool(header + footer)
        raise Error(
            f"shape {checks.shown(tuple(shape))} of {name}{extra} does not fit its {max(size, 0):,} bytes of samples"
        )
    if not header + footer:
        return {"data": in_order(tuple(shape), dtype, lambda: (source.open, start), "file", is_fortran=False)}
    lines = (*shape[:along], size // math.prod(shape[:along]))
    stored = parts_of(in_order(lines, np.dtype("u1"), lambda: (source.open, start), "file", is_fortran=False))

    def part(box: Box) -> np.ndarray:
        samples = np.ascontiguousarray(stored((*box[:along], slice(header, lines[-1] - footer)))).view(dtype)
        return samples.reshape(*samples.shape[:-1], *shape[along:])[(slice(None),) * along + box[along:]]

    return {"data": Variable(tuple(shape), str(dtype), lambda: part(tuple(slice(0, n) for n in shape)), part)}
