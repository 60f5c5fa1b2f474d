"""cuFFT, served by scipy.fft in the precision of the plan."""
from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from .. import abi, memory
from ..abi import Ptr, export, put, put64
from ..analysis import ordering
from ..state import Failure, Work, config, count, current, queued, worked

TYPES = {0x29: "FF", 0x2A: "fF", 0x2C: "Ff", 0x69: "DD", 0x6A: "dD", 0x6C: "Dd"}  # cufftType -> input, output dtype


@dataclass
class Plan:
    device: int
    dtypes: str
    size: list[int]
    layouts: list[tuple[list[int], list[int]]]  # shape and strides of the input and the output
    stream: int = 0


_plans: dict[int, Plan] = {}
_handles = itertools.count(1)
abi.succeed("cufftSetAutoAllocation cufftSetWorkArea")
abi.returns("cufftGetVersion", 12000, 0)


@export()
def cufftCreate(out: Ptr) -> None:
    put(out, next(_handles))


@export()
def cufftDestroy(handle: int) -> None:
    _plans.pop(handle, None)


@export()
def cufftSetStream(handle: int, stream: Ptr) -> None:
    _plans[handle].stream = stream


def _ints(address: int, n: int) -> list[int]:
    return [int(memory.scalar(address + 4 * i, np.int32)[0]) for i in range(n)]


def _make(handle: int, size: list[int], kind: int, batch: int, work: int, *sides: tuple[int, int, int]) -> None:
    if min(*size, batch) < 1 or len(size) > 3:
        raise Failure(f"invalid size {size} or batch {batch}", 8)
    dtypes, layouts = TYPES[kind], []
    for dtype, (embed, stride, distance) in zip(dtypes, sides):
        halved = dtype.isupper() and not dtypes.isupper()
        shape = [*size[:-1], size[-1] // 2 + 1 if halved else size[-1]]
        stored, stride, distance = (_ints(embed, len(size)), stride, distance) if embed else (shape, 1, math.prod(shape))
        layouts.append(([batch, *shape], [distance, *(stride * math.prod(stored[i + 1:]) for i in range(len(size)))]))
    _plans[handle] = Plan(current.device, dtypes, size, layouts)
    put64(work, config.fft_work_copies * batch * math.prod(size) * np.dtype(dtypes[0].upper()).itemsize)


@export()
def cufftMakePlan1d(handle: int, n: int, kind: int, batch: int, work: Ptr) -> None:
    _make(handle, [n], kind, batch, work, (0, 0, 0), (0, 0, 0))


@export()
def cufftMakePlanMany(handle: int, rank: int, size: Ptr, in_embed: Ptr, in_stride: int, in_distance: int,
                      out_embed: Ptr, out_stride: int, out_distance: int, kind: int, batch: int, work: Ptr) -> None:
    _make(handle, _ints(size, rank), kind, batch, work,
          (in_embed, in_stride, in_distance), (out_embed, out_stride, out_distance))


@export(*(f"cufftExec{kind}" for kind in ("C2C", "Z2Z", "R2C", "D2Z", "C2R", "Z2D")))
def execute(handle: int, source: Ptr, target: Ptr, direction: int) -> None:
    plan = _plans[handle]
    if plan.device != current.device:
        raise Failure("the plan belongs to another device", 1)
    count("streams", plan.stream)
    x, y = (memory.view(p, t, *layout) for p, t, layout in zip((source, target), plan.dtypes, plan.layouts))
    ordering.queue(plan.stream, "an FFT", [ordering.Access(source, source + x.nbytes, False), ordering.Access(target, target + y.nbytes, True)])
    queued("fft", x.nbytes + y.nbytes)
    if config.count_work:  # one pass, and about 3 n log2 n instructions over 32 lanes
        sectors = (x.nbytes + y.nbytes) // 32
        worked(Work("cuFFT", int(3 * x.size * math.log2(math.prod(plan.size)) / 32), sectors, sectors, blocks=len(x), threads=256))
    axes = range(1, x.ndim)
    if plan.dtypes[0].islower():
        y[...] = scipy.fft.rfftn(x, axes=axes)
    elif plan.dtypes[1].islower():
        result = scipy.fft.irfftn(x, plan.size, axes, norm="forward")
        x[...] = np.nan  # cuFFT may overwrite the input of a complex-to-real transform
        y[...] = result
    else:
        y[...] = scipy.fft.fftn(x, axes=axes) if direction == -1 else scipy.fft.ifftn(x, axes=axes, norm="forward")
