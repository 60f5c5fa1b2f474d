"""Arrays and attributes in an HDF5 group, with their units and dimension scales."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cache
from typing import Any, cast

import h5py
import numpy as np

from gpusar.backend.arrays import as_array, to_host
from gpusar.backend.memory.budget import require_memory
from gpusar.model.errors import Error

_UNCHECKED, _BEST_PACKING = 1e7, 1100  # bytes; the most that deflate shrinks by
_TEXT = h5py.string_dtype()
_UNITS = {
    "azimuth": "s",
    "range": "m",
    "doppler": "Hz",
    "frame_times": "s",
    "pulse_times": "s",
    "pulse_gain_db": "dB",
    "beam_angle": "rad",
    "score_angle": "rad",
    "cube_velocities": "m/s",
    "spectrum_velocities": "m/s",
    "leakage_db": "dB",
    "noise_gain_db": "dB",
    "cross_range": "m",
    "x": "m",
    "y": "m",
    "patch_x": "m",
    "patch_y": "m",
    "doppler_centroid": "Hz",
    "track": "s, m, m",
}


def write_arrays(
    group: h5py.Group, arrays: Mapping[str, Any], axes: Mapping[str, tuple[str, ...]] | None = None
) -> None:
    """`axes` names, per array, its dimension scales: other arrays, or else plain counts. None is left out."""
    stored, scales = {name: array for name, array in arrays.items() if array is not None}, {}
    for name, array in stored.items():
        if not isinstance(array, h5py.Dataset):  # which was filled in its place
            values = np.ascontiguousarray(to_host(as_array(name, array)))
            stored[name] = _dataset(group, name, values)
        else:
            stored[name] = array.id
        if name in _UNITS and (name != "track" or group.name != "/parameters"):
            _attribute(stored[name], "units", np.array(_UNITS[name], _TEXT))
    for dataset, labels in ((stored[name], labels) for name, labels in (axes or {}).items() if name in stored):
        for axis, (label, size) in enumerate(zip(labels, dataset.shape, strict=True)):
            if label not in scales:
                known = stored.get(label) or (label in group and group[label].id)
                scales[label] = known or _dataset(group, label, np.arange(size))
                h5py.h5ds.set_scale(scales[label], label.encode())
            h5py.h5ds.attach_scale(dataset, scales[label], axis)
            h5py.h5ds.set_label(dataset, axis, label.encode())


def write_numbers(group: h5py.Group, numbers: Mapping[str, Any]) -> None:
    """As new attributes."""
    for name, value in numbers.items():
        _attribute(group.id, name, np.asarray(value))


# A scene has thousands of small items, and h5py's own classes take several times as long for each as HDF5 does.
def _dataset(group: h5py.Group, name: str, values: np.ndarray) -> Any:
    space = h5py.h5s.create_simple(values.shape)
    dataset = h5py.h5d.create(group.id, name.encode(), _stored_type(values.dtype), space, _untimed())
    dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return dataset


def _attribute(item: Any, name: str, value: np.ndarray) -> None:
    h5py.h5a.create(item, name.encode(), _stored_type(value.dtype), h5py.h5s.create_simple(value.shape)).write(value)


@cache
def _stored_type(dtype: np.dtype) -> Any:
    return h5py.h5t.py_create(dtype, logical=True)


@cache
def _untimed() -> Any:
    """So that equal results give equal files."""
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_obj_track_times(False)
    return settings


def attributes(item: h5py.Group) -> dict[str, Any]:
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in item.attrs.items()}


def has_member(group: h5py.Group, path: str) -> bool:
    """Links are not followed, at any level: they could name any other file."""
    for name in filter(None, path.split("/")):
        if not isinstance(group, h5py.Group) or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            return False
        group = group[name]
    return True


def member(group: h5py.Group, name: str) -> Any:
    if not has_member(group, name):
        raise Error(f"{group.name.rstrip('/')}/{name} is missing, or is only a link")
    return group[name]


def readable(group: h5py.Group, name: str) -> h5py.Dataset:
    dataset = member(group, name)
    if dataset.shape is None:
        raise Error(f"{dataset.name} is empty")
    if dataset.is_virtual or dataset.external:
        raise Error(f"{dataset.name} keeps its values in another file")
    packing = dataset.id.get_create_plist()
    for code, *_, filter_name in map(packing.get_filter, range(packing.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise Error(
                f"{dataset.name} is packed with {filter_name.decode(errors='replace') or f'filter {code}'}, which "
                "this HDF5 lacks: name its plugin's folder in HDF5_PLUGIN_PATH, or save the file with gzip"
            )
    if dataset.nbytes > _UNCHECKED + _BEST_PACKING * min(dataset.id.get_storage_size(), dataset.file.id.get_filesize()):
        raise Error(f"{dataset.name} claims {dataset.nbytes:,} bytes, which the file does not hold")
    return dataset


def read_array(group: h5py.Group, name: str) -> np.ndarray:
    dataset = readable(group, name)
    require_memory(f"reading {dataset.name}", dataset.nbytes)
    return dataset[...]


def read_arrays(file: h5py.File, name: str) -> dict[str, np.ndarray]:
    group = member(file, name)
    return {key: read_array(group, key) for key in group}


def write_table(group: h5py.Group, rows: Sequence[Any], kind: type) -> None:
    """Dataclasses of plain numbers and ASCII text, as one dataset per field."""
    types = {entry.name: bytes if entry.type is str else cast(type, entry.type) for entry in fields(kind)}
    write_arrays(group, {name: np.array([getattr(row, name) for row in rows], form) for name, form in types.items()})


def read_table(file: h5py.File, name: str, kind: type) -> list[Any]:
    columns = {key: c.astype(str) if c.dtype.kind == "S" else c for key, c in read_arrays(file, name).items()}
    rows = zip(*(columns[entry.name].tolist() for entry in fields(kind)), strict=True)
    return [kind(**{entry.name: value for entry, value in zip(fields(kind), row, strict=True)}) for row in rows]
