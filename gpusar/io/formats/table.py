"""Telling a file's format by its content, and opening it with that format's reader."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from gpusar.io import parameters, picture, recording, variable_selection, variables
from gpusar.io.contents import Contents
from gpusar.io.formats import headerless, npy
from gpusar.io.formats.matlab4 import in_level_4
from gpusar.io.formats.sentinel1 import safe
from gpusar.io.source import Source
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.ships import ShipScene

OURS, HEADERLESS, SAFE = "gpusar HDF5", "headerless binary", "Sentinel-1 SAFE"
PRODUCTS = {
    OURS: "hdf5.native",
    "NISAR L0B": "nisar.l0b",
    "NISAR RSLC": "nisar.rslc",
    "SICD": "sicd",
    "MSTAR": "mstar",
    SAFE: "sentinel1.product",
}

_PICTURES = "PNG", "JPEG", "TIFF"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MARKS = {
    b"\x93NUMPY": "NumPy .npy",
    b"PK\x03\x04": "NumPy .npz",
    b"PK\x05\x06": "NumPy .npz",
    b"NITF0": "SICD",
    b"NSIF0": "SICD",
    b"\x89PNG": "PNG",
    b"\xff\xd8\xff": "JPEG",
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "TIFF"),
}
_NOT_READ = {
    (b"CPHD/",): "CPHD phase history: form a SICD from it first",
    (b"# Created by Oct", b"# name: "): "Octave's own text: in Octave, save it with save -v7 or save -hdf5",
    (b"Octave-1-",): "Octave's own binary: in Octave, save it with save -v7 or save -hdf5",
    (b"GIF87a", b"GIF89a"): "a GIF picture: save it as PNG or TIFF",
    (b"CRSD",): "CRSD",
    (b"\0\0\0\x01\x3f", b"\0\0\0\x01\xc0", b"\0\0\0\x01\x32", b"\0\0\0\x01\x0b"): "CEOS",
    (b'PRODUCT="',): "Envisat N1",
    (b"CDF\x01", b"CDF\x02"): "classic netCDF: save it as netCDF-4",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95"): "a Python pickle, which is never loaded",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): "a compressed file: unpack it first",
}


def format_of(source: Source) -> str | None:
    """None for anything that is not read as it stands."""
    if safe.is_one(source):
        return SAFE
    head = source.head(4096)
    if kind := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return kind
    if head.lstrip().startswith(b"[PhoenixHeaderVer"):
        return "MSTAR"
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "MATLAB v7.3" if head.startswith(b"MATLAB") else _hdf5().layout_of(source)
    if head.startswith(b"MATLAB") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "MATLAB v5"
    return "MATLAB Level 4" if in_level_4(source) else None


def contents(source: Source, kind: str | None, stated: Mapping[str, Any]) -> tuple[str, Contents]:
    """`stated` is the parameters from outside the file."""
    if kind != SAFE and (misplaced := [name for name in ("swath", "area") if stated.get(name) is not None]):
        raise Error(f"{misplaced[0]} chooses a part of a Sentinel-1 product, but this is {kind or HEADERLESS}")
    if kind in PRODUCTS:
        product = import_module(f"gpusar.io.formats.{PRODUCTS[kind]}").contents(source, dict(stated))
        return kind, _with_spacing(product, stated["pixel_spacing"]) if "pixel_spacing" in stated else product
    if kind is None:
        if "dtype" not in stated and "shape" not in stated:
            raise Error(_why_not(source.head(16)))
        return HEADERLESS, _of_variables(headerless.in_binary(source, stated), stated)
    if misplaced := [name for name in parameters.OF_HEADERLESS_FILES if name in stated]:
        raise Error(f"{misplaced[0]} is for a headerless file, but this one is {kind}")
    if kind in _PICTURES:
        from gpusar.io.formats.pictures import in_picture

        if _content(stated, "image") != "image":
            raise Error(f"a {kind} file is read as a picture, not as echoes")
        return kind, _of_variables(in_picture(source, kind), {**stated, "content": "image"})
    simple = {"NumPy .npy": npy.in_npy, "NumPy .npz": npy.in_npz, "MATLAB v5": _in_matlab, "MATLAB Level 4": in_level_4}
    found = simple[kind](source) if kind in simple else _hdf5().variables_in(source)
    return kind, _of_variables(found, stated)


def _of_variables(found: Mapping[str, variables.Variable], stated: Mapping[str, Any]) -> Contents:
    keys = variable_selection.embedded_parameters(found) | dict(stated)
    content, (name, samples) = _content(keys, "echoes"), variable_selection.samples_among(found, keys.get("variable"))
    if content == "echoes" and stated.get("pixel_spacing") is not None:
        raise Error(recording.NO_PIXELS)
    if content == "image" and (
        misplaced := [name for name in parameters.OF_THE_RECEIVER if stated.get(name) is not None]
    ):
        raise Error(f"{misplaced[0]} is for echoes, but this is an image")
    load = partial(recording.echoes_of if content == "echoes" else picture.image_of, name, samples, keys)
    return Contents(f"{content} in the variable {name}", samples.shape, samples.kind, keys, load)


def _content(keys: Mapping[str, Any], usual: str) -> str:
    return usual if keys.get("content") is None else checks.choice("content", keys["content"], ("echoes", "image"))


def _with_spacing(product: Contents, spacing: Any) -> Contents:
    if product.holds.startswith("echoes"):
        raise Error(recording.NO_PIXELS)

    def load() -> Any:
        if isinstance(held := product.load(), ShipScene):
            return replace(held, image=replace(held.image, pixel_spacing=spacing))
        return replace(held, pixel_spacing=spacing)

    return replace(product, load=load)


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
    return (
        "not a .npy, .npz, MATLAB, HDF5, SICD, MSTAR, Sentinel-1 or picture file: "
        "for samples without a header, give dtype and shape"
    )
