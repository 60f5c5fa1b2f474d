"""The functions of NumPy that a fused formula may use, beside the operators and the ufuncs."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from gpusar.backend.cuda.fusion.scalars import Size, sample_of
from gpusar.backend.cuda.fusion.values import FUNCTIONS, Value
from gpusar.backend.cuda.fusion.writer import INDEX, TYPES, Index, Term

Axes = int | tuple[int, ...] | None


def _defines(*functions: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def register(definition: Callable[..., Any]) -> Callable[..., Any]:
        FUNCTIONS.update(dict.fromkeys(functions, definition))
        return definition

    return register


def _with(items: Sequence[Any], axis: int, item: Any) -> tuple[Any, ...]:
    changed = list(items)
    changed[axis] = item
    return tuple(changed)


def _common(values: Sequence[Any]) -> np.dtype:
    return np.result_type(*(value.dtype if isinstance(value, Value) else sample_of(value) for value in values))


@_defines(np.arange)
def arange(like: Value, count: Size, dtype: Any = INDEX) -> Value:
    return Value(like.writer, [count], INDEX, lambda index: index[0]).astype(dtype)


@_defines(np.where)
def where(condition: Any, one: Any, other: Any) -> Value:
    some, dtype = next(part for part in (condition, one, other) if isinstance(part, Value)), _common([one, other])
    return some.formula("{} ? {} : {}", dtype, *map(some.lifted, (condition, one, other), (bool, dtype, dtype)))


@_defines(np.clip)
def clip(values: Value, low: Any = None, high: Any = None) -> Any:
    raised = values if low is None else np.maximum(values, low)
    return raised if high is None else np.minimum(raised, high)


FUNCTIONS[np.conj] = np.conj
FUNCTIONS[np.copy] = lambda values: values.astype(values.dtype)
FUNCTIONS[np.angle] = lambda values: np.arctan2(values.imag, values.real)
FUNCTIONS[np.sinc] = lambda x: x.formula(
    "{0} == 0 ? 1 : sinpi({0}) / ({0} * decltype({0})(3.141592653589793))", x.dtype
)


@_defines(np.swapaxes)
def swapaxes(values: Value, one: int, other: int) -> Value:
    def swapped(items: Sequence[Any]) -> tuple[Any, ...]:
        return _with(_with(items, one, items[other]), other, items[one])

    return values.moved(swapped(values.shape), swapped)


@_defines(np.broadcast_to)
def broadcast_to(values: Value, shape: Sequence[Size]) -> Value:
    return values.moved(values.writer.sizes.broadcast(values.shape, tuple(shape)), tuple)


@_defines(np.repeat)
def repeat(values: Value, times: Size, axis: int) -> Value:
    shape = _with(values.shape, axis, values.shape[axis] * times)  # type: ignore[operator]
    return values.moved(shape, lambda index: _with(index, axis, values.writer.index("{} / {}", index[axis], times)))


@_defines(np.roll)
def roll(values: Value, shift: Size, axis: int) -> Value:
    size = values.shape[axis]
    wrapped = partial(values.writer.index, "{0} < {1} ? {0} - {1} + {2} : {0} - {1}")
    return values.moved(values.shape, lambda index: _with(index, axis, wrapped(index[axis], shift % size, size)))  # type: ignore[operator]


@_defines(np.take_along_axis)
def take_along_axis(values: Value, places: Value, axis: int) -> Value:
    places = values.lifted(places, INDEX)
    shape = values.writer.sizes.broadcast(_with(values.shape, axis, 1), places.shape)
    return values.moved(shape, lambda index: _with(index, axis, places.at(index)))


@_defines(np.pad)
def pad(values: Value, widths: Any, constant_values: Any = 0) -> Value:
    for axis, (before, after) in enumerate(
        widths if isinstance(widths, Sequence) else [(widths, widths)] * values.ndim
    ):
        if (before, after) != (0, 0):
            size = values.shape[axis]
            place = (arange(values, size + before + after) - before)[(..., *[None] * (values.ndim - 1 - axis))]
            inner = take_along_axis(values, clip(place, 0, size - 1), axis)  # type: ignore[operator]
            values = where((place >= 0) & (place < size), inner, values.lifted(constant_values, values.dtype))
    return values


@_defines(np.stack)
def stack(values: Sequence[Value], axis: int = 0) -> Value:
    writer, dtype = values[0].writer, _common(values)
    shape = writer.sizes.broadcast(*(value.shape for value in values))
    parts, axis = [broadcast_to(value.astype(dtype), shape) for value in values], axis % (len(shape) + 1)
    template = (
        "".join(f"{{0}} == {number} ? {{{number + 1}}} : " for number in range(len(parts) - 1)) + f"{{{len(parts)}}}"
    )

    def write(index: Index) -> Term:
        rest = index[:axis] + index[axis + 1 :]
        chosen = [part for number, part in enumerate(parts) if index[axis] == writer.number(number)]
        return chosen[0].at(rest) if chosen else writer.let(dtype, template, index[axis], *(p.at(rest) for p in parts))

    result = Value(writer, (*shape[:axis], len(parts), *shape[axis:]), dtype, write)
    result.parts = axis, parts
    return result


def _axes(values: Value, axis: Axes) -> list[int]:
    return list(range(values.ndim)) if axis is None else sorted(int(one) % values.ndim for one in np.ravel(axis))


def _reduced(values: Value, axis: Axes, keepdims: bool, how: str) -> Value:
    """`how` names a functor of reduce.cuh. `First` gives the place of the highest, and the others a value."""
    writer, axes, dtype = values.writer, _axes(values, axis), values.dtype
    lengths, kind = [values.shape[one] for one in axes], TYPES[dtype]
    lowest = 0 if how == "Add" or dtype.kind in "bu" else -np.inf if dtype.kind == "f" else np.iinfo(dtype).min

    def write(now: Value, index: Index) -> Term:
        scope, total, start = writer.scope_of(index), writer.name(), writer.number(lowest, dtype)
        if scope is writer.root and not writer.has_rows:
            raise TypeError("every thread would go through the whole array: give the fused function `rows`")

        def step(inner: Index) -> str:
            term = now.at(tuple(inner[axes.index(one)] if one in axes else place for one, place in enumerate(index)))
            entry = f"Best<{kind}>{{{term}, {writer.ravelled(inner, lengths)}}}" if how == "First" else term
            return f"{total} = {how}()({total}, {entry});"

        scope.lines.append(f"Best<{kind}> {total}{{{start}, 0}};" if how == "First" else f"{kind} {total} = {start};")
        if writer.loop(scope, lengths, step):
            scope.lines.append(f"{total} = over_block({total}, {how}());")
        return Term(total + ".place" * (how == "First"), scope)

    shape = [1 if one in axes else size for one, size in enumerate(values.shape)]
    kept = values.made(shape, INDEX if how == "First" else dtype, write)
    return kept if keepdims else kept[tuple(0 if one in axes else slice(None) for one in range(values.ndim))].copy()


@_defines(np.sum)
def total(values: Value, axis: Axes = None, dtype: Any = None, keepdims: bool = False) -> Value:
    return _reduced(
        values.astype(dtype or (INDEX if values.dtype.kind in "biu" else values.dtype)), axis, keepdims, "Add"
    )


@_defines(np.mean)
def mean(values: Value, axis: Axes = None, dtype: Any = None, keepdims: bool = False) -> Any:
    count = math.prod(values.shape[one] for one in _axes(values, axis))  # type: ignore[misc]
    return total(values, axis, dtype or (float if values.dtype.kind in "biu" else values.dtype), keepdims) / count


@_defines(np.max, np.any)
def most(values: Value, axis: Axes = None, keepdims: bool = False) -> Value:
    return _reduced(values, axis, keepdims, "Most")


@_defines(np.argmax)
def argmax(values: Value, axis: int | None = None, keepdims: bool = False) -> Value:
    return _reduced(values, axis, keepdims, "First")


FUNCTIONS[np.min] = lambda values, *more, **options: -most(-values, *more, **options)
FUNCTIONS[np.argmin] = lambda values, *more, **options: argmax(-values, *more, **options)


@_defines(np.argsort)
def argsort(values: Value, kind: str = "stable") -> Value:
    """Along the last axis, with NaN last. Each element costs the square of its length, so that must be short."""
    place, one, other = arange(values, values.shape[-1]), values[..., None], values[..., None, :]
    is_tie = (one == other) | (np.isnan(one) & np.isnan(other))
    rank = where(is_tie, place < place[:, None], (other < one) | np.isnan(one)).sum(axis=-1, dtype=np.int32)
    return argmax(rank[..., None, :] == place[:, None], -1)


FUNCTIONS[np.sort] = lambda values: take_along_axis(copy(values), argsort(values), -1)
