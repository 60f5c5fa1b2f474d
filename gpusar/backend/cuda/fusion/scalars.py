"""The numbers and the shapes that a formula is given. The host works them out at each call, from Python text."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np


class Scalar:
    """`sample` is its value in the call that is traced, of which only the type counts."""

    def __init__(self, text: str, sample: Any) -> None:
        self.text, self.sample = text, sample

    def __repr__(self) -> str:
        return self.text

    def __bool__(self) -> bool:
        raise TypeError("a fused function cannot branch on its arguments")

    def __neg__(self) -> "Scalar":
        return Scalar(f"(-{self})", -self.sample)

    def __abs__(self) -> "Scalar":
        return Scalar(f"abs({self})", abs(self.sample))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if not all(map(is_number, operands)):
            return NotImplemented
        return Scalar(f"np.{ufunc.__name__}{operands}", ufunc(*map(sample_of, operands)))


Size = int | Scalar


def is_number(value: Any) -> bool:
    return isinstance(value, Scalar | int | float | complex | np.generic)


def sample_of(number: Any) -> Any:
    return number.sample if isinstance(number, Scalar) else number


def _operator(symbol: str, function: Callable[[Any, Any], Any], is_reflected: bool) -> Callable[..., Any]:
    def method(self: Scalar, other: Any) -> Any:
        if not is_number(other):
            return NotImplemented
        left, right = (other, self) if is_reflected else (self, other)
        return Scalar(f"(({left!r}) {symbol} ({right!r}))", function(sample_of(left), sample_of(right)))

    return method


for _name, _symbol in dict(add="+", sub="-", mul="*", truediv="/", floordiv="//", mod="%", pow="**").items():
    setattr(Scalar, f"__{_name}__", _operator(_symbol, getattr(operator, _name), False))
    setattr(Scalar, f"__r{_name}__", _operator(_symbol, getattr(operator, _name), True))
for _name, _symbol in dict(lt="<", le="<=", gt=">", ge=">=").items():
    setattr(Scalar, f"__{_name}__", _operator(_symbol, getattr(operator, _name), False))


def sliced(part: slice, size: Size) -> tuple[Size, Size]:
    """The first index and the count."""
    bounds = part.start, part.stop, part.step
    if part == slice(None):
        return 0, size
    sample = range(sample_of(size))[slice(*map(sample_of, bounds))]
    if not any(isinstance(number, Scalar) for number in (*bounds, size)):
        return sample.start, len(sample)
    text = f"range({size})[slice{bounds}]"
    is_from_zero = part.start is None and part.step is None
    return 0 if is_from_zero else Scalar(f"{text}.start", sample.start), Scalar(f"len({text})", len(sample))


class Sizes:
    """Which sizes the formula takes to be equal. Each call checks that they are."""

    def __init__(self) -> None:
        self.equal_to: dict[str, Size] = {}

    def known(self, size: Size) -> Size:
        while repr(size) in self.equal_to:
            size = self.equal_to[repr(size)]
        return size

    def are_equal(self, one: Size, other: Size) -> bool:
        return repr(self.known(one)) == repr(self.known(other))

    def broadcast(self, *shapes: tuple[Size, ...]) -> tuple[Size, ...]:
        result: list[Size] = [1] * max(map(len, shapes))
        for shape in shapes:
            for axis, size in enumerate(shape, len(result) - len(shape)):
                if size == 1:
                    continue
                if result[axis] != 1:
                    self.equate(result[axis], size)
                result[axis] = size
        return tuple(result)

    def equate(self, one: Size, other: Size) -> None:
        kept, dropped = sorted(
            map(self.known, (one, other)), key=lambda size: (isinstance(size, Scalar), len(str(size)))
        )
        if sample_of(kept) != sample_of(dropped):
            raise ValueError(f"axes of {sample_of(kept)} and {sample_of(dropped)} do not match")
        if repr(kept) != repr(dropped):
            self.equal_to[repr(dropped)] = kept
