"""Any HDF5 file: which layout it has, and the named arrays of a plain one, MATLAB's or Octave's."""

import contextlib
import math
import re
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import h5py
import numpy as np

from gpusar.backend.memory.budget import require_memory
from gpusar.backend.storage.raw import Raw
from gpusar.backend.storage.scratch import Scratch
from gpusar.backend.storage.stored import Box
from gpusar.io.formats.hdf5.datasets import attributes, has_member, read_array, readable
from gpusar.io.source import Source, parsing
from gpusar.io.variables import MOST_VARIABLES, Variable, held, refuse_class
from gpusar.model.errors import Error

_NISAR = {"RRSD": "NISAR L0B", "RSLC": "NISAR RSLC", "SLC": "NISAR RSLC"}
_NUMERIC = re.compile(r"double|single|logical|u?int\d+")
_MOST_WASTE = 3
_OTHER_NISAR = "GSLC", "GCOV", "RIFG", "RUNW", "GUNW", "ROFF", "GOFF"


@contextlib.contextmanager
def opened(source: Source, what: str = "HDF5 file") -> Iterator[h5py.File]:
    with parsing(what), source.open() as stream, h5py.File(stream, "r") as file:
        yield file


def nisar_product(file: h5py.File, names: Any = tuple(_NISAR)) -> str | None:
    """The path of its group."""
    paths = (f"science/{sensor}/{name}" for sensor in ("LSAR", "SSAR") for name in names)
    return next((path for path in paths if has_member(file, path)), None)


def layout_of(source: Source) -> str:
    with opened(source) as file:
        if "format_version" in file.attrs and "content" in file.attrs:
            return "gpusar HDF5"
        if path := nisar_product(file):
            return _NISAR[path.rsplit("/", 1)[1]]
        if path := nisar_product(file, _OTHER_NISAR):
            raise Error(f"this format is not read: it is a NISAR {path[-4:]}, and only L0B and RSLC are")
        return "plain HDF5"


def variables_in(source: Source) -> dict[str, Variable]:
    """Under their paths. Links are passed over, and the root's attributes count as variables."""
    found: dict[str, Variable] = {}

    def note(path: str, item: Any) -> None:
        if len(found) > MOST_VARIABLES:
            raise Error(f"it holds over {MOST_VARIABLES:,} arrays")
        if isinstance(item, h5py.Dataset) and item.shape is not None and not path.startswith("#"):
            if "OCTAVE_NEW_FORMAT" in item.parent.attrs:
                if path.endswith("/value"):
                    name = ".".join(path.split("/")[::2])
                    found[name] = _variable(source, name, path, item, _octave_class(item), "an Octave")
            elif "MATLAB_class" in item.attrs:
                name, kind = path.replace("/", "."), np.asarray(item.attrs["MATLAB_class"]).astype(str).item()
                found[name] = _variable(source, name, path, item, kind, "a MATLAB")
            else:
                take = boxes_of(source, path) if item.dtype.kind in "iufcV" else None
                found[path] = Variable(item.shape, str(item.dtype), partial(_load, source, path, ""), take)

    with opened(source) as file:
        file.visititems(note)
        return {name: held(_text(np.asarray(value))) for name, value in attributes(file).items()} | found


def boxes_of(source: Source, path: str, what: str = "HDF5 file") -> Callable[[Box], np.ndarray]:
    """Reads boxes of a dataset as it is stored. Chunks that lie across the boxes are unpacked once, not for each."""
    plain: Raw | None = None
    wasted, lock = 0, threading.Lock()

    def take(box: Box) -> np.ndarray:
        nonlocal plain, wasted
        with lock:
            if plain is None:
                with opened(source, what) as file:
                    dataset = readable(file, path)
                    wasted += _waste(box, dataset.chunks) if dataset.chunks else 0
                    if source.path and _is_plain(dataset) and box[-1].stop - box[-1].start == dataset.shape[-1]:
                        plain = Raw(source.open, dataset.id.get_offset(), dataset.shape, dataset.dtype)
                    elif wasted <= dataset.size:  # a few looks cost less than unpacking it all
                        return dataset[box]
                    else:
                        plain = _unpacked(dataset)
        with parsing(what):
            return plain.take(box)

    return take


def _is_plain(dataset: h5py.Dataset) -> bool:
    """Whether it lies in the file as in memory. It can then be read without HDF5, and by several threads."""
    is_native = dataset.dtype.kind in "iufc" and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
    return is_native and dataset.id.get_storage_size() == dataset.nbytes and dataset.id.get_offset() is not None


def _waste(box: Box, chunks: tuple[int, ...]) -> int:
    """What the chunks that a box touches hold, if that is far more than the box."""
    touched = math.prod(
        (-(-side.stop // size) - side.start // size) * size for side, size in zip(box, chunks, strict=True)
    )
    return touched * (touched >= _MOST_WASTE * math.prod(side.stop - side.start for side in box))


def _unpacked(dataset: h5py.Dataset) -> Raw:
    require_memory(f"a chunk of {dataset.name}", 2 * math.prod(dataset.chunks) * dataset.dtype.itemsize)
    raw = Raw(Scratch(dataset.nbytes).open, 0, dataset.shape, dataset.dtype)
    for box in dataset.iter_chunks():
        raw.put(box, dataset[box])
    return raw


def _octave_class(value: h5py.Dataset) -> str:
    """Under MATLAB's name."""
    kind = _text(read_array(value.file, f"{value.parent.name}/type")).item()
    return "char" if kind.endswith("string") else "double" if kind.endswith(("matrix", "scalar", "bool")) else kind


def _variable(source: Source, name: str, path: str, dataset: h5py.Dataset, kind: str, program: str) -> Variable:
    """Both programs keep their arrays with the axes reversed."""
    is_empty = "MATLAB_empty" in dataset.attrs or "OCTAVE_EMPTY_MATRIX" in dataset.attrs
    shape, is_numeric = (0,) if is_empty else dataset.shape[::-1], bool(_NUMERIC.fullmatch(kind))
    if not (is_numeric or kind == "char" or (kind, name.lower()) == ("cell", "axes")):
        return Variable((0,) if is_empty else (1, 1), kind, partial(refuse_class, name, kind, program))
    take, has_parts = boxes_of(source, path), is_numeric and dataset.dtype.kind in "iufcV" and not is_empty
    part = (lambda box: take(box[::-1]).T) if has_parts else None
    return Variable(shape, str(dataset.dtype), partial(_load, source, path, kind), part, is_fortran=True)


def _load(source: Source, path: str, kind: str) -> np.ndarray:
    with opened(source) as file:
        return _from_matlab(file, read_array(file, path), kind) if kind else _text(read_array(file, path))


def _from_matlab(file: h5py.File, stored: np.ndarray, kind: str) -> np.ndarray:
    if kind == "char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(stored.T)])
    if kind == "cell":
        return np.concatenate([_from_matlab(file, read_array(file, file[entry].name), "char") for entry in stored.flat])
    return stored.T


def _text(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind not in "SO":
        return array
    words = [word.decode(errors="replace") if isinstance(word, bytes) else str(word) for word in array.flat]
    return np.array(words).reshape(array.shape)
