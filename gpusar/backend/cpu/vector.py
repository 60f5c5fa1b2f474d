"""An explicit SIMD vector for Numba. All use of its low-level extension interface is here.

A vector holds LANES floats. It takes + - * / with another vector or a number. Kernels address memory through raw
pointers, with offsets in elements; the Python caller keeps the arrays alive.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gpusar.backend.cpu.target import LANES

Vector: TypeAlias = Any
Pointer: TypeAlias = Any

_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, LANES)
_LOW_HALVES = [i // 2 + LANES * (i % 2) for i in range(LANES)]
_HIGH_HALVES = [i + LANES // 2 for i in _LOW_HALVES]


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"{dtype}x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


_SINGLES, _DOUBLES = _VectorType(types.float32), _VectorType(types.float64)


def _emits(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    """What an intrinsic returns. `emit(context, builder, *values)` writes its instructions."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        result = emit(context, builder, *values)
        if signature.return_type == types.void:
            return context.get_dummy_value()
        return context.make_tuple(builder, signature.return_type, result) if isinstance(result, list) else result

    return signature, generate


def _shuffle(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(_INTS, list(lanes)))


def _broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: _VectorType) -> Any:
    if isinstance(given, _VectorType):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, wanted.dtype), _INT(0))
    return _shuffle(builder, first, empty, [0] * LANES)


def _address(builder: Any, pointer: Any, offset: Any, element: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), element.as_pointer())


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def infer(_: Any) -> Callable[..., Any]:
        return lambda a, b: a if isinstance(a, _VectorType) else b if isinstance(b, _VectorType) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        a, b = (_broadcast(context, builder, value, kind, signature.return_type) for value, kind in pairs)
        return getattr(builder, instruction)(a, b, flags=("contract",))

    for operands in (_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType):
        lower_builtin(function, *operands)(lower)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic
def pointer_to(_: Any, array: Any) -> Any:
    return _emits(types.CPointer(array.dtype)(array), lambda c, b, value: c.make_array(array)(c, b, value).data)


@intrinsic
def advance(_: Any, pointer: Any, offset: Any) -> Any:
    return _emits(pointer(pointer, types.intp), lambda c, b, start, step: b.gep(start, [step]))


@intrinsic
def load(_: Any, pointer: Any, offset: Any) -> Any:
    vector = _VectorType(pointer.dtype)

    def emit(context: Any, builder: Any, start: Any, step: Any) -> Any:
        return builder.load(_address(builder, start, step, context.get_value_type(vector)), align=4)

    return _emits(vector(pointer, types.intp), emit)


@intrinsic
def load_pairs(_: Any, pointer: Any, rows: Any, pitch: Any, columns: Any) -> Any:
    """Per lane, the single at whole numbers `rows` and `columns` of a table, and the one after it."""

    def emit(context: Any, builder: Any, start: Any, down: Any, step: Any, across: Any) -> Any:
        pair, pairs = ir.IntType(64), ir.Constant(ir.VectorType(ir.IntType(64), LANES), ir.Undefined)
        down, across = (builder.fptosi(values, _INTS) for values in (down, across))
        for index in map(_INT, range(LANES)):
            row, column = (builder.sext(builder.extract_element(values, index), pair) for values in (down, across))
            address = _address(builder, start, builder.add(builder.mul(row, step), column), pair)
            pairs = builder.insert_element(pairs, builder.load(address, align=4), index)
        both = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * LANES))
        return [_shuffle(builder, both, both, range(first, 2 * LANES, 2)) for first in (0, 1)]

    return _emits(types.UniTuple(_SINGLES, 2)(pointer, rows, types.intp, columns), emit)


@intrinsic
def store(_: Any, pointer: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, start: Any, step: Any, value: Any) -> None:
        builder.store(value, _address(builder, start, step, value.type), align=4)

    return _emits(types.void(pointer, types.intp, vector), emit)


@intrinsic
def stream(_: Any, pointer: Any, offset: Any, vector: Any) -> Any:
    """Store past the caches, at an address aligned to the vector. End the kernel with `fence`."""

    def emit(context: Any, builder: Any, start: Any, step: Any, value: Any) -> None:
        instruction = builder.store(value, _address(builder, start, step, value.type), align=4 * LANES)
        instruction.set_metadata("nontemporal", builder.module.add_metadata([_INT(1)]))

    return _emits(types.void(pointer, types.intp, vector), emit)


@intrinsic
def fence(_: Any) -> Any:
    return _emits(types.void(), lambda c, b: b.fence("seq_cst"))


@intrinsic
def prefetch(_: Any, pointer: Any, offset: Any) -> Any:
    """Never faults, so the address may lie past the end of an array."""

    def emit(context: Any, builder: Any, start: Any, step: Any) -> None:
        address = _address(builder, start, step, ir.IntType(8))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(2), _INT(1))

    return _emits(types.void(pointer, types.intp), emit)


@intrinsic
def splat(_: Any, number: Any) -> Any:
    return _emits(_SINGLES(number), lambda c, b, value: _broadcast(c, b, value, number, _SINGLES))


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    return _emits(vector.dtype(vector, types.intp), lambda c, b, value, position: b.extract_element(value, position))


@intrinsic
def narrow(_: Any, vector: Any) -> Any:
    return _emits(_SINGLES(_DOUBLES), lambda c, b, value: b.fptrunc(value, c.get_value_type(_SINGLES)))


