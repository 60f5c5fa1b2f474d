"""Tracing a formula once for each mix of types, and launching its kernel."""

import itertools
import math
import struct
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import cupy
import numpy as np

from gpusar.backend.cuda import loader, staging
from gpusar.backend.cuda.fusion import functions  # noqa: F401  (which fills the table of NumPy's)
from gpusar.backend.cuda.fusion.scalars import Scalar, Size
from gpusar.backend.cuda.fusion.values import Value
from gpusar.backend.cuda.fusion.writer import TYPES, Index, Term, Writer
from gpusar.backend.trees import flattened, rebuilt

_BLOCK, _WARP, _EACH = 256, 32, 4  # threads, and the elements of a row that are worth one
_CASTS = {"f": "np.float32"}  # `struct` would refuse what overflows
_ARRAYS = cupy.ndarray, np.ndarray
_programs: dict[Hashable, "Program"] = {}


def run(
    function: Callable[..., Any],
    rows: int | None,
    arguments: tuple,
    leaves: list[Any],
    constants: dict[str, Any],
    into: Any,
) -> Any:
    kinds = [(leaf.dtype, leaf.ndim) if isinstance(leaf, _ARRAYS) else type(leaf) for leaf in leaves]
    targets = [] if into is None else flattened([into])
    key: Any = function, *kinds, *constants.items(), *[target.dtype for target in targets]
    if key not in _programs:
        _programs[key] = Program(function, rows, arguments, leaves, constants, targets)
    return _programs[key].launch(leaves, targets)


class Program:
    """Its Python text knows the arguments, and then the results, as `x`; their shapes as `n`, their strides as `s` and
    their addresses as `a`."""

    def __init__(
        self,
        function: Callable[..., Any],
        rows: int | None,
        arguments: tuple,
        leaves: list[Any],
        constants: dict[str, Any],
        targets: list[Any],
    ) -> None:
        writer, self.name = Writer(rows is not None), "fused_" + function.__name__.strip("_<>")
        given = [_stand_in(writer, *numbered) for numbered in enumerate(leaves)]
        returned = function(*rebuilt(arguments, iter(given)), **constants)
        returned = () if returned is None else returned
        results = flattened([returned])
        if targets:
            results = [result.astype(target.dtype) for result, target in zip(results, targets, strict=True)]
        self.dtypes = [result.dtype for result in results]
        self.changed = [number for number, value in enumerate(given) if isinstance(value, Value) and value.is_changed]
        results += [given[number] for number in self.changed]
        count = _write_stores(writer, rows, results, len(leaves))
        self.pattern, self.has_rows = rebuilt(returned, itertools.repeat(None)), rows is not None
        self.source = writer.source(self.name)
        self.packing = struct.Struct("".join(dtype.char for _, dtype in writer.parameters) + "0q")
        self.record, self.kernels = np.dtype((np.void, self.packing.size)), dict[int, Any]()
        alike = " and ".join(f"{one} == {other}" for one, other in writer.sizes.equal_to.items()) or "True"
        longest = f"max({[_WARP, *writer.shared_lengths]})"
        self.layout = _evaluator(
            f"{alike}, {[result.shape for result in results[: len(self.dtypes)]]}, {count}, {longest}"
        )
        self.parameters = _evaluator(
            "".join(f"{_CASTS.get(dtype.char, '')}({text}), " for text, dtype in writer.parameters)
        )

    def launch(self, leaves: list[Any], targets: list[Any]) -> Any:
        sizes = [getattr(leaf, "shape", None) for leaf in leaves]
        are_alike, shapes, count, longest = self.layout(leaves, sizes, None, None)
        if not are_alike or (targets and shapes != [target.shape for target in targets]):
            raise ValueError(f"{self.name} cannot take the shapes {sizes}")
        results = targets or list(map(cupy.ndarray, shapes, self.dtypes))
        if count:
            _held, addresses, strides = _placed(leaves + results + [leaves[number] for number in self.changed])
            record = np.frombuffer(self.packing.pack(*self.parameters(leaves, sizes, strides, addresses)), self.record)
            threads = min(loader.covering(longest, _WARP * _EACH) * _WARP, _BLOCK) if self.has_rows else _BLOCK
            blocks = count if self.has_rows else loader.covering(count, _BLOCK)
            if (device := cupy.cuda.runtime.getDevice()) not in self.kernels:
                self.kernels[device] = loader.generated(self.source, self.name, device)
            self.kernels[device]((blocks,), (threads,), (record,))
        return results[0] if self.pattern is None else rebuilt(self.pattern, iter(results))


