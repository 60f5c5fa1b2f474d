"""Our own HDF5 format, for echoes, images, ships and targets. docs/files.md describes the layout."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpusar.backend.arrays import as_array, as_complex, to_host
from gpusar.backend.memory import require_memory
from gpusar.io import recording
from gpusar.io.variables import parsing
from gpusar.model import options
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.image import Image
from gpusar.model.radar import given
from gpusar.model.ships import SHIP_FIGURES, Beams, Chip, Detection, Ship, ShipScene
from gpusar.model.target import TARGET_ARRAYS, Target

FORMAT_VERSION = 1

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
    "track": "s, m, m",
}
_CHIP_AXES = {
    "before": ("azimuth", "range"),
    "after": ("azimuth", "range"),
    "frames": ("frame_times", "doppler", "range"),
    "velocity_cube": ("cube_velocities", "azimuth", "range"),
    "velocity_spectrum": ("spectrum_velocities",),
}
_SCENE_ARRAYS = "composed", "channel_gains"
_TARGET_AXES = {"image": ("doppler", "range"), "frames": ("frame_pulses", "frame_doppler", "range")}
_BEAMS = {
    "angle": "beam_angle",
    "score_angle": "score_angle",
    "spectrum": "capon_spectrum",
    "offsets": "capon_offsets",
    "dead_channels": "dead_channels",
}
_BEAM_AXES = {"beam_angle": ("range",), "score_angle": ("range",), "capon_spectrum": ("capon_offsets", "range")}
_ENTROPIES = ("entropy_before", "entropy_after")
_SPANS = ("pulse_span", "range_span", "pulse_cycle")
_GHOST_COLUMNS: dict[str, Any] = {"row": int, "column": int, "azimuth": float, "range": float}


def write(path: Path, result: Echoes | Image | ShipScene | Target) -> None:
    # Through a Python file, a full disk is an ordinary OSError. Through its own driver, HDF5 can crash on closing.
    with open(path, "w+b") as stream, h5py.File(stream, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        if isinstance(result, Echoes):
            _write_echoes(file, result)
        elif isinstance(result, Image):
            _write_image(file, result)
        elif isinstance(result, Target):
            _write_target(file, result)
        else:
            _write_ships(file, result)


def _write_arrays(
    group: h5py.Group, arrays: Mapping[str, Any], axes: Mapping[str, tuple[str, ...]] | None = None
) -> None:
    """`axes` names, per array, the other arrays that are its dimension scales. None is left out."""
    arrays = {name: array for name, array in arrays.items() if array is not None}
    for name, array in arrays.items():
        group[name] = np.ascontiguousarray(to_host(as_array(name, array)))
        if name in _UNITS:
            group[name].attrs["units"] = _UNITS[name]
    for name, scales in (entry for entry in (axes or {}).items() if entry[0] in arrays):
        for dimension, scale in zip(group[name].dims, scales, strict=True):
            group[scale].make_scale(scale)
            dimension.attach_scale(group[scale])
            dimension.label = scale


def _write_parameters(file: h5py.File, source: Echoes | Image | Target) -> None:
    group, keys = file.create_group("parameters"), {**given(source.radar), **source.options}
    _write_arrays(group, {name: value for name, value in keys.items() if isinstance(value, np.ndarray)})
    group.attrs.update({name: value for name, value in keys.items() if name not in group})


def _write_echoes(file: h5py.File, echoes: Echoes) -> None:
    file.attrs["content"] = "echoes"
    arrays = {
        "echoes": as_complex("data", echoes.data, keep_double=True),
        "pulse_times": echoes.times,
        "valid": echoes.valid,
    }
    _write_arrays(file, arrays)
    for dimension, label in zip(
        file["echoes"].dims, ("channel", "pulse", "range")[-file["echoes"].ndim :], strict=True
    ):
        dimension.label = label
    _write_parameters(file, echoes)
    _write_arrays(file.create_group("truth", track_order=True), echoes.truth)


def _write_image(file: h5py.File, image: Image) -> None:
    file.attrs["content"] = "image"
    arrays = {"image": as_complex("data", image.data, keep_double=True), "azimuth": image.azimuth, "range": image.range}
    _write_arrays(file, arrays | {"blind": image.blind}, {"image": ("azimuth", "range")})
    file["image"].attrs.update({name: span for name in _SPANS if (span := getattr(image, name))})
    _write_parameters(file, image)


def _write_target(file: h5py.File, target: Target) -> None:
    file.attrs["content"] = "target"
    _write_arrays(file, {name: getattr(target, name) for name in TARGET_ARRAYS}, _TARGET_AXES)
    for name in "doppler", "frame_doppler":
        file[name].attrs["units"] = "Hz" if target.radar.prf else "cycles per pulse"
    file["range"].attrs["units"] = "m" if target.radar.sample_rate else "gates"
    file["image"].attrs.update({name: getattr(target, name) for name in _ENTROPIES})
    _write_parameters(file, target)


def _write_ships(file: h5py.File, scene: ShipScene) -> None:
    _write_image(file, scene.image)
    file.attrs["content"] = "ships"
    ships = file.create_group("ships", track_order=True)
    ships.attrs.update(scene.options)
    for number, ship in enumerate(scene.ships, 1):
        group = ships.create_group(str(number))
        group.attrs.update({name: value for name in SHIP_FIGURES if (value := getattr(ship, name)) is not None})
        _write_arrays(group, vars(ship.chip), _CHIP_AXES)
    _write_arrays(file, {name: getattr(scene, name) for name in _SCENE_ARRAYS}, {"composed": ("azimuth", "range")})
    if scene.beams:
        _write_arrays(file, {_BEAMS[name]: array for name, array in vars(scene.beams).items()}, _BEAM_AXES)
    columns = {name: np.array([vars(g)[name] for g in scene.ghosts], kind) for name, kind in _GHOST_COLUMNS.items()}
    _write_arrays(file.create_group("ghosts"), columns)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    with parsing("HDF5 file"), open(path, "rb") as stream, h5py.File(stream, "r") as file:
        version = file.attrs.get("format_version")
        if version is None or file.attrs.get("content") not in ("echoes", "image", "ships", "target"):
            raise Error("this HDF5 file was not written by gpusar, and no other HDF5 layout is read")
        if version != FORMAT_VERSION:
            raise Error(f"it has format_version {version}, but this gpusar reads {FORMAT_VERSION}: upgrade gpusar")
        yield file


def read(path: Path) -> Echoes | Image | ShipScene | Target:
    with _opened(path) as file:
        keys = _read_parameters(file)
        radar, chosen = recording.radar_from(keys), recording.options_from(keys)
        if file.attrs["content"] == "echoes":
            times, valid = (_array(file, name) if name in file else None for name in ("pulse_times", "valid"))
            return Echoes(
                _array(file, "echoes"), radar, times, valid=valid, options=chosen, truth=_arrays(file, "truth")
            )
        if file.attrs["content"] == "target":
            stored: dict[str, Any] = {name: _array(file, name) for name in TARGET_ARRAYS}
            stored |= {name: float(_member(file, "image").attrs[name]) for name in _ENTROPIES}
            return Target(**stored, radar=radar, options=chosen)
        spans = {name: _plain(span) for name, span in _member(file, "image").attrs.items() if name in _SPANS}
        data, azimuth, ranges = (_array(file, name) for name in ("image", "azimuth", "range"))
        blind = _array(file, "blind") if "blind" in file else None
        image = Image(data, azimuth, ranges, radar, options=chosen, blind=blind, **spans)
        return image if file.attrs["content"] == "image" else _read_ships(file, image)


def summary(path: Path) -> tuple[str, tuple[int, ...], str, dict[str, Any]]:
    """What the file holds, its samples' shape and type, and its parameters, without reading the samples."""
    with _opened(path) as file:
        content, keys = file.attrs["content"], _read_parameters(file)
        samples = _member(file, "echoes" if content == "echoes" else "image")
        if "pulse_times" in file:
            keys["pulse_times"] = _array(file, "pulse_times")
        if content == "ships":
            content = f"image and {len(_member(file, 'ships'))} ships"
        return content, samples.shape, str(samples.dtype), keys


