"""Tables that depend only on sizes and geometry. They are made once, and a GPU keeps its own copy."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np

from gpusar.backend.arrays import is_cuda
from gpusar.model.samples import Array


def kept_table(near: Array, make: Callable[..., Any], *arguments: Hashable) -> Any:
    """`make(*arguments)`, a small array or a tuple of them, on the device of `near`. It must not be changed."""
    if not is_cuda(near):
        return _on_host(make, *arguments)
    from gpusar.backend.cuda.cache import table

    return table(make, *arguments)


@lru_cache(64)
def _on_host(make: Callable[..., Any], *arguments: Hashable) -> np.ndarray | tuple[np.ndarray, ...]:
    return make(*arguments)
