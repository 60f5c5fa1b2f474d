"""Independent parts of a stage, such as channels or beams, spread over the CPU's threads."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from gpusar.backend.arrays import is_cuda
from gpusar.backend.memory.budget import halved_to_fit, is_limited
from gpusar.backend.memory.outputs import pieces
from gpusar.backend.threads import each_of, thread_count
from gpusar.model.samples import Array

Item = TypeVar("Item")
Result = TypeVar("Result")

_ROOM = 3  # times what the parts need, so that none of them finds memory short and cuts its work differently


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
