"""How kernels are compiled and cached."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

from gpusar.backend import progress
from gpusar.backend.cpu.target import LANES

_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))).digest()
# Kernels allocate nothing, so they can do without Numba's reference counts, which cost an atomic operation per array.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would inherit the lock held, with nobody to release it.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


class _Cache(FunctionCache):
    """Numba's cache, made to notice changes in inlined modules and to survive a disk that it cannot use."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return (*super()._index_key(signature, codegen), _SOURCES, LANES)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba would first register all that it can compile, which takes longer than most jobs do.
            load: Any = getattr(self, "_load_overload", super().load_overload)
            return load(signature, context)
        except Exception:  # a damaged file: start the index afresh and compile
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point: called from Python, releases the GIL, cached on disk if any folder is writable."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._compile_for_args = progress.compiling()(dispatcher._compile_for_args)
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function)
    return dispatcher


def routine(function: Callable[..., Any]) -> Any:
    """A part of a kernel that is large enough to stay a function."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
