"""Independent parts of a stage, such as channels or beams, spread over the CPU's threads."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from gpusar.backend.arrays import is_cuda
from gpusar.backend.fusion import Formula
from gpusar.backend.memory.budget import halved_to_fit, is_limited
from gpusar.backend.memory.outputs import pieces
from gpusar.backend.threads import each_of, thread_count
from gpusar.backend.trees import flattened, rebuilt
from gpusar.model.samples import Array

Item = TypeVar("Item")
Result = TypeVar("Result")

_ROOM = 3  # times what the parts need, so that none of them finds memory short and cuts its work differently
_BAND = 1 << 18  # values of the largest map, whose temporaries then stay in the cache


def spread(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    near: Array,
    bytes_each: float = 0,
    then: Callable[[Result], Any] | None = None,
) -> list[Any]:
    """As `each_of`. The items must not depend on the number of threads, and then the results do not.

    They go one at a time on a GPU, and within a stated budget, which counts only one step's scratch memory.
    """
    at_once = 1 if is_cuda(near) or is_limited() else halved_to_fit(thread_count(), _ROOM * bytes_each, near)
    return each_of(work, items, at_once=at_once, then=then)


def in_pieces(work: Callable[[slice], Result], array: Array, bytes_each: float, **how: Any) -> list[Result]:
    """`work` on each of `pieces`."""
    return spread(work, pieces(array, bytes_each, **how), array)


def banded(maps: int, margin: int = 0) -> Callable[[Formula], Formula]:
    """Let the CPU take a fused formula through large maps in bands of rows, which the threads share.

    maps: how many of the first arguments are maps, or None. They and the results span the same rows, each with a
        whole number of its own to one of the coarsest's.
    margin: how many of those coarsest rows a result draws on, each side of its own.
    """

    def decorate(formula: Formula) -> Formula:
        @functools.wraps(formula)
        def call(*arguments: Any, into: Any = None) -> Any:
            given = [values for values in arguments[:maps] if values is not None]
            if any(map(is_cuda, given)) or (size := max(values.size for values in given)) < 2 * _BAND:
                return formula(*arguments, into=into)
            rows = min(map(len, given))
            step = max(_BAND * rows // size, 8 * margin, 1)

            def cut(values: Any, start: int, stop: int, of: int = rows) -> Any:
                return values if values is None else values[start * len(values) // of : stop * len(values) // of]

            def band(start: int, stop: int) -> Any:
                first, last = max(start - margin, 0), min(stop + margin, rows)
                found = formula(*(cut(values, first, last) for values in arguments[:maps]), *arguments[maps:])
                return rebuilt(
                    found, (cut(one, start - first, stop - first, last - first) for one in flattened([found]))
                )

            def fill(start: int) -> None:
                stop = min(start + step, rows)
                for target, values in zip(flattened([into]), flattened([band(start, stop)]), strict=True):
                    cut(target, start, stop)[...] = values

            if into is None:
                ones = flattened([row := band(0, 1)])
                into = rebuilt(row, (np.empty((rows * len(one), *one.shape[1:]), one.dtype) for one in ones))
            spread(fill, range(0, rows, step), given[0])
            return into

        return call

    return decorate
