"""The cuBLAS calls behind matmul, dot and cupy.linalg, served by NumPy and SciPy. Matrices are column-major."""
from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from .. import abi, memory, runtime
from ..abi import I64, Ptr, export, put, put64

DTYPES = {"S": "f", "D": "d", "C": "F", "Z": "D"}
CUDA_TYPES = {0: "f", 1: "d", 2: "e", 4: "F", 5: "D"}  # cudaDataType
abi.succeed("cublasDestroy cublasSetStream cublasSetMathMode cublasSetPointerMode")
abi.returns("cublasGetVersion", 130000, 1)
abi.returns("cublasGetPointerMode", 0, 1)
abi.returns("cublasGetMathMode", 0, 1)


def typed(pattern: str, complex_pattern: str = "", size_at: int = 0) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Export the S, D, C and Z versions of a routine; keyword `t` receives the dtype.

    `size_at` is the position of the result among the arguments of its _bufferSize companion.
    """
    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        for letter, t in DTYPES.items():
            name = ((t.isupper() and complex_pattern) or pattern).replace("?", letter)
            export(name, t=t)(np.errstate(all="ignore")(function))
            if size_at:
                abi.returns(name + "_bufferSize", 1, size_at)
        return function
    return register


def matrix(address: int, t: str, rows: int, columns: int, ld: int) -> np.ndarray:
    return memory.view(address, t, (rows, columns), (1, ld))


def pointers(address: int, batch: int) -> list[int]:
    return memory.view(address, np.int64, [batch]).tolist()


def lapack(name: str, t: str) -> Any:
    return scipy.linalg.get_lapack_funcs(name, dtype=t)


def _operand(address: int, t: str, op: int, rows: int, columns: int, ld: int, batch: int = 1, stride: int = 0) -> np.ndarray:
    """A batch of op(A), each rows x columns. Op 1 transposes; op 2 also conjugates."""
    a = memory.view(address, t, (batch, rows, columns), (stride, ld, 1) if op else (stride, 1, ld))
    return a.conj() if op == 2 else a


def _combine(out: np.ndarray, t: str, alpha: int, x: np.ndarray, beta: int, y: np.ndarray) -> None:
    a, b = memory.scalar(alpha, t)[0], memory.scalar(beta, t)[0]
    out[...] = (x if a == 1 else a * x) + (b * y if b else 0)  # y is not read when beta is 0


@export("cublasCreate", "cusolverDnCreate", "cusolverDnCreateParams", "cusolverDnCreateSyevjInfo", "cusolverDnCreateGesvdjInfo")
def create(out: Ptr) -> None:
    put64(out, next(runtime.handles))


@export()
@np.errstate(all="ignore")
def cublasGemmStridedBatchedEx(h: Ptr, op_a: int, op_b: int, m: int, n: int, k: int, alpha: Ptr, a: Ptr, type_a: int,
                               lda: int, step_a: I64, b: Ptr, type_b: int, ldb: int, step_b: I64, beta: Ptr, c: Ptr,
                               type_c: int, ldc: int, step_c: I64, batch: int) -> None:
    t = CUDA_TYPES[type_c].replace("e", "f")
    x = _operand(a, CUDA_TYPES[type_a], op_a, m, k, lda, batch, step_a)
    y = _operand(b, CUDA_TYPES[type_b], op_b, k, n, ldb, batch, step_b)
    out = _operand(c, CUDA_TYPES[type_c], 0, m, n, ldc, batch, step_c)
    _combine(out, t, alpha, np.matmul(x, y, dtype=t), beta, out)


@export("cublasGemmEx", "cublasSgemmEx")
def gemm_ex(h: Ptr, op_a: int, op_b: int, m: int, n: int, k: int, alpha: Ptr, a: Ptr, type_a: int, lda: int,
            b: Ptr, type_b: int, ldb: int, beta: Ptr, c: Ptr, type_c: int, ldc: int) -> None:
    cublasGemmStridedBatchedEx(h, op_a, op_b, m, n, k, alpha, a, type_a, lda, 0, b, type_b, ldb, 0, beta, c, type_c, ldc, 0, 1)


@typed("cublas?gemmStridedBatched")
def gemm_strided(h: Ptr, op_a: int, op_b: int, m: int, n: int, k: int, alpha: Ptr, a: Ptr, lda: int, step_a: I64, b: Ptr,
                 ldb: int, step_b: I64, beta: Ptr, c: Ptr, ldc: int, step_c: I64, batch: int, *, t: str) -> None:
    out = _operand(c, t, 0, m, n, ldc, batch, step_c)
    product = _operand(a, t, op_a, m, k, lda, batch, step_a) @ _operand(b, t, op_b, k, n, ldb, batch, step_b)
    _combine(out, t, alpha, product, beta, out)


@typed("cublas?gemm")
def gemm(h: Ptr, op_a: int, op_b: int, m: int, n: int, k: int, alpha: Ptr, a: Ptr, lda: int, b: Ptr, ldb: int,
         beta: Ptr, c: Ptr, ldc: int, *, t: str) -> None:
    gemm_strided(h, op_a, op_b, m, n, k, alpha, a, lda, 0, b, ldb, 0, beta, c, ldc, 0, 1, t=t)


@typed("cublas?gemmBatched")
def gemm_batched(h: Ptr, op_a: int, op_b: int, m: int, n: int, k: int, alpha: Ptr, a: Ptr, lda: int, b: Ptr, ldb: int,
                 beta: Ptr, c: Ptr, ldc: int, batch: int, *, t: str) -> None:
    for x, y, z in zip(pointers(a, batch), pointers(b, batch), pointers(c, batch)):
        gemm(h, op_a, op_b, m, n, k, alpha, x, lda, y, ldb, beta, z, ldc, t=t)


@typed("cublas?geam")
def geam(h: Ptr, op_a: int, op_b: int, m: int, n: int, alpha: Ptr, a: Ptr, lda: int, beta: Ptr, b: Ptr, ldb: int,
         c: Ptr, ldc: int, *, t: str) -> None:
    y = _operand(b, t, op_b, m, n, ldb) if memory.scalar(beta, t)[0] else None
    _combine(_operand(c, t, 0, m, n, ldc), t, alpha, _operand(a, t, op_a, m, n, lda), beta, y)


@typed("cublas?trsm")
def trsm(h: Ptr, right: int, upper: int, op: int, unit: int, m: int, n: int, alpha: Ptr, a: Ptr, lda: int,
         b: Ptr, ldb: int, *, t: str) -> None:
    x, k = matrix(b, t, m, n, ldb), n if right else m
    x[...] = scipy.linalg.get_blas_funcs("trsm", dtype=t)(
        memory.scalar(alpha, t)[0], matrix(a, t, k, k, lda), x, side=right, lower=not upper, trans_a=op, diag=unit)


@typed("cublas?trsmBatched")
def trsm_batched(h: Ptr, right: int, upper: int, op: int, unit: int, m: int, n: int, alpha: Ptr, a: Ptr, lda: int,
                 b: Ptr, ldb: int, batch: int, *, t: str) -> None:
    for x, y in zip(pointers(a, batch), pointers(b, batch)):
        trsm(h, right, upper, op, unit, m, n, alpha, x, lda, y, ldb, t=t)


@typed("cusolverDn?getrf", size_at=5)
def getrf(h: Ptr, m: int, n: int, a: Ptr, lda: int, work: Ptr, pivots: Ptr, info: Ptr, *, t: str) -> None:
    x = matrix(a, t, m, n, lda)
    x[...], order, status = lapack("getrf", t)(x)
    memory.view(pivots, "i", [min(m, n)])[:] = order + 1
    put(info, status)


@typed("cusolverDn?getrs")
def getrs(h: Ptr, op: int, n: int, columns: int, a: Ptr, lda: int, pivots: Ptr, b: Ptr, ldb: int, info: Ptr, *, t: str) -> None:
    x = matrix(b, t, n, columns, ldb)
    if x.size:
        x[...] = lapack("getrs", t)(matrix(a, t, n, n, lda), memory.view(pivots, "i", [n]) - 1, x, trans=op)[0]
    put(info, 0)


@typed("cublas?getrfBatched")
def getrf_batched(h: Ptr, n: int, a: Ptr, lda: int, pivots: Ptr, info: Ptr, batch: int, *, t: str) -> None:
    for i, x in enumerate(pointers(a, batch)):
        getrf(h, n, n, x, lda, 0, pivots + 4 * n * i, info + 4 * i, t=t)


@typed("cublas?getrsBatched")
def getrs_batched(h: Ptr, op: int, n: int, columns: int, a: Ptr, lda: int, pivots: Ptr, b: Ptr, ldb: int, info: Ptr,
                  batch: int, *, t: str) -> None:
    for i, (x, y) in enumerate(zip(pointers(a, batch), pointers(b, batch))):
        getrs(h, op, n, columns, x, lda, pivots + 4 * n * i, y, ldb, info, t=t)


@typed("cublas?getriBatched")
def getri_batched(h: Ptr, n: int, a: Ptr, lda: int, pivots: Ptr, c: Ptr, ldc: int, info: Ptr, batch: int, *, t: str) -> None:
    for i, (x, y) in enumerate(zip(pointers(a, batch), pointers(c, batch))):
        order = memory.view(pivots + 4 * n * i, "i", [n]) - 1
        matrix(y, t, n, n, ldc)[...], status = lapack("getri", t)(matrix(x, t, n, n, lda), order)
        put(info + 4 * i, status)
