"""cuRAND, served by NumPy: the right distributions, but not the numbers a GPU would draw."""
from __future__ import annotations

import numpy as np

from .. import abi, memory, runtime
from ..abi import F32, F64, Ptr, Size, export, put64

_generators: dict[int, np.random.Generator] = {}
abi.succeed("curandSetStream curandSetGeneratorOffset curandSetGeneratorOrdering curandDestroyGenerator")
abi.returns("curandGetVersion", 10400, 0)


@export()
def curandCreateGenerator(out: Ptr) -> None:
    put64(out, handle := next(runtime.handles))
    curandSetPseudoRandomGeneratorSeed(handle, 0)


@export()
def curandSetPseudoRandomGeneratorSeed(handle: Ptr, seed: Size) -> None:
    _generators[handle] = np.random.default_rng(seed)


@export()
def curandGenerate(handle: Ptr, out: Ptr, n: Size) -> None:
    memory.view(out, "I", [n])[:] = _generators[handle].integers(1 << 32, size=n, dtype="I")


@export("curandGenerateUniform", t="f")
@export("curandGenerateUniformDouble", t="d")
def uniform(handle: Ptr, out: Ptr, n: Size, *, t: str) -> None:
    memory.view(out, t, [n])[:] = 1 - _generators[handle].random(n, t)  # (0, 1]


@export("curandGenerateNormal", law="normal")
@export("curandGenerateLogNormal", law="lognormal")
def normal32(handle: Ptr, out: Ptr, n: Size, mean: F32, deviation: F32, *, law: str) -> None:
    memory.view(out, "f", [n])[:] = getattr(_generators[handle], law)(mean, deviation, n)


@export("curandGenerateNormalDouble", law="normal")
@export("curandGenerateLogNormalDouble", law="lognormal")
def normal64(handle: Ptr, out: Ptr, n: Size, mean: F64, deviation: F64, *, law: str) -> None:
    memory.view(out, "d", [n])[:] = getattr(_generators[handle], law)(mean, deviation, n)
