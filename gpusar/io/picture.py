"""From a file's variable and parameters to an `Image`, where `content` says that it is already focused."""

import warnings
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpusar.backend.arrays import as_complex
from gpusar.backend.storage.stored import Box, Stored
from gpusar.io import recording
from gpusar.io.variables import Variable, parts_of
from gpusar.model.errors import Error
from gpusar.model.image import Image
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, given, require
from gpusar.model.samples import complex_shape, is_amplitude

_FOR_AXES = "carrier_frequency", "prf", "velocity", "sample_rate", "near_range"
_OF_PULSES = "pulse_times", "pulse_gain_db", "reconstruction", "snr_db"


def image_of(name: str, samples: Variable, keys: Mapping[str, Any]) -> Image:
    if misplaced := [key for key in _OF_PULSES if keys.get(key) is not None]:
        raise Error(f"{misplaced[0]} is for echoes, but content says that this is an image")
    radar, chosen, part = recording.radar_from(keys), recording.options_from(keys), parts_of(samples)
    form = SimpleNamespace(shape=samples.shape, dtype=part(tuple(slice(0, min(n, 1)) for n in samples.shape)).dtype)
    is_real, is_colour = is_amplitude(form), form.dtype.kind != "c" and samples.shape[2:] not in ((), (2,))
    if is_colour or len(sizes := samples.shape if is_real else complex_shape(name, form)) != 2:
        raise Error(f"an image has rows and columns, but {name} has shape {samples.shape}: save one channel of it")
    order = recording.axis_order(keys.get("axes"), 2)
    valid = None if keys.get("valid") is None else recording.mask(keys["valid"])
    if valid is not None and valid.shape != sizes:
        raise Error(f"valid must be an array of shape {sizes}, one flag per pixel")

    def take(box: Box) -> np.ndarray:
        where = box[order[0]], box[order[1]]
        pixels = part((*where, slice(0, 2))[: len(samples.shape)])
        pixels = pixels if is_real else as_complex(name, pixels)
        return (pixels if valid is None else np.where(valid[where], pixels, np.nan)).transpose(order)

    dtype, shape = np.dtype(np.float32 if is_real else np.complex64), (sizes[order[0]], sizes[order[1]])
    data = Stored(shape, take, dtype, by_columns=bool(order[0]) != samples.is_fortran)
    return Image(data, *_axes(radar, shape), radar=radar, options=chosen, pixel_spacing=keys.get("pixel_spacing"))  # type: ignore[misc, arg-type]


def _axes(radar: Radar, shape: tuple[int, int]) -> tuple[np.ndarray, ...]:
    """None, unless a whole radar is stated."""
    if missing := [key for key in _FOR_AXES if getattr(radar, key) is None]:
        if given(radar).keys() - given(Radar()).keys():
            warnings.warn(f"the picture's radar parameters are not used without {', '.join(missing)}", stacklevel=1)
        return ()
    prf, sample_rate, near_range = require(radar, "prf", "sample_rate", "near_range")
    return np.arange(shape[0]) / prf, near_range + np.arange(shape[1]) * SPEED_OF_LIGHT / 2 / sample_rate
