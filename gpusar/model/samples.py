"""The forms in which complex samples are accepted."""

from typing import Any, TypeAlias

import numpy as np

from gpusar.model.errors import Error

Array: TypeAlias = Any  # a NumPy or a CuPy array

_FIELD_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


class InFile:
    """The base of arrays that stay in a file. They count as being on the device of `like`."""

    like: Array


def quadrature_fields(dtype: np.dtype) -> tuple[str, str] | None:
    """The names of a record type's I and Q fields."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    return next(((names[i], names[q]) for i, q in _FIELD_PAIRS if names.keys() == {i, q}), None)


def is_amplitude(data: Any) -> bool:
    """Whether it is a real picture (rows, columns)."""
    shape = tuple(getattr(data, "shape", ()))
    return len(shape) == 2 and 0 not in shape and getattr(getattr(data, "dtype", None), "kind", "c") in "iuf"


def complex_shape(name: str, data: Any) -> tuple[int, ...]:
    """The shape of an array of pulses, not counting a last axis of I and Q."""
    if not hasattr(data, "shape") or not hasattr(data, "dtype"):
        raise Error(f"{name} must be an array, not {type(data).__name__}")
    shape, dtype = tuple(data.shape), data.dtype
    # Other libraries' types, which come in through DLPack, have only a name to go by.
    is_complex = (
        dtype.kind == "c" or quadrature_fields(dtype) if isinstance(dtype, np.dtype) else "complex" in str(dtype)
    )
    if not is_complex:
        if len(shape) < 3 or shape[-1] != 2 or getattr(dtype, "kind", "f") not in "iuf":
            raise Error(f"{name} must be complex, or I and Q on a last axis of 2; it is {dtype} of shape {shape}")
        shape = shape[:-1]
    if len(shape) not in (2, 3) or 0 in shape:
        raise Error(f"{name} must have shape (pulses, gates), not {shape}")
    return shape
