"""From a file's variables and parameters to `Echoes`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpusar.backend.arrays import as_complex
from gpusar.backend.storage.stored import Box, Stored
from gpusar.io import parameters
from gpusar.io.receiver import Receiver, from_the_second_gate
from gpusar.io.variables import Variable, parts_of
from gpusar.model import checks, options
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import RADAR_KEYS, Radar, given, is_stated_raw
from gpusar.model.samples import complex_shape
from gpusar.stages.echoes import stamps

NO_PIXELS = "pixel_spacing is for a picture, but these are echoes: set content=image if they are not"

_AXES = ("channel", "pulse", "range")
_SYNONYMS = {"frequency": "range", "beam": "channel", "azimuth": "pulse"}
_IF_A_PICTURE = "Set real_samples=true for a real converter's, or content=image for a picture"


def with_only_polarization(keys: dict[str, Any], stored: str, stated: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of a product that holds one image."""
    letters = "".join(part[:1] for part in stored.split(":")) if ":" in stored else stored
    own = {"polarization": letters.upper()} if re.fullmatch("[HVRL]{2}", letters.upper()) else {}
    if "band" in stated or options_from(stated).get("polarization") not in (None, own.get("polarization")):
        raise Error(f"it holds one band and one polarization, {checks.shown(stored)}, so there is none to choose")
    return keys | dict(stated) | own


def radar_from(keys: Mapping[str, Any]) -> Radar:
    """A `near_range` of 0 is left for `echoes_of` to settle."""
    unsettled: dict[str, Any] = {"near_range": None} if _starts_at_the_radar(keys) else {}
    return Radar(**{name: value for name, value in keys.items() if name in RADAR_KEYS} | unsettled)


def _starts_at_the_radar(keys: Mapping[str, Any]) -> bool:
    is_swept = Receiver.of(keys).dechirped or "frequency" in axis_names(keys.get("axes"))
    return is_swept and np.array_equal(np.ravel(np.array(keys.get("near_range"), object)), [0])


def options_from(keys: Mapping[str, Any]) -> dict[str, Any]:
    return options.checked({name: value for name, value in keys.items() if name in options.known()})


def echoes_of(name: str, samples: Variable, keys: Mapping[str, Any]) -> Echoes:
    radar, chosen = radar_from(keys), options_from(keys)  # first, so that a typing error is reported at once
    receiver = Receiver.of(keys)
    shape, part = samples.shape, parts_of(samples)
    dtype = part(tuple(slice(0, min(size, 1)) for size in shape)).dtype
    if receiver.real_samples:
        if dtype.kind not in "iuf":
            raise Error(f"real_samples is set, but {name} is complex")
        dtype, part = np.dtype(np.complex64), lambda box, real=part: real(box).astype(np.complex64)  # type: ignore[misc]
    if len(shape) == 1 and dtype.kind == "c":  # one gate
        shape, part = (*shape, 1), lambda box, whole=part: whole(box[:1])[:, None]  # type: ignore[misc]
    if len(shape) == 2 and dtype.kind in "iuf":
        raise Error(
            f"{name} must be complex, or I and Q on a last axis of 2; it is {dtype} of shape {shape}. {_IF_A_PICTURE}"
        )
    sizes = complex_shape(name, SimpleNamespace(shape=shape, dtype=dtype))
    order, valid = axis_order(keys.get("axes"), len(sizes)), keys.get("valid")
    is_turned, sizes = order[-1] < order[-2], tuple(sizes[axis] for axis in order)

    def take(box: Box) -> np.ndarray:
        stored = part((*(box[order.index(axis)] for axis in range(len(order))), slice(0, 2))[: len(shape)])
        return (stored if dtype.kind == "c" else as_complex(name, stored)).transpose(order)

    is_plain = (
        dtype == np.complex64
        and order == sorted(order)
        and not samples.is_fortran
        and bool(samples.part)
        and not receiver.real_samples
    )
    data = Stored(sizes, take, by_columns=is_turned != samples.is_fortran, is_plain=is_plain)
    if valid is not None:
        valid = mask(valid).T if is_turned else mask(valid)
    recorded = receiver.undone((data, radar, valid), is_stepped="frequency" in axis_names(keys.get("axes")))
    data, radar, valid = from_the_second_gate(*recorded) if _starts_at_the_radar(keys) else recorded
    data, radar, valid, times = stamps.as_flown(data, radar, valid, keys.get("pulse_times"))
    return Echoes(data, radar, times, valid=valid, options=chosen)


def mask(value: Any) -> np.ndarray:
    try:
        flags = np.asarray(value)
    except ValueError:
        flags = np.asarray(None)
    if flags.dtype.kind not in "biuf":
        raise Error(f"valid must be an array of true and false, not {checks.shown(value)}")
    return flags != 0


def axis_names(axes: Any) -> list[str]:
    words = (
        np.ravel(axes).tolist() if isinstance(axes, np.ndarray) else axes if isinstance(axes, list | tuple) else [axes]
    )
    return " ".join(map(str, words)).replace(",", " ").lower().split()


def axis_order(axes: Any, dimensions: int) -> list[int]:
    """Where the file keeps each of ([channel,] pulse, range)."""
    wanted = _AXES[-dimensions:]
    if axes is None:
        return list(range(dimensions))
    names = [_SYNONYMS.get(name, name) for name in axis_names(axes)]
    if sorted(names) != sorted(wanted):
        raise Error(f"axes must list {', '.join(wanted)} (or frequency) in the file's order, not {checks.shown(axes)}")
    return [names.index(name) for name in wanted]


def with_parameters(echoes: Echoes, keys: Mapping[str, Any]) -> Echoes:
    """Stored echoes with some of their parameters replaced."""
    if fixed := [name for name in parameters.LAYOUT_KEYS if name in keys]:
        raise Error(f"{fixed[0]} does not apply to a file that gpusar wrote")
    if "pixel_spacing" in keys:
        raise Error(NO_PIXELS)
    known = {
        name: value for name, value in given(echoes.radar).items() if value is not False or is_stated_raw(echoes.radar)
    }
    return replace(
        echoes,
        radar=radar_from({**known, **keys}),
        times=keys.get("pulse_times", echoes.times),
        valid=mask(keys["valid"]) if keys.get("valid") is not None else echoes.valid,
        options={**echoes.options, **options_from(keys)},
    )
