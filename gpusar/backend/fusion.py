"""Formulas that are written once, in NumPy, and that a GPU runs as one kernel each.

A call of CuPy costs the host far more than a small array costs the GPU, so a step's speed is its number of calls.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from gpusar.backend.arrays import beside, is_cuda
from gpusar.backend.forms import is_portable_only
from gpusar.backend.trees import flattened, rebuilt

Formula = Callable[..., Any]


def fused(rows: int | None = None) -> Callable[[Formula], Formula]:
    """The function as it stands on the CPU, and one kernel if any argument is on a GPU.

    Positional arguments are arrays, numbers and tuples of them; arrays on the host are uploaded together. Keywords
    are constants, and each value makes another kernel. Only `into` is not: it takes arrays to hold the results.
    The function may not branch on a positional argument or on a shape, nor index from the end with an array. Only axes
    from None and `keepdims` broadcast. What it does not return is never stored, but worked out again at every use.
    It may change an argument in place, if each element of that is read only for its own new value.

    rows: None gives each element of the results a thread, which suits short sums. Otherwise the results share so many
        leading axes, and a block of threads works on each such row.
    """

    def decorate(function: Formula) -> Formula:
        @functools.wraps(function)
        def call(*arguments: Any, into: Any = None, **constants: Any) -> Any:
            leaves = flattened(arguments)
            near = next(filter(is_cuda, leaves), None)
            if near is not None and not is_portable_only():
                return _launcher()(function, rows, arguments, leaves, constants, into)
            if near is not None:
                arguments = rebuilt(arguments, (beside(near, x) if isinstance(x, np.ndarray) else x for x in leaves))
            results = function(*arguments, **constants)
            if into is None:
                return results
            for target, result in zip(flattened([into]), flattened([results]), strict=True):
                target[...] = result
            return into

        return call

    return decorate


@functools.cache
def _launcher() -> Formula:
    from gpusar.backend.cuda.fusion.program import run

    return run
