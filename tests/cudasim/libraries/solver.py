"""Dense cuSOLVER (Cholesky, QR, eigenproblems, SVD), served by LAPACK. LU is in blas.py."""
from __future__ import annotations

import ctypes as C

import numpy as np

from .. import abi, memory
from ..abi import I64, Ptr, export, put
from .blas import CUDA_TYPES, lapack, matrix, pointers, typed

abi.succeed("cusolverDnDestroy cusolverDnSetStream cusolverDnDestroyParams cusolverDnDestroySyevjInfo "
            "cusolverDnDestroyGesvdjInfo")
abi.returns("cusolverDnXsyevd_bufferSize", 8, 11, 12, ctype=C.c_size_t)
abi.returns("cusolverDnXgeev_bufferSize", 8, 17, 18, ctype=C.c_size_t)


@export()
def cusolverGetProperty(which: int, out: Ptr) -> None:
    put(out, (12, 0, 4)[which])


def _item(address: int, t: str, index: int) -> int:
    return address + index * np.dtype(t).itemsize


@typed("cusolverDn?potrf", size_at=5)
def potrf(h: Ptr, upper: int, n: int, a: Ptr, lda: int, work: Ptr, size: int, info: Ptr, *, t: str) -> None:
    x = matrix(a, t, n, n, lda)
    x[...], status = lapack("potrf", t)(x, lower=not upper, clean=False)
    if status:  # what is left of a failed factorisation is unspecified
        x[status - 1:, status - 1:] = np.nan
    put(info, status)


@typed("cusolverDn?potrfBatched")
def potrf_batched(h: Ptr, upper: int, n: int, a: Ptr, lda: int, info: Ptr, batch: int, *, t: str) -> None:
    for i, x in enumerate(pointers(a, batch)):
        potrf(h, upper, n, x, lda, 0, 0, info + 4 * i, t=t)


@typed("cusolverDn?potrs")
def potrs(h: Ptr, upper: int, n: int, columns: int, a: Ptr, lda: int, b: Ptr, ldb: int, info: Ptr, *, t: str) -> None:
    x = matrix(b, t, n, columns, ldb)
    x[...], status = lapack("potrs", t)(matrix(a, t, n, n, lda), x, lower=not upper)
    put(info, status)


@typed("cusolverDn?potrsBatched")
def potrs_batched(h: Ptr, upper: int, n: int, columns: int, a: Ptr, lda: int, b: Ptr, ldb: int, info: Ptr,
                  batch: int, *, t: str) -> None:
    for x, y in zip(pointers(a, batch), pointers(b, batch)):
        potrs(h, upper, n, columns, x, lda, y, ldb, info, t=t)


@typed("cusolverDn?geqrf", size_at=5)
def geqrf(h: Ptr, m: int, n: int, a: Ptr, lda: int, tau: Ptr, work: Ptr, size: int, info: Ptr, *, t: str) -> None:
    x = matrix(a, t, m, n, lda)
    x[...], memory.view(tau, t, [min(m, n)])[:], _, status = lapack("geqrf", t)(x)
    put(info, status)


@typed("cusolverDn?orgqr", "cusolverDn?ungqr", size_at=7)
def orgqr(h: Ptr, m: int, n: int, k: int, a: Ptr, lda: int, tau: Ptr, work: Ptr, size: int, info: Ptr, *, t: str) -> None:
    x = matrix(a, t, m, n, lda)
    x[...], _, status = lapack("orgqr", t)(x, memory.view(tau, t, [k]))
    put(info, status)


@typed("cusolverDn?syevd", "cusolverDn?heevd", size_at=7)
@typed("cusolverDn?syevj", "cusolverDn?heevj", size_at=7)
def syevd(h: Ptr, vectors: int, upper: int, n: int, a: Ptr, lda: int, w: Ptr, work: Ptr, size: int, info: Ptr, *, t: str) -> None:
    x = matrix(a, t, n, n, lda)
    memory.view(w, t.lower(), [n])[:], v, status = lapack("heevd" if t.isupper() else "syevd", t)(x, lower=not upper)
    x[...] = v if vectors else np.nan
    put(info, status)