@intrinsic
def widen(_: Any, vector: Any) -> Any:
    return _emits(_DOUBLES(_SINGLES), lambda c, b, value: b.fpext(value, c.get_value_type(_DOUBLES)))


@intrinsic
def like(_: Any, pointer: Any, vector: Any) -> Any:
    """The vector in the precision that the pointer holds, so that one routine serves both."""
    wanted = _VectorType(pointer.dtype)

    def emit(context: Any, builder: Any, start: Any, value: Any) -> Any:
        convert = builder.fpext if wanted == _DOUBLES else builder.fptrunc
        return value if wanted == vector else convert(value, context.get_value_type(wanted))

    return _emits(wanted(pointer, vector), emit)


def _elementwise(name: str) -> Any:
    def define(_: Any, vector: Any) -> Any:
        function = f"llvm.{name}.v{LANES}f{vector.dtype.bitwidth}"
        return _emits(vector(vector), lambda c, b, value: _call(b, function, value.type, value))

    return intrinsic(define)


rint, sqrt, absolute = map(_elementwise, ("rint", "sqrt", "fabs"))


@intrinsic
def where_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, left: Any, right: Any, chosen: Any, other: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", left, right), chosen, other)

    return _emits(then(a, b, then, otherwise), emit)


@intrinsic
def any_greater(_: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, left: Any, right: Any) -> Any:
        flags = builder.bitcast(builder.fcmp_ordered(">", left, right), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return _emits(types.boolean(a, b), emit)


@intrinsic
def store_greater(_: Any, pointer: Any, offset: Any, a: Any, b: Any) -> Any:
    """One byte per lane: 1 where a > b, else 0."""

    def emit(context: Any, builder: Any, start: Any, step: Any, left: Any, right: Any) -> None:
        flags = builder.zext(builder.fcmp_ordered(">", left, right), ir.VectorType(ir.IntType(8), LANES))
        builder.store(flags, _address(builder, start, step, flags.type), align=1)

    return _emits(types.void(pointer, types.intp, a, b), emit)


@intrinsic
def split_exponent(_: Any, vector: Any) -> Any:
    """(m, e) with vector = m 2^e and m from sqrt(1/2) to sqrt(2), for positive normal numbers."""

    def emit(context: Any, builder: Any, value: Any) -> list[Any]:
        root_half, shift = ir.Constant(_INTS, [0x3F3504F3] * LANES), ir.Constant(_INTS, [23] * LANES)
        bits = builder.bitcast(value, _INTS)
        exponent = builder.ashr(builder.sub(bits, root_half), shift)
        mantissa = builder.sub(bits, builder.shl(exponent, shift))
        return [builder.bitcast(mantissa, value.type), builder.sitofp(exponent, value.type)]

    return _emits(types.UniTuple(_SINGLES, 2)(_SINGLES), emit)


def _regroup(first: Iterable[int], second: Iterable[int]) -> Any:
    def define(_: Any, a: Any, b: Any) -> Any:
        signature = types.UniTuple(_SINGLES, 2)(_SINGLES, _SINGLES)
        return _emits(signature, lambda c, builder, x, y: [_shuffle(builder, x, y, i) for i in (first, second)])

    return intrinsic(define)


deinterleave = _regroup(range(0, 2 * LANES, 2), range(1, 2 * LANES, 2))
interleave = _regroup(_LOW_HALVES, _HIGH_HALVES)


def _exchange(builder: Any, rows: list[Any], bit: int) -> list[Any]:
    """Swap one bit of the row index with the same bit of the lane index."""
    low = [i - bit + LANES if i & bit else i for i in range(LANES)]
    high = [i + LANES if i & bit else i + bit for i in range(LANES)]
    return [_shuffle(builder, rows[i & ~bit], rows[i | bit], high if i & bit else low) for i in range(LANES)]


@intrinsic
def transpose(_: Any, source: Any, source_pitch: Any, target: Any, target_pitch: Any) -> Any:
    """LANES x LANES floats, in registers."""

    def emit(context: Any, builder: Any, read: Any, read_pitch: Any, write: Any, write_pitch: Any) -> None:
        def row(start: Any, pitch: Any, index: int) -> Any:
            return _address(builder, start, builder.mul(pitch, pitch.type(index)), context.get_value_type(_SINGLES))

        rows = [builder.load(row(read, read_pitch, i), align=4) for i in range(LANES)]
        for level in range(LANES.bit_length() - 1):
            rows = _exchange(builder, rows, 1 << level)
        for i, value in enumerate(rows):
            builder.store(value, row(write, write_pitch, i), align=4)

    return _emits(types.void(source, types.intp, target, types.intp), emit)


@intrinsic
def running_sum(_: Any, vector: Any, carry: Any) -> Any:
    """(carry + the inclusive sum over the lanes, carry + their total)."""

    def emit(context: Any, builder: Any, sums: Any, carried: Any) -> list[Any]:
        zero = ir.Constant(sums.type, None)
        for bit in (1 << level for level in range(LANES.bit_length() - 1)):
            last_of_lower_half = [(i & -bit) - 1 if i & bit else LANES for i in range(LANES)]
            sums = builder.fadd(sums, _shuffle(builder, sums, zero, last_of_lower_half))
        total = _shuffle(builder, sums, sums, [LANES - 1] * LANES)
        return [builder.fadd(sums, carried), builder.fadd(total, carried)]

    return _emits(types.UniTuple(vector, 2)(vector, vector), emit)
