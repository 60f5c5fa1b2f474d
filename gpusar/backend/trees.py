"""Tuples within tuples, as a flat list of their leaves and back."""

from collections.abc import Iterable, Iterator
from typing import Any


def flattened(values: Iterable[Any]) -> list[Any]:
    leaves = []
    for value in values:
        if isinstance(value, tuple):
            leaves += flattened(value)
        else:
            leaves.append(value)
    return leaves


def rebuilt(pattern: Any, leaves: Iterator[Any]) -> Any:
    """The tuples of `pattern`, named or not, round other leaves."""
    if not isinstance(pattern, tuple):
        return next(leaves)
    return tuple.__new__(type(pattern), [rebuilt(part, leaves) for part in pattern])