@typed("cusolverDn?syevjBatched", "cusolverDn?heevjBatched", size_at=7)
def syevj_batched(h: Ptr, vectors: int, upper: int, n: int, a: Ptr, lda: int, w: Ptr, work: Ptr, size: int, info: Ptr,
                  params: Ptr, batch: int, *, t: str) -> None:
    for i in range(batch):
        syevd(h, vectors, upper, n, _item(a, t, i * lda * n), lda, _item(w, t.lower(), i * n), 0, 0, info + 4 * i, t=t)


@export()
def cusolverDnXsyevd(h: Ptr, params: Ptr, vectors: int, upper: int, n: I64, type_a: int, a: Ptr, lda: I64, type_w: int,
                     w: Ptr, compute: int, work: Ptr, size: I64, host_work: Ptr, host_size: I64, info: Ptr) -> None:
    syevd(h, vectors, upper, n, a, lda, w, 0, 0, info, t=CUDA_TYPES[type_a])


@export()
def cusolverDnXgeev(h: Ptr, params: Ptr, left: int, right: int, n: I64, type_a: int, a: Ptr, lda: I64, type_w: int,
                    w: Ptr, type_l: int, vl: Ptr, ldl: I64, type_r: int, vr: Ptr, ldr: I64, compute: int,
                    work: Ptr, size: I64, host_work: Ptr, host_size: I64, info: Ptr) -> None:
    t = CUDA_TYPES[type_a]
    *values, _, v, status = lapack("geev", t)(matrix(a, t, n, n, lda), compute_vl=False)
    memory.view(w, CUDA_TYPES[type_w], [n])[:] = values[0] if t.isupper() else values[0] + 1j * values[1]
    if right:
        matrix(vr, t, n, n, ldr)[...] = v
    put(info, status)


@typed("cusolverDn?gesvd", size_at=3)
def gesvd(h: Ptr, job_u: int, job_v: int, m: int, n: int, a: Ptr, lda: int, s: Ptr, u: Ptr, ldu: int, vh: Ptr, ldv: int,
          work: Ptr, size: int, real_work: Ptr, info: Ptr, *, t: str) -> None:
    x, k, jobs = matrix(a, t, m, n, lda), min(m, n), chr(job_u & 127) + chr(job_v & 127)
    left, memory.view(s, t.lower(), [k])[:], right, status = lapack("gesvd", t)(x, full_matrices="A" in jobs)
    x[...] = np.nan
    for job, value, thin, address, ld in (jobs[0], left, left[:, :k], u, ldu), (jobs[1], right, right[:k], vh, ldv):
        if job != "N":  # A: all vectors, S: the first k, O: the first k, written over the input
            value = value if job == "A" else thin
            matrix(a if job == "O" else address, t, *value.shape, lda if job == "O" else ld)[...] = value
    put(info, status)


@typed("cusolverDn?gesvdjBatched", size_at=11)
def gesvdj_batched(h: Ptr, vectors: int, m: int, n: int, a: Ptr, lda: int, s: Ptr, u: Ptr, ldu: int, v: Ptr, ldv: int,
                   work: Ptr, size: int, info: Ptr, params: Ptr, batch: int, *, t: str) -> None:
    for i in range(batch):
        left, values, right, status = lapack("gesvd", t)(matrix(_item(a, t, i * lda * n), t, m, n, lda))
        memory.view(_item(s, t.lower(), i * len(values)), t.lower(), values.shape)[:] = values
        if vectors:
            matrix(_item(u, t, i * ldu * m), t, m, m, ldu)[...] = left
            matrix(_item(v, t, i * ldv * n), t, n, n, ldv)[...] = right.conj().T
        put(info + 4 * i, status)
