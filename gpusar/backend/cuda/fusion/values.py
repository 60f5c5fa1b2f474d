"""What stands in for an array while a formula is traced: a shape, a type, and a way to write any one element."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np

from gpusar.backend.cuda.fusion.scalars import Scalar, Size, is_number, sample_of, sliced
from gpusar.backend.cuda.fusion.writer import INDEX, TYPES, Index, Term, Writer

FUNCTIONS: dict[Any, Callable[..., Any]] = {}  # NumPy's, as functions.py defines them
_UFUNCS = {
    **dict(
        add="{} + {}", subtract="{} - {}", multiply="{} * {}", divide="{} / {}", negative="-{}", power="pow({}, {})"
    ),
    **dict(less="{} < {}", less_equal="{} <= {}", greater="{} > {}", greater_equal="{} >= {}", equal="{} == {}"),
    **dict(not_equal="{} != {}", bitwise_and="{} & {}", bitwise_or="{} | {}", invert="!{}", isnan="{0} != {0}"),
    **dict(maximum="Most()({}, {})", minimum="{0} < {1} || {0} != {0} ? {0} : {1}", arctan2="atan2({}, {})"),
    **dict(remainder="modulo({}, {})", floor_divide="floored({}, {})", absolute="magnitude({})", conjugate="conj({})"),
    **{name: name + "({}, {})" for name in ("fmax", "fmin", "hypot")},
    **{
        name: name + "({})"
        for name in ["sqrt", "exp", "log", "log2", "log1p", "sin", "cos", "rint", "floor", "ceil", "isinf", "isfinite"]
    },
}
_POWERS = {2: "{0} * {0}", 0.5: "sqrt({})", -0.5: "rsqrt({})"}


class Value(np.lib.mixins.NDArrayOperatorsMixin):
    parts: tuple[int, Sequence["Value"]] | None = None  # if it was stacked: along which axis, and from what
    is_view = is_changed = False

    def __init__(self, writer: Writer, shape: Sequence[Size], dtype: Any, write: Callable[[Index], Term]) -> None:
        self.writer, self.shape, self.dtype, self._write = writer, tuple(shape), np.dtype(dtype), write

    def at(self, index: Index) -> Term:
        """`index` may be that of a larger shape, to which this one broadcasts."""
        pairs = zip(index[len(index) - self.ndim :], self.shape, strict=True)
        own = tuple(self.writer.number(0) if size == 1 else place for place, size in pairs)
        return self.writer.once((self._write, own), lambda: self._write(own))

    def made(self, shape: Sequence[Size], dtype: Any, write: Callable[["Value", Index], Term]) -> "Value":
        """`write` is given this value as it is now, whatever is later done to it in place."""
        now = copy(self)
        return Value(self.writer, shape, dtype, lambda index: write(now, index))

    def moved(self, shape: Sequence[Size], source: Callable[[Index], Sequence[Term]]) -> "Value":
        view = self.made(shape, self.dtype, lambda now, index: now.at(tuple(source(index))))
        view.is_view = True
        return view

    def lifted(self, operand: Any, dtype: Any) -> "Value":
        """A number or another value, with that type."""
        writer, dtype = self.writer, np.dtype(dtype)
        if is_number(operand):
            return Value(writer, (), dtype, lambda _: writer.number(operand, dtype))
        if not isinstance(operand, Value):
            raise TypeError(f"a fused function must be given its {type(operand).__name__} as an argument")
        if operand.dtype == dtype:
            return copy(operand)
        return operand.made(operand.shape, dtype, lambda now, index: writer.let(dtype, "{}", now.at(index)))

    def formula(self, template: str, dtype: Any, *operands: "Value") -> "Value":
        """Element by element. Without `operands`, of this value."""
        writer, parts, dtype = self.writer, [copy(part) for part in operands or [self]], np.dtype(dtype)
        shape = writer.sizes.broadcast(*(part.shape for part in parts))
        return Value(writer, shape, dtype, lambda index: writer.let(dtype, template, *(p.at(index) for p in parts)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, out: Any = None) -> "Value":
        if ufunc is np.vecdot:
            return (np.conj(operands[0]) * operands[1]).sum(axis=-1)
        if method != "__call__" or ufunc.__name__ not in _UFUNCS or (ufunc is np.invert and self.dtype != bool):
            raise TypeError(f"a fused function cannot use {ufunc.__name__}")
        *types, dtype = ufunc.resolve_dtypes((*map(_type_of, operands), None))
        template = _UFUNCS[ufunc.__name__]
        if ufunc is np.power and isinstance(operands[1], int | float | np.generic):
            template = _POWERS.get(operands[1], template)  # type: ignore[arg-type]
        if ufunc is np.multiply and dtype.kind == "c" and np.dtype(_type_of(operands[1])).kind != "c":
            types[1] = np.finfo(dtype).dtype
        result = self.formula(template, dtype, *map(self.lifted, operands, types))
        if out is None:
            return result
        if out[0].is_view:
            raise TypeError("a fused function cannot change an array through a view")
        out[0].__dict__ = vars(result.astype(out[0].dtype)) | {"is_changed": True}
        return out[0]

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in FUNCTIONS:
            raise TypeError(f"a fused function cannot use {function.__name__}")
        return FUNCTIONS[function](*[self] * (function is np.arange), *arguments, **options)

    def __getattr__(self, name: str) -> Any:
        """The methods that are also functions, such as `sum`."""
        if (function := getattr(np, name, None) if name[0] != "_" else None) not in FUNCTIONS:
            raise AttributeError(f"a fused function cannot use {name}")
        return lambda *arguments, **options: FUNCTIONS[function](self, *arguments, **options)

    def __bool__(self) -> bool:
        raise TypeError("a fused function cannot branch on its arguments")

    def __array__(self, *arguments: Any, **options: Any) -> np.ndarray:
        raise TypeError("a fused function cannot make a NumPy array of its arguments")

    def __matmul__(self, other: "Value") -> "Value":
        return (self[..., None] * other).sum(axis=-2)

    def __iter__(self) -> Any:
        return (self[number] for number in range(self.shape[0]))  # type: ignore[arg-type]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def real(self) -> "Value":
        return self.formula("{}.re", np.finfo(self.dtype).dtype) if self.dtype.kind == "c" else self

    @property
    def imag(self) -> "Value":
        return self.formula("{}.im", np.finfo(self.dtype).dtype)

    def astype(self, dtype: Any, copy: bool = True) -> "Value":
        return self.lifted(self, dtype).formula("{}", dtype)

    def power(self) -> "Value":
        return self.formula("power({})", self.real.dtype)

    def phasor(self, dtype: Any) -> "Value":
        return self.formula(f"phasor<{TYPES[np.finfo(dtype).dtype]}>({{}})", dtype)

    def reshape(self, *shape: Size) -> "Value":
        old, new, writer = list(self.shape), list(shape), self.writer
        lead = tail = 0
        while old and new and writer.sizes.are_equal(old[0], new[0]):
            old, new, lead = old[1:], new[1:], lead + 1
        while old and new and writer.sizes.are_equal(old[-1], new[-1]):
            old, new, tail = old[:-1], new[:-1], tail + 1
        stated = math.prod(size for size in new if size != -1)  # type: ignore[misc]
        new = [math.prod(old) // stated if size == -1 else size for size in new]  # type: ignore[arg-type]

        def source(index: Index) -> Sequence[Term]:
            flat = writer.ravelled(index[lead : len(index) - tail], new)
            return *index[:lead], *writer.unravelled(flat, old), *index[len(index) - tail :]

        return self.moved([*shape[:lead], *new, *shape[len(shape) - tail :]], source)

    def __getitem__(self, key: Any) -> "Value":
        """Arrays that serve as indices must stand side by side."""
        key, writer = list(key if isinstance(key, tuple) else [key]), self.writer
        gap = next((number for number, part in enumerate(key) if part is Ellipsis), len(key))
        key[gap : gap + 1] = [slice(None)] * (self.ndim - sum(part is not None and part is not ... for part in key))
        arrays = [self.lifted(part, INDEX) for part in key if isinstance(part, Value)]
        together = writer.sizes.broadcast((), *(part.shape for part in arrays))
        shape: list[Size] = []
        steps: list[Callable[[Index], Term]] = []
        stop = None  # of the arrays' axes in the result
        for part in key:
            if part is None:
                shape.append(1)
            elif isinstance(part, slice):
                first, count = sliced(part, self.shape[len(steps)])
                steps.append(_strided(writer, len(shape), first, 1 if part.step is None else part.step))
                shape.append(count)
            elif isinstance(part, Value):
                if stop is None:
                    shape += together
                    stop = len(shape)
                steps.append(_looked_up(arrays.pop(0), stop))
            else:
                place = part if isinstance(part, Scalar) or part >= 0 else self.shape[len(steps)] + part
                steps.append(lambda _, place=place: writer.number(place))  # type: ignore[misc]
        return self.moved(shape, lambda index: [step(index) for step in steps])


def _looked_up(places: Value, stop: int) -> Callable[[Index], Term]:
    return lambda index: places.at(index[:stop])


def _strided(writer: Writer, axis: int, first: Size, step: Size) -> Callable[[Index], Term]:
    if (first, step) == (0, 1):
        return lambda index: index[axis]
    return lambda index: writer.index("{} + {} * {}", first, step, index[axis])


def _type_of(operand: Any) -> Any:
    """Python's own numbers take the precision of what they meet."""
    kind = type(sample := sample_of(operand))
    return kind if kind in (int, float, complex) else np.dtype(getattr(sample, "dtype", kind))
