"""`read` and `write`. A file's format is told by its content."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpusar.backend.transfer import on_host
from gpusar.io import atomic, parameters, recording, variables
from gpusar.model import checks
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error, reason
from gpusar.model.image import Image
from gpusar.model.results import Finished, Result
from gpusar.model.ships import ShipScene

BARE_FORMATS = {"NumPy .npy": variables.in_npy, "NumPy .npz": variables.in_npz, "MATLAB v5": variables.in_mat}
OUR_FORMAT = "gpusar HDF5"

_SET_BY_FOCUSING = (
    "variable",
    "axes",
    "pulse_times",
    "valid",
    "pulse_gain_db",
    "window",
    "pad",
    "prf",
    "near_range",
    "orbit",
    "reconstruction",
    "snr_db",
)


def read(path: str | os.PathLike, params: str | os.PathLike | Mapping[str, Any] | None = None, **keys: Any) -> Any:
    """`Echoes` from a .npy, .npz or MATLAB v5 file, or whatever `write` stored in an HDF5 file.

    params: a TOML file or a mapping. Without it a bare array's parameters come from the .toml of the same stem.
    keys: single parameters. They override `params`, which overrides what the file itself holds. None removes one.
    """
    path = _as_path(path)
    kind = format_of(path)
    stated = stated_parameters(path, kind, params, keys)
    with naming(path):
        if kind == OUR_FORMAT:
            from gpusar.io import hdf5

            return _restated(hdf5.read(path), stated)
        found = BARE_FORMATS[kind](path)
        return recording.assemble(found, recording.embedded_parameters(found) | stated)


def write(path: str | os.PathLike, result: Echoes | Result) -> None:
    """Store echoes, an image or the result of a mode as HDF5, from either device: whole or not at all."""
    from gpusar.io import hdf5

    if not isinstance(result, Echoes | Result):
        raise Error(f"write takes Echoes, an Image or the result of a mode, not {type(result).__name__}")
    with atomic.staged() as temporary:
        hdf5.write(temporary(_as_path(path)), on_host(result))


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise Error(f"expected a file name, not {checks.shown(path)}")
    return Path(os.path.expanduser(path))


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Errors inside the block name the file."""
    try:
        yield
    except Error as error:
        raise Error(f"{path}: {error}") from error.__cause__


def format_of(path: Path) -> str:
    try:
        if path.exists() and not path.is_file():
            raise Error(f"{path}: it is {'a folder' if path.is_dir() else 'not a regular file'}, not a recording")
        with open(path, "rb") as file:
            head = file.read(128)
    except OSError as error:
        raise Error(f"{path}: {reason(error)}") from error
    if head.startswith(b"\x93NUMPY"):
        return "NumPy .npy"
    if head.startswith(b"PK"):
        return "NumPy .npz"
    if head.startswith(b"\x89HDF"):
        return OUR_FORMAT
    if head.startswith(b"MATLAB 7.3"):
        raise Error(f"{path}: MATLAB v7.3 files are not read: save it again with -v7")
    if head.startswith(b"MATLAB") or head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "MATLAB v5"
    raise Error(f"{path}: {'not a .npy, .npz, MATLAB v5 or gpusar HDF5 file' if head else 'the file is empty'}")


def stated_parameters(path: Path, kind: str, params: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters from outside the file. Ours are complete, so a .toml beside one belongs to something else."""
    if params is None and kind != OUR_FORMAT:
        params = parameters.sidecar(path)
    if params is None or isinstance(params, Mapping):
        base = parameters.normalised((params or {}).items())
    else:
        base = parameters.load(_as_path(params))
    return base | parameters.normalised(keys.items())


def _restated(stored: Echoes | Result, keys: Mapping[str, Any]) -> Any:
    if not keys:
        return stored
    if isinstance(stored, Finished):
        raise Error(f"{next(iter(keys))} cannot be changed: the file holds finished pictures")
    if isinstance(stored, Echoes):
        return recording.with_parameters(stored, keys)
    if isinstance(stored, ShipScene):
        return replace(stored, image=_restated_image(stored.image, keys))
    return _restated_image(stored, keys)


def _restated_image(image: Image, keys: Mapping[str, Any]) -> Image:
    if fixed := [name for name in _SET_BY_FOCUSING if name in keys]:
        raise Error(f"{fixed[0]} cannot be changed: the file holds an image that is already focused")
    radar = recording.radar_from({**vars(image.radar), **keys})
    return replace(image, radar=radar, options={**image.options, **recording.options_from(keys)})
