"""The named arrays in a file of any format. Samples are read only on request."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NoReturn

import numpy as np

from gpusar.backend.memory.budget import counted, require_memory
from gpusar.backend.storage.raw import Opener, Raw
from gpusar.backend.storage.stored import Box
from gpusar.io.source import parsing
from gpusar.model import checks
from gpusar.model.errors import Error

MOST_VARIABLES = 20_000
PIECE = 1 << 20  # bytes that are unpacked at once
Place = Callable[[], tuple[Opener, int]]  # a file, and an offset in it


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    kind: str
    load: Callable[[], np.ndarray]
    part: Callable[[Box], np.ndarray] | None = None  # if a box can be read without the rest
    is_fortran: bool = False  # then the first axis runs fastest in the file


def parts_of(variable: Variable) -> Callable[[Box], np.ndarray]:
    return variable.part or counted(variable.load()).__getitem__


def in_order(shape: tuple[int, ...], dtype: np.dtype, place: Place, what: str, *, is_fortran: bool) -> Variable:
    """An array whose values follow each other from `place`, which is not sought until they are needed."""
    order, place = -1 if is_fortran else 1, cache(place)

    def part(box: Box) -> np.ndarray:
        if dtype.hasobject:
            raise Error("it holds pickled Python objects, which are never loaded: save a plain array")
        with parsing(what):
            values = Raw(*place(), shape[::order], dtype).take(box[::order])
        return values.T if is_fortran else values

    def load() -> np.ndarray:
        require_memory("reading it", math.prod(shape) * dtype.itemsize)
        return part(tuple(slice(0, size) for size in shape))

    return Variable(shape, str(dtype), load, part, is_fortran)


def held(array: np.ndarray) -> Variable:
    return Variable(array.shape, str(array.dtype), lambda: array)


def as_quadrature(label: str, real: Variable, imaginary: Variable) -> Variable:
    sides = cache(lambda: (parts_of(real), parts_of(imaginary)))

    def part(box: Box) -> np.ndarray:
        if real.shape == imaginary.shape:
            i, q = (side(box) for side in sides())
            if not {i.dtype.kind, q.dtype.kind} - set("iuf"):
                samples = np.empty_like(i, np.complex64)
                samples.real, samples.imag = i, q
                return samples
        raise Error(f"as I and Q, {checks.shown(label)} must be real arrays of one shape")

    def load() -> np.ndarray:
        return part(tuple(slice(0, size) for size in real.shape))

    return Variable(real.shape, f"{real.kind} I and Q", load, part, real.is_fortran)


def refuse_class(name: str, kind: str, program: str = "a MATLAB") -> NoReturn:
    """For what is no plain array, in any of MATLAB's or Octave's formats."""
    remedy = "as char, in single quotes" if kind == "string" else "as a plain array, or in a struct of one element"
    raise Error(f"{name} is {program} {kind}: save it {remedy}")
