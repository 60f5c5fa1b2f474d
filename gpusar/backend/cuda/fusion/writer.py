"""The text of one kernel. Every term goes into the outermost loop in which all that it needs is known."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.cuda.fusion.scalars import Scalar, Size, Sizes

INDEX = np.dtype(np.int64)
TYPES = {
    np.dtype(name): text
    for name, text in dict(
        bool="bool", uint8="unsigned char", int32="int", int64="Index", uint64="unsigned long long", float32="float",
        float64="double", complex64="Complex<float>", complex128="Complex<double>",
    ).items()
}  # fmt: skip


@dataclass(eq=False)
class Scope:
    depth: int
    lines: list[str] = field(default_factory=list)


class Term(NamedTuple):
    text: str
    scope: Scope

    def __str__(self) -> str:
        return self.text


Index = tuple[Term, ...]


class Writer:
    def __init__(self, has_rows: bool) -> None:
        self.has_rows, self.root, self.sizes = has_rows, Scope(0), Sizes()
        self.parameters: dict[tuple[str, np.dtype], str] = {}  # by their Python text
        self.shared_lengths: list[Size] = []  # of the loops that a block's threads share out
        self._terms: dict[Hashable, Term] = {}
        self._names = 0

    def name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def once(self, key: Hashable, write: Callable[[], Term]) -> Term:
        if key not in self._terms:
            self._terms[key] = write()
        return self._terms[key]

    def scope_of(self, terms: Sequence[Term]) -> Scope:
        return max([self.root, *(term.scope for term in terms)], key=lambda scope: scope.depth)

    def let(self, dtype: np.dtype, template: str, *operands: Term) -> Term:
        text, scope = template.format(*operands), self.scope_of(operands)

        def write() -> Term:
            scope.lines.append(f"const {TYPES[dtype]} {(name := self.name())} = ({TYPES[dtype]})({text});")
            return Term(name, scope)

        return self.once((dtype, text), write)

    def number(self, value: Any, dtype: np.dtype = INDEX) -> Term:
        if isinstance(value, Scalar) and isinstance(value := self.sizes.known(value), Scalar):
            if dtype.kind == "c":
                parts = (Scalar(f"complex({value}).{part}", 0.0) for part in ("real", "imag"))
                return self.let(
                    dtype, TYPES[dtype] + "({}, {})", *(self.number(x, np.finfo(dtype).dtype) for x in parts)
                )
            return Term("p." + self.parameters.setdefault((value.text, dtype), f"f{len(self.parameters)}"), self.root)
        with np.errstate(over="ignore"):
            value = dtype.type(value)
        if dtype.kind == "c":
            return Term(f"{TYPES[dtype]}({_literal(value.real)}, {_literal(value.imag)})", self.root)
        return Term(f"(({TYPES[dtype]}){_literal(value)})", self.root)

    def index(self, template: str, *operands: Term | Size) -> Term:
        return self.let(INDEX, template, *(part if isinstance(part, Term) else self.number(part) for part in operands))

    def unravelled(self, flat: Term, shape: Sequence[Size]) -> Index:
        inner: list[Term] = []
        for size in shape[:0:-1]:
            inner.insert(0, self.index("{} % {}", flat, size))
            flat = self.index("{} / {}", flat, size)
        return (flat, *inner)[: len(shape)]

    def ravelled(self, index: Index, shape: Sequence[Size]) -> Term:
        flat = index[0] if index else self.number(0)
        for place, size in zip(index[1:], shape[1:], strict=True):
            flat = self.index("{} * {} + {}", flat, size, place)
        return flat

    def loop(self, scope: Scope, shape: Sequence[Size], body: Callable[[Index], str]) -> bool:
        """Returns whether the block's threads share it out, as they do with what is the same for a whole row."""
        if self.has_rows and scope is self.root:
            self.shared_lengths.append(length := math.prod(shape))  # type: ignore[arg-type]
            head = f"for (Index # = threadIdx.x; # < {self.number(length)}; # += blockDim.x)"
            self.block(scope, head, lambda flat: body(self.unravelled(flat, shape)))
            return True

        def nest(scope: Scope, index: Index) -> str:
            if len(index) == len(shape):
                return body(index)
            head = f"for (Index # = 0; # < {self.number(shape[len(index)])}; ++#)"
            self.block(scope, head, lambda place: nest(place.scope, (*index, place)))
            return ""

        scope.lines.append(nest(scope, ()))
        return False

    def block(self, scope: Scope, head: str, body: Callable[[Term], str]) -> None:
        """A # in `head` is the variable that `body` is given."""
        variable = Term(self.name(), Scope(scope.depth + 1))
        last = body(variable)
        scope.lines += [head.replace("#", variable.text) + " {", *variable.scope.lines, last, "}"]

    def source(self, name: str) -> str:
        fields = "".join(f"{TYPES[dtype]} {own}; " for (_, dtype), own in self.parameters.items())
        head = f'struct Given {{ {fields}}};\nextern "C" __global__ void {name}(const Given p) {{'
        return "\n".join([head, *filter(None, self.root.lines), "}\n"])


def _literal(value: Any) -> str:
    if value.dtype.kind != "f":
        return f"({int(value) + 1}ll - 1)" if value < 0 else f"{int(value)}ull"
    if np.isfinite(value):
        return f"({float(value).hex()})"
    return f"__int_as_float({int(np.float32(value).view(np.int32))})"
