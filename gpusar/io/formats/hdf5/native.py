"""Our own HDF5 format, for echoes and the result of every mode. docs/files.md describes the layout."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

import h5py
import numpy as np

from gpusar.backend.arrays import as_complex, as_pixels
from gpusar.backend.storage.stored import Stored
from gpusar.io import recording
from gpusar.io.contents import Contents, refuse_layout
from gpusar.io.formats.hdf5.canvas import ALIGNED, empty_image
from gpusar.io.formats.hdf5.datasets import (
    attributes,
    has_member,
    member,
    read_array,
    read_arrays,
    read_table,
    readable,
    write_arrays,
    write_numbers,
    write_table,
)
from gpusar.io.formats.hdf5.groups import boxes_of, opened
from gpusar.io.source import Source
from gpusar.model import options
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.image import Formation, Image
from gpusar.model.radar import given, is_stated_raw
from gpusar.model.results import Finished, Layout, Result
from gpusar.model.ships import SHIP_FIGURES, Beams, Chip, Detection, Rejected, Ship, ShipScene
from gpusar.modes.table import MODES

FORMAT_VERSION = 1

_CHIP_AXES = {
    "before": ("azimuth", "range"),
    "after": ("azimuth", "range"),
    "frames": ("frame_times", "doppler", "range"),
    "velocity_cube": ("cube_velocities", "azimuth", "range"),
    "velocity_spectrum": ("spectrum_velocities",),
    "track": ("track_point", "track_column"),
    "outline": ("corner", "coordinate"),
}
_SCENE_ARRAYS = "composed", "channel_gains", "water", "charted_land"
_STATED_RAW = "is_stated_raw"  # without it, range_compressed = false is only the default
_LEFT_OUT = "image_left_out"  # a group with the attributes of the pixels that it stands for
_BEAMS = {
    "angle": "beam_angle",
    "score_angle": "score_angle",
    "spectrum": "capon_spectrum",
    "offsets": "capon_offsets",
    "dead_channels": "dead_channels",
}
_BEAM_AXES = {
    "beam_angle": ("range",),
    "score_angle": ("range",),
    "capon_spectrum": ("capon_offsets", "range"),
    "dead_channels": ("dead_channel",),
}
_SPANS = ("pulse_span", "range_span", "pulse_cycle", "pixel_spacing", "is_picture")


@cache
def _layouts() -> dict[str, Layout]:
    found = (getattr(mode.part("result"), "LAYOUT", None) for mode in MODES.values())
    return {layout.content: layout for layout in found if layout}


@contextlib.contextmanager
def created(path: Path) -> Iterator[tuple[h5py.File, Callable[..., h5py.Dataset]]]:
    """With what makes room in it for an image of a shape, which is filled in its place before `write` is given it."""
    # Through a Python file, a full disk is an ordinary OSError. Through its own driver, HDF5 can crash on closing.
    with open(path, "w+b") as stream, h5py.File(stream, "w", **ALIGNED) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        yield file, partial(empty_image, file, stream)


@contextlib.contextmanager
def nameless(folder: Path) -> Iterator[Callable[..., h5py.Dataset]]:
    """The same room in a file that goes when it is closed."""
    with tempfile.TemporaryFile(dir=folder) as stream, h5py.File(stream, "w", **ALIGNED) as file:
        yield partial(empty_image, file, stream)


def write(file: h5py.File, result: Echoes | Result, *, scene: bool = True) -> None:
    """Without `scene`, the pixels of a `ShipScene` are left out."""
    if isinstance(result, Echoes):
        _write_echoes(file, result)
    elif isinstance(result, Image):
        _write_image(file, result)
    elif isinstance(result, ShipScene):
        _write_ships(file, result if scene else replace(result, composed=None), scene and result.image.has_pixels)
    else:
        _write_flat(file, result)


def _write_parameters(file: h5py.File, source: Echoes | Image | Finished) -> None:
    group, keys = file.create_group("parameters"), {**given(source.radar), **source.options}
    write_arrays(group, {name: value for name, value in keys.items() if isinstance(value, np.ndarray)})
    group.attrs.update({name: value for name, value in keys.items() if name not in group})


def _write_echoes(file: h5py.File, echoes: Echoes) -> None:
    file.attrs["content"] = "echoes"
    arrays = {
        "echoes": as_complex("data", echoes.data, keep_double=True),
        "pulse_times": echoes.times,
        "valid": echoes.valid,
    }
    write_arrays(file, arrays)
    for dimension, label in zip(
        file["echoes"].dims, ("channel", "pulse", "range")[-file["echoes"].ndim :], strict=True
    ):
        dimension.label = label
    _write_parameters(file, echoes)
    if is_stated_raw(echoes.radar):
        file.attrs[_STATED_RAW] = True
    write_arrays(file.create_group("truth", track_order=True), echoes.truth)


def _write_image(file: h5py.File, image: Image, has_pixels: bool = True) -> None:
    file.attrs["content"] = "image"
    arrays, axes = {"azimuth": image.azimuth, "range": image.range, "blind": image.blind}, {"blind": ("range",)}
    if has_pixels:
        pixels = file["image"] if "image" in file else as_pixels("data", image.data, keep_double=True)
        write_arrays(file, {"image": pixels} | arrays, {"image": ("azimuth", "range")} | axes)
    else:
        write_arrays(file, arrays, axes)
        file.create_group(_LEFT_OUT).attrs["is_complex"] = image.data.dtype.kind == "c"
    file["image" if has_pixels else _LEFT_OUT].attrs.update(
        {name: span for name in _SPANS if (span := getattr(image, name))}
    )
    if image.is_picture:
        _in_pixels(file)
    if image.formation:
        tables = {name: value for name, value in vars(image.formation).items() if isinstance(value, np.ndarray)}
        write_arrays(group := file.create_group("formation"), tables)
        group.attrs.update(
            {name: value for name, value in vars(image.formation).items() if name not in tables and value is not None}
        )
    _write_parameters(file, image)


def _in_pixels(group: h5py.Group) -> None:
    group["azimuth"].attrs["units"] = group["range"].attrs["units"] = "pixels"


def _write_flat(file: h5py.File, result: Finished) -> None:
    file.attrs["content"], flat = next(entry for entry in _layouts().items() if isinstance(result, entry[1].kind))
    write_arrays(file, {name: value for name, value in vars(result).items() if hasattr(value, "shape")}, flat.axes)
    file["image"].attrs.update({name: value for name, value in vars(result).items() if type(value) in (int, float)})
    for name, kind in flat.tables.items():
        write_table(file.create_group(name), getattr(result, name), kind)
    for name, unit in flat.units(result).items():
        file[name].attrs["units"] = unit
    _write_parameters(file, result)


def _read_flat(file: h5py.File, flat: Layout, **stored: Any) -> Any:
    stored |= {name: read_table(file, name, kind) for name, kind in flat.tables.items()}
    numbers, wanted = (
        attributes(member(file, "image")),
        (f.name for f in fields(cast(Any, flat.kind)) if f.name not in stored),
    )
    optional = {entry.name for entry in fields(cast(Any, flat.kind)) if entry.default is None}
    wanted = (name for name in wanted if name not in optional or name in numbers or name in file)
    return flat.kind(
        **stored, **{name: numbers[name] if name in numbers else read_array(file, name) for name in wanted}
    )


def _write_ships(file: h5py.File, scene: ShipScene, has_pixels: bool) -> None:
    _write_image(file, scene.image, has_pixels)
    file.attrs["content"] = "ships"
    ships = file.create_group("ships", track_order=True)
    ships.attrs.update(scene.options)
    for number, ship in enumerate(scene.ships, 1):
        group = ships.create_group(str(number))
        write_numbers(group, {name: value for name in SHIP_FIGURES if (value := getattr(ship, name)) is not None})
        write_arrays(group, vars(ship.chip), _CHIP_AXES)
        if scene.image.is_picture:
            _in_pixels(group)
    write_arrays(
        file,
        {name: getattr(scene, name) for name in _SCENE_ARRAYS},
        {
            "composed": ("azimuth", "range"),
            "channel_gains": ("channel",),
            "water": ("water_row", "water_column"),
            "charted_land": ("chart_row", "chart_column"),
        },
    )
    if scene.beams:
        write_arrays(file, {_BEAMS[name]: array for name, array in vars(scene.beams).items()}, _BEAM_AXES)
    write_table(file.create_group("ghosts"), scene.ghosts, Detection)
    write_table(file.create_group("rejected"), scene.rejected, Rejected)
    if scene.land_speed is not None:
        file.attrs["land_speed"] = scene.land_speed


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[h5py.File]:
    with opened(source) as file:
        version = file.attrs.get("format_version")
        if version != FORMAT_VERSION:
            raise Error(f"it has format_version {version}, but this gpusar reads {FORMAT_VERSION}: upgrade gpusar")
        if file.attrs["content"] not in ("echoes", "image", "ships", *_layouts()):
            raise Error("it holds the result of a mode that this gpusar lacks: upgrade gpusar")
        yield file


def _read(source: Source, stated: dict[str, Any]) -> Echoes | Result:
    with _opened(source) as file:
        keys = _read_parameters(file) | stated
        radar, chosen = recording.radar_from(keys), recording.options_from(keys)
        if file.attrs["content"] == "echoes":
            times = read_array(file, "pulse_times") if "pulse_times" in file else None
            valid = _stored(source, file, "valid") if "valid" in file else None
            stored = Echoes(
                _stored(source, file, "echoes"), radar, times, valid=valid, truth=read_arrays(file, "truth")
            )
            return recording.with_parameters(stored, keys)
        if flat := _layouts().get(file.attrs["content"]):
            return _read_flat(file, flat, radar=radar, options=chosen)
        spans = {name: _plain(span) for name, span in _pixels(file).attrs.items() if name in _SPANS}
        azimuth, ranges = read_array(file, "azimuth"), read_array(file, "range")
        data = _no_pixels(file) if _LEFT_OUT in file else _stored(source, file, "image")
        blind = read_array(file, "blind") if "blind" in file else None
        image = Image(
            data, azimuth, ranges, radar, options=chosen, blind=blind, formation=_read_formation(file), **spans
        )
        return image if file.attrs["content"] == "image" else _read_ships(file, image)


def _pixels(file: h5py.File) -> Any:
    return member(file, _LEFT_OUT if _LEFT_OUT in file else "image")


def _no_pixels(file: h5py.File) -> np.ndarray:
    """Zeros, which mean no data, and take no memory."""
    zero = np.complex64(0) if _pixels(file).attrs["is_complex"] else np.float32(0)
    return np.broadcast_to(zero, [len(readable(file, axis)) for axis in ("azimuth", "range")])


def _stored(source: Source, file: h5py.File, name: str) -> Stored:
    dataset = readable(file, name)
    return Stored(dataset.shape, boxes_of(source, name), dataset.dtype, is_plain=True)


def contents(source: Source, stated: dict[str, Any]) -> Contents:
    with _opened(source) as file:
        holds, keys = file.attrs["content"], _read_parameters(file)
        samples = member(file, "echoes") if holds == "echoes" else _pixels(file)
        refuse_layout(stated, "a file that gpusar wrote", focused=holds in ("image", "ships"))
        if stated and holds in _layouts():
            raise Error(f"{next(iter(stated))} cannot be changed: the file holds finished pictures")
        if (fixed := {"sea_height", "geoid"} & stated.keys()) and has_member(file, "formation/tie_points"):
            raise Error(f"{min(fixed)} cannot be changed: give it when the SICD or Sentinel-1 product itself is read")
        keys |= {name: _plain(samples.attrs[name]) for name in ("is_picture", "pixel_spacing") if name in samples.attrs}
        if "pulse_times" in file:
            keys["pulse_times"] = read_array(file, "pulse_times")
        if holds == "ships":
            holds = f"image and {len(member(file, 'ships'))} ships"
        if _LEFT_OUT in file:
            holds, samples = holds.removeprefix("image and ") + ", without the scene's pixels", _no_pixels(file)
        return Contents(holds, samples.shape, str(samples.dtype), keys | stated, lambda: _read(source, stated))


def _read_formation(file: h5py.File) -> Formation | None:
    if "formation" not in file:
        return None
    return Formation(**dict[str, Any](attributes(member(file, "formation")) | read_arrays(file, "formation")))


def _read_parameters(file: h5py.File) -> dict[str, Any]:
    keys = attributes(member(file, "parameters")) | read_arrays(file, "parameters")
    if keys.get("range_compressed") is False and _STATED_RAW not in file.attrs:
        del keys["range_compressed"]
    return keys


def _read_ships(file: h5py.File, image: Image) -> ShipScene:
    group, ships = member(file, "ships"), []
    for name in sorted(group, key=int):
        stored = member(group, name)
        chip = Chip(
            **{
                entry.name: read_array(stored, entry.name)
                for entry in fields(Chip)
                if entry.default is not None or entry.name in stored
            }
        )
        known = attributes(stored)
        ships.append(Ship(**{key: known.get(key) for key in SHIP_FIGURES}, chip=chip))  # type: ignore[arg-type]
    beams = Beams(**{name: read_array(file, path) for name, path in _BEAMS.items()}) if "beam_angle" in file else None
    more: dict[str, Any] = {name: read_array(file, name) for name in _SCENE_ARRAYS if name in file}
    more["rejected"] = read_table(file, "rejected", Rejected) if "rejected" in file else []
    more["land_speed"] = attributes(file).get("land_speed")
    ghosts = read_table(file, "ghosts", Detection)
    return ShipScene(image, ships, ghosts, options.checked(attributes(group)), beams, **more)


def _plain(span: np.ndarray) -> Any:
    return tuple(span.tolist()) if span.ndim else span.item()
