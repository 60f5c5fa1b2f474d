"""What a reader learns of a file from its headers alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from gpusar.io import parameters
from gpusar.model.errors import Error


@dataclass(frozen=True)
class Contents:
    holds: str  # starts with "echoes" or "image" if a mode can take it
    shape: tuple[int, ...]
    dtype: str
    keys: dict[str, Any]  # the file's parameters, overridden by those that were stated
    load: Callable[[], Any]  # its samples may be `Stored`
    notes: Mapping[str, str] = field(default_factory=dict)


def refuse_layout(stated: Mapping[str, Any], product: str, *, focused: bool = False) -> None:
    if fixed := [name for name in parameters.LAYOUT_KEYS if name in stated]:
        raise Error(f"{fixed[0]} does not apply to {product}")
    if focused and (fixed := [name for name in parameters.SET_BY_FOCUSING if name in stated]):
        raise Error(f"{fixed[0]} cannot be changed: the file holds an image that is already focused")
