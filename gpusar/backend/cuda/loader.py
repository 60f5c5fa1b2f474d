"""The one way to launch a kernel from `kernels/*.cu`.

CuPy passes arguments as untyped bytes, so a Python float, a wrong dtype or a transposed view gives wrong numbers and
no error. Here each argument is checked against the declaration in the source.
"""

import functools
import re
import threading
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpusar.backend import progress
from gpusar.backend.cuda import staging

OPTIONS = ("--std=c++17",)
SHARED_BYTES = 48 * 1024  # that a block may have on any GPU

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries them inside the package. In a checkout, and so in an editable install, they lie beside it.
_SOURCES = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.with_name("kernels")
_DTYPES = {
    "bool": np.bool_,
    "unsigned char": np.uint8,
    "int": np.int32,
    "long long": np.int64,
    "Cycles": np.uint64,
    "float": np.float32,
    "float2": np.complex64,
    "Single": np.complex64,
    "float4": np.float32,
    "double": np.float64,
    "double2": np.complex128,
}
_DECLARATION = re.compile(r'extern "C" __global__ void (\w+)\(([^)]*)\)')
_INCLUDE = re.compile(r'#include "(\w+\.cuh)"')
_compiling = threading.Lock()


class Parameter(NamedTuple):
    name: str
    dtype: np.dtype
    is_pointer: bool
    alignment: int


def source(file: str) -> str:
    return _with_headers(f"{file}.cu", set())


def _with_headers(name: str, seen: set[str]) -> str:
    """Written out, each once, because CuPy's cache would not notice a change in an included file."""
    seen.add(name)
    text = (_SOURCES / name).read_text(encoding="utf-8")
    headers = [_with_headers(header, seen) for header in _INCLUDE.findall(text) if header not in seen]
    return "".join(headers) + f'#line 1 "{name}"\n' + _INCLUDE.sub("", text)


@functools.cache
def signatures(file: str) -> dict[str, list[Parameter]]:
    return {name: [_parse(text) for text in listed.split(",")] for name, listed in _DECLARATION.findall(source(file))}


def _parse(declaration: str) -> Parameter:
    *kind, name = re.sub(r"\bconst\b|__restrict__|\*", " ", declaration).split()
    dtype = np.dtype(_DTYPES[" ".join(kind)])
    return Parameter(name, dtype, "*" in declaration, 16 if kind == ["float4"] else dtype.itemsize)


@functools.cache
def _function(file: str, name: str, device: int) -> Any:
    with _compiling, progress.compiling():
        return _module(file, device).get_function(name)


@functools.cache
def _module(file: str, device: int) -> Any:
    return cupy.RawModule(code=source(file), options=OPTIONS)


@functools.cache
def generated(code: str, name: str, device: int) -> Any:
    """A kernel that `fusion` has written."""
    with _compiling, progress.compiling():
        text = _with_headers("fusion.cuh", set()) + f'#line 1 "{name}"\n' + code
        return cupy.RawModule(code=text, options=OPTIONS).get_function(name)


def launch(
    file: str, name: str, blocks: int | tuple[int, int], threads: tuple[int, ...], *arguments: Any, shared: int = 0
) -> None:
    """Queue a kernel on the current device and stream. `shared` is the dynamic shared memory in bytes."""
    parameters, device = signatures(file)[name], cupy.cuda.runtime.getDevice()
    if len(arguments) != len(parameters):
        raise TypeError(f"{name} takes {len(parameters)} arguments, not {len(arguments)}")
    values = tuple([_checked(name, *pair, device) for pair in zip(parameters, arguments, strict=True)])
    _function(file, name, device)(
        blocks if isinstance(blocks, tuple) else (blocks,), threads, values, shared_mem=shared
    )


def _checked(kernel: str, parameter: Parameter, value: Any, device: int) -> Any:
    name, dtype, is_pointer, alignment = parameter
    if not is_pointer:
        if type(value) is not int and not isinstance(value, Real if dtype.kind == "f" else Integral):
            raise TypeError(f"{kernel}: {name} must be a {dtype} scalar, not {type(value).__name__}")
        return dtype.type(value.item() if isinstance(value, np.generic) else value)  # NumPy refuses what does not fit
    if not isinstance(value, cupy.ndarray) or value.dtype != dtype:
        given = f"{getattr(value, 'dtype', '')} {type(value)}"
        raise TypeError(f"{kernel}: {name} must be a CuPy array of {dtype}, not {given}")
    if not value.flags.c_contiguous or value.data.ptr % alignment:
        raise TypeError(f"{kernel}: {name} must be C-contiguous and aligned")
    if value.data.device_id != device:
        raise TypeError(f"{kernel}: {name} is on GPU {value.device.id}, but the launch is on GPU {device}")
    return value


def upload(table: np.ndarray, dtype: Any) -> Any:
    """A small host table as a kernel argument."""
    return staging.upload(np.ascontiguousarray(table, dtype))


def covering(count: int, size: int) -> int:
    """How many pieces of `size` cover `count`."""
    return -(-count // size)