def _read_parameters(file: h5py.File) -> dict[str, Any]:
    return _attributes(_member(file, "parameters")) | _arrays(file, "parameters")


def _read_ships(file: h5py.File, image: Image) -> ShipScene:
    group, ships = _member(file, "ships"), []
    for name in sorted(group, key=int):
        stored = _member(group, name)
        chip = Chip(
            **{
                entry.name: _array(stored, entry.name)
                for entry in fields(Chip)
                if entry.default is not None or entry.name in stored
            }
        )
        ships.append(
            Ship(**{key: value for key, value in _attributes(stored).items() if key in SHIP_FIGURES}, chip=chip)
        )
    columns = _arrays(file, "ghosts")
    beams = Beams(**{name: _array(file, path) for name, path in _BEAMS.items()}) if "beam_angle" in file else None
    more = {name: _array(file, name) for name in _SCENE_ARRAYS if name in file}
    rows = zip(*(columns[name].tolist() for name in _GHOST_COLUMNS), strict=True)
    ghosts = [Detection(**dict(zip(_GHOST_COLUMNS, row, strict=True))) for row in rows]
    return ShipScene(image, ships, ghosts, options.checked(_attributes(group)), beams, **more)


def _plain(span: np.ndarray) -> Any:
    return tuple(span.tolist()) if span.ndim else float(span)


def _attributes(item: h5py.Group) -> dict[str, Any]:
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in item.attrs.items()}


def _member(group: h5py.Group, name: str) -> Any:
    """Links are not followed: they could name any other file."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise Error(f"{group.name.rstrip('/')}/{name} is missing, or is only a link")
    return group[name]


def _array(group: h5py.Group, name: str) -> np.ndarray:
    dataset = _member(group, name)
    if dataset.is_virtual or dataset.external:
        raise Error(f"{dataset.name} keeps its values in another file")
    require_memory(f"reading {dataset.name}", dataset.nbytes)
    return dataset[...]


def _arrays(file: h5py.File, name: str) -> dict[str, np.ndarray]:
    group = _member(file, name)
    return {key: _array(group, key) for key in group}
