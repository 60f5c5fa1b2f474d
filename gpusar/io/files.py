"""`read` and `write`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

from gpusar.backend.devices.transfer import on_host
from gpusar.backend.storage.stored import Stored, in_memory
from gpusar.io import atomic, parameters
from gpusar.io.contents import Contents
from gpusar.io.formats import table
from gpusar.io.source import Source, as_path
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.image import Image
from gpusar.model.results import Result
from gpusar.model.ships import ShipScene


class Inspection(NamedTuple):
    format: str
    contents: Contents
    parameter_file: Path | None


def read(
    path: str | os.PathLike | IO[bytes], params: str | os.PathLike | Mapping[str, Any] | None = None, **keys: Any
) -> Any:
    """`Echoes` from a recording, an `Image` from a focused file, a `Product` from Sentinel-1, or what `write` stored.

    path: or an open binary file that can seek, which is left open. The format is told by the content.
    params: a TOML file or a mapping. Without it a bare array's parameters come from the .toml of the same stem.
    keys: single parameters. They override `params`, which overrides what the file itself holds. None removes one.
    """
    return _with_arrays(open_lazily(Source.of(path), params, keys), in_memory)


def open_lazily(source: Source, params: Any, keys: Mapping[str, Any]) -> Any:
    """The same, but the samples may still be `Stored`."""

    def named(array: Any) -> Any:
        return replace(array, take=source.naming()(array.take)) if isinstance(array, Stored) else array

    found = inspect(source, params, keys)
    with source.naming():
        return _with_arrays(found.contents.load(), named)


def _with_arrays(held: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(held, ShipScene):
        return replace(held, image=_with_arrays(held.image, change))
    if isinstance(held, Echoes):
        return replace(held, data=change(held.data), valid=change(held.valid))
    return replace(held, data=change(held.data)) if isinstance(held, Image) else held


def inspect(source: Source, params: Any, keys: Mapping[str, Any]) -> Inspection:
    with source.naming():
        kind = table.format_of(source)
    # A product is complete, so a .toml beside one belongs to something else.
    if params is None and source.path and kind not in table.PRODUCTS:
        params = parameters.sidecar(source.path)
    file = None if params is None or isinstance(params, Mapping) else as_path(params)
    stated = parameters.load(file) if file else parameters.normalised((params or {}).items())
    stated |= parameters.normalised(keys.items())
    with source.naming():
        return Inspection(*table.contents(source, kind, stated), file)


def write(path: str | os.PathLike, result: Echoes | Result) -> None:
    """Store echoes, an image or the result of a mode as HDF5, from either device: whole or not at all."""
    from gpusar.io.formats.hdf5 import native

    if not isinstance(result, Echoes | Result):
        raise Error(f"write takes Echoes, an Image or the result of a mode, not {type(result).__name__}")
    with atomic.staged() as temporary, native.created(temporary(as_path(path))) as (file, _):
        native.write(file, on_host(result))
