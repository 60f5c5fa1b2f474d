"""Telling a file's format by its content, and opening it with that format's reader."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from gpusar.io import recording, variables
from gpusar.io.contents import Contents
from gpusar.io.formats import headerless, npy
from gpusar.io.source import Source
from gpusar.model.errors import Error

OURS, HEADERLESS = "gpusar HDF5", "headerless binary"
PRODUCTS = {OURS: "hdf5.native", "NISAR L0B": "nisar.l0b", "NISAR RSLC": "nisar.rslc", "SICD": "sicd", "MSTAR": "mstar"}

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MARKS = {
    b"\x93NUMPY": "NumPy .npy",
    b"PK\x03\x04": "NumPy .npz",
    b"PK\x05\x06": "NumPy .npz",
    b"NITF0": "SICD",
    b"NSIF0": "SICD",
}
_NOT_READ = {
    (b"CPHD/",): "CPHD phase history: form a SICD from it first",
    (b"CRSD",): "CRSD",
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "TIFF, as of Sentinel-1 or RADARSAT-2: convert it to SICD first",
    (b"\0\0\0\x01\x3f", b"\0\0\0\x01\xc0", b"\0\0\0\x01\x32", b"\0\0\0\x01\x0b"): "CEOS",
    (b'PRODUCT="',): "Envisat N1",
    (b"CDF\x01", b"CDF\x02"): "classic netCDF: save it as netCDF-4",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95"): "a Python pickle, which is never loaded",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): "a compressed file: unpack it first",
    (b"\x89PNG", b"\xff\xd8\xff"): "a picture, which has no phase",
}


def format_of(source: Source) -> str | None:
    """None for anything that is not read as it stands."""
    head = source.head(4096)
    if kind := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return kind
    if head.lstrip().startswith(b"[PhoenixHeaderVer"):
        return "MSTAR"
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "MATLAB v7.3" if head.startswith(b"MATLAB") else _hdf5().layout_of(source)
    return "MATLAB v5" if head.startswith(b"MATLAB") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") else None


def contents(source: Source, kind: str | None, stated: Mapping[str, Any]) -> tuple[str, Contents]:
    """`stated` is the parameters from outside the file."""
    if kind in PRODUCTS:
        return kind, import_module(f"gpusar.io.formats.{PRODUCTS[kind]}").contents(source, dict(stated))
    if kind is None:
        if "dtype" not in stated and "shape" not in stated:
            raise Error(_why_not(source.head(16)))
        return HEADERLESS, recording.contents(headerless.in_binary(source, stated), stated)
    if misplaced := [name for name in ("dtype", "shape", "offset") if name in stated]:
        raise Error(f"{misplaced[0]} is for a headerless file, but this one is {kind}")
    simple = {"NumPy .npy": npy.in_npy, "NumPy .npz": npy.in_npz, "MATLAB v5": _in_matlab}
    found = simple[kind](source) if kind in simple else _hdf5().variables_in(source)
    return kind, recording.contents(found, stated)


def _hdf5() -> Any:
    return import_module("gpusar.io.formats.hdf5.groups")


def _in_matlab(source: Source) -> dict[str, variables.Variable]:
    from gpusar.io.formats.matlab import in_mat

    return in_mat(source)


def _why_not(head: bytes) -> str:
    if known := next((name for marks, name in _NOT_READ.items() if head.startswith(marks)), None):
        return f"this format is not read: it is {known}"
    if not head:
        return "the file is empty"
    return "not a .npy, .npz, MATLAB, HDF5, SICD or MSTAR file: for samples without a header, give dtype and shape"