def _evaluator(values: str) -> Callable[..., Any]:
    """The text is made of our own formulas' sizes and constants alone."""
    return eval(f"lambda x, n, s, a: ({values})", {"np": np, "inf": math.inf, "nan": math.nan})


def _placed(leaves: list[Any]) -> tuple[Any, list[int], list[Any]]:
    """What holds the host's arrays on the GPU, and each array's address and strides there."""
    addresses, strides, on_host = [0] * len(leaves), [None] * len(leaves), {}
    for number, leaf in enumerate(leaves):
        if isinstance(leaf, cupy.ndarray):
            addresses[number], strides[number] = leaf.data.ptr, leaf.strides
        elif isinstance(leaf, np.ndarray):
            on_host[number] = np.asarray(leaf, order="C")
    if not on_host:
        return None, addresses, strides
    memory, offsets = staging.upload_together(list(on_host.values()))
    for (number, array), offset in zip(on_host.items(), offsets, strict=True):
        addresses[number], strides[number] = memory.ptr + offset, array.strides  # type: ignore[call-overload]
    return memory, addresses, strides


def _stand_in(writer: Writer, number: int, leaf: Any) -> Any:
    if not isinstance(leaf, _ARRAYS):
        return None if leaf is None else Scalar(f"x[{number}]", leaf)
    shape = [Scalar(f"n[{number}][{axis}]", size) for axis, size in enumerate(leaf.shape)]
    dtype = leaf.dtype  # the leaf itself must not be kept

    def load(index: Index) -> Term:
        return writer.let(dtype, f"at<{TYPES[dtype]}>({{}})", _address(writer, number, index))

    return Value(writer, shape, dtype, load)


def _address(writer: Writer, number: int, index: Index) -> Term:
    address = writer.number(Scalar(f"a[{number}]", 0))
    for axis, place in sorted(enumerate(index), key=lambda entry: entry[1].scope.depth):
        address = writer.index("{} + {} * {}", address, place, Scalar(f"s[{number}][{axis}]", 0))
    return address


Piece = tuple[
    int, Value, Callable[[Index], Index]
]  # a result's number, a part of it, and where that part's elements go


def _pieces(writer: Writer, number: int, result: Value) -> list[Piece]:
    if result.parts is None:
        return [(number, result, tuple)]
    axis, parts = result.parts
    return [
        (number, part, lambda index, place=place: (*index[:axis], writer.number(place), *index[axis:]))  # type: ignore[misc]
        for place, part in enumerate(parts)
    ]


def _write_stores(writer: Writer, rows: int | None, results: list[Value], first: int) -> str:
    """Returns the text for the number of rows, or of threads. Results of one shape are worked out together."""
    pieces = [piece for number, result in enumerate(results, first) for piece in _pieces(writer, number, result)]
    leading = writer.sizes.broadcast(*(part.shape[: rows or 0] for _, part, _ in pieces))
    groups: dict[str, tuple[list[Size], list[Piece]]] = {}
    for piece in pieces:
        shape = [writer.sizes.known(size) for size in piece[1].shape[rows or 0 :]]
        groups.setdefault(repr(shape), (shape, []))[1].append(piece)
    row = writer.unravelled(writer.index("blockIdx.x"), leading)
    for shape, own in groups.values():

        def store(inner: Index, own: list[Piece] = own) -> str:
            lines = [
                f"at<{TYPES[part.dtype]}>({_address(writer, number, place(row + inner))}) = {part.at(row + inner)};"
                for number, part, place in own
            ]
            return "\n".join(lines)

        if rows is None:
            head = (
                f"if (const Index # = (Index)blockIdx.x * {_BLOCK} + threadIdx.x; # < {writer.number(_count(shape))})"
            )
            writer.block(writer.root, head, lambda flat: store(writer.unravelled(flat, shape)))  # noqa: B023
        else:
            writer.loop(writer.root, shape, store)
    return f"max({[_count(shape) for shape, _ in groups.values()]})" if rows is None else str(_count(leading))


def _count(shape: Sequence[Any]) -> Size:
    return math.prod(shape)
