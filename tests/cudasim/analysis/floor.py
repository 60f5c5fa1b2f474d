"""A job's *floor*: how long it would take on an infinitely fast GPU.

The job runs once while its downloads are taped. It then runs again with every launch, FFT and copy turned into a native
no-op, and the downloads played back. What is left is Python, CuPy's dispatch and host NumPy, which no GPU can save.
"""
from __future__ import annotations

import contextlib
import ctypes as C
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any
from unittest import mock

import cupy

from .. import abi, build, hooks, memory
from ..state import Counters, configure, record

LAUNCH = 4e-6  # s of driver time for each launch, FFT or copy; assumed, not measured
_STUBS = r"""
#include <string.h>
char **tape; long *sizes, count, next, strayed;
long nothing(void) { return 0; }
long zero(int *out) { *out = 0; return 0; }
long context(long *out) { *out = 1; return 0; }
long not_capturing(void *stream, int *out) { *out = 0; return 0; }
long copy(void *to, void *from, long size) {
    if (next >= count || sizes[next] != size) strayed = 1; else if (tape[next]) memcpy(to, tape[next], size);
    next++;
    return 0;
}
"""
_STANDS_FOR = {
    "copy": r"cudaMemcpy(Async)?",
    "zero": r"cudaGetDevice|cuCtxGetDevice",
    "context": r"cuCtxGetCurrent|cudaEventCreateWithFlags",
    "not_capturing": r"cudaStreamIsCapturing",
    "nothing": r"cuLaunchKernel|cufftExec\w+|cufftSetStream|cublasSet\w+|cublas[SDCZ](?!et)\w+|cublasGemm\w+"
    r"|cusolverDn[SDCZ](?!et)\w+(?<!bufferSize)|cudaMemset(Async)?|cudaSetDevice|cuda\w+Synchronize|cuda\w+Query"
    r"|cudaEventRecord|cudaStreamWaitEvent|cudaEventDestroy",
}
_LIBRARY_WORK = r"cufftExec|cublas[SDCZG](?!et)|cusolverDn[SDCZ](?!et)|thrust"

_UNCHECKED = dict.fromkeys(("check_races", "check_uninit", "check_args", "check_streams"), False)

Job = Callable[[], Any]


@dataclass
class Cost:
    host: float  # s in Python, CuPy and NumPy
    launches: int  # of kernels, FFTs and other library calls
    copies: int
    seen: Counters  # of a repeated call

    @property
    def floor(self) -> float:
        return self.host + LAUNCH * (self.launches + self.copies)


def cost(job: Job, rounds: int = 15, around: Callable[[], Any] = contextlib.nullcontext, between: Job = int) -> Cost:
    """`job` works on data that is already on GPU 0. `around=cProfile.Profile` would profile the floor alone.

    `between` runs before every third round, untimed, and must not use the GPU.
    """
    with as_on_a_gpu():
        job()
        tape, seen = _taped(job)
        with _played_back(tape) as rewind, _allocator_timed() as in_allocator, around():
            times = []
            for number in range(rounds):
                if number % 3 == 0:
                    between()
                rewind()
                in_allocator.clear()
                start = time.thread_time()
                job()
                times.append(time.thread_time() - start - sum(in_allocator))
    library = sum(number for name, number in seen.calls.items() if re.match(_LIBRARY_WORK, name))
    return Cost(min(times), seen.launches.total() + library, len(tape), seen)


@contextlib.contextmanager
def as_on_a_gpu() -> Iterator[None]:
    """CuPy's real pool, which recycles its blocks, and none of the checks."""
    pool = cupy.get_default_memory_pool()
    with cupy.cuda.using_allocator(pool.malloc), configure(**_UNCHECKED):
        memory.widen_all()
        yield


@contextlib.contextmanager
def default_reductions() -> Iterator[None]:
    """CUB's block reductions, which CuPy compiles as it goes. Those of a whole device are precompiled GPU code."""
    cupy._core.set_reduction_accelerators(["cub"])
    try:
        yield
    finally:
        cupy._core.set_reduction_accelerators([])


def _addresses(stub: str) -> list[int]:
    return [address for address, name in abi.names.items() if re.fullmatch(_STANDS_FOR[stub], name)]


def _taped(job: Job) -> tuple[list[tuple[int, bytes | None]], Counters]:
    """Each copy's size, and its bytes if it is a download."""
    tape = []

    def taping(address: int) -> Any:
        original = abi.redirected[address]

        def copy(to: int, origin: int, size: int) -> int:
            is_download = memory.region(origin) not in (None, memory.HOST) and memory.region(to) in (None, memory.HOST)
            tape.append((size, C.string_at(origin, size) if is_download else None))
            return C.cast(original, every_argument)(to, origin, size, 0, 0)

        return C.CFUNCTYPE(C.c_int64, *[C.c_size_t] * 3)(copy)

    every_argument = C.CFUNCTYPE(C.c_int64, *[C.c_size_t] * 5)
    with abi.diverted({address: taping(address) for address in _addresses("copy")}), record() as seen:
        job()
    return tape, seen


@contextlib.contextmanager
def _played_back(tape: list[tuple[int, bytes | None]]) -> Iterator[Callable[[], None]]:
    stubs = C.CDLL(build.library(_STUBS, lambda: _STUBS, "-O2"))
    sizes, data = (C.c_long * len(tape))(*(n for n, _ in tape)), (C.c_char_p * len(tape))(*(d for _, d in tape))

    def put(**values: int) -> None:
        for name, value in values.items():
            C.c_long.in_dll(stubs, name).value = value

    put(tape=C.addressof(data), sizes=C.addressof(sizes), count=len(tape), strayed=0)
    sorts = dict.fromkeys(("sort", "argsort", "lexsort"), lambda *arguments: None)
    targets = {address: stubs[stub] for stub in _STANDS_FOR for address in _addresses(stub)}
    with abi.diverted(targets), mock.patch.multiple(cupy.cuda.thrust, **sorts), hooks.unchecked_arguments():
        yield lambda: put(next=0)
    if C.c_long.in_dll(stubs, "strayed").value:
        raise RuntimeError("the job asked for other copies when it was played back")


@contextlib.contextmanager
def _allocator_timed() -> Iterator[list[float]]:
    """The emulator fills new memory with NaN, which is not the job's time."""
    spent: list[float] = []

    def timed(function: Callable) -> Callable:
        def call(*arguments: int) -> Any:
            start = time.thread_time()
            result = function(*arguments)
            spent.append(time.thread_time() - start)
            return result

        return call

    with mock.patch.multiple(memory, allocate=timed(memory.allocate), release=timed(memory.release)):
        yield spent
