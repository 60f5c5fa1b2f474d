"""From a file's variables and parameters to `Echoes`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import as_complex, ifft
from gpusar.io import parameters
from gpusar.io.variables import Variable
from gpusar.model import checks, options
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import RADAR_KEYS, Radar
from gpusar.model.samples import complex_shape

_AXES = ("channel", "pulse", "range")
_SYNONYMS = {"frequency": "range", "beam": "channel"}
_SMALL = 0.05  # of the largest array: anything smaller is not the recording


def embedded_parameters(variables: Mapping[str, Variable]) -> dict[str, Any]:
    """The variables that are named after a parameter."""
    named = ((name, entry) for name, entry in variables.items() if parameters.spelling(name) in parameters.KEYS)
    return parameters.normalised((name, entry.load()) for name, entry in named)


def choose_variable(variables: Mapping[str, Variable], wanted: Any) -> str:
    """The one asked for, else `data`, else the only large array."""
    listed = ", ".join(map(checks.shown, list(variables)[:12])) or "nothing"
    if wanted is not None:
        name = str(wanted.item() if getattr(wanted, "size", 0) == 1 else wanted)
        if name not in variables:
            raise Error(f"variable {checks.shown(name)} is not in the file, which holds {listed}")
        return name
    if "data" in variables:
        return "data"
    sizes = {
        name: math.prod(entry.shape)
        for name, entry in variables.items()
        if sum(size > 1 for size in entry.shape) > 1 and parameters.spelling(name) not in parameters.KEYS
    }
    large = [name for name, size in sizes.items() if size >= _SMALL * max(sizes.values())]
    if len(large) != 1:
        problem = "several large arrays" if large else "no array of pulses"
        raise Error(f"it holds {problem} (found {listed}): name one with the parameter variable")
    return large[0]


def radar_from(keys: Mapping[str, Any]) -> Radar:
    return Radar(**{name: value for name, value in keys.items() if name in RADAR_KEYS})


def options_from(keys: Mapping[str, Any]) -> dict[str, Any]:
    return options.checked({name: value for name, value in keys.items() if name in options.DEFAULTS})


def assemble(variables: Mapping[str, Variable], keys: Mapping[str, Any]) -> Echoes:
    radar, chosen = radar_from(keys), options_from(keys)  # first, so that a typing error is reported at once
    name = choose_variable(variables, keys.get("variable"))
    stored = variables[name].load()
    order = axis_order(keys.get("axes"), len(complex_shape(name, stored)))
    data = as_complex(name, stored.transpose(*order, *range(len(order), stored.ndim)))
    valid = keys.get("valid")
    if valid is not None:
        valid = _mask(valid).T if order[-1] < order[-2] else _mask(valid)
    if "frequency" in axis_names(keys.get("axes")):
        data, radar, valid = _profiles(data, valid), replace(radar, range_compressed=True), None
    return Echoes(data, radar, keys.get("pulse_times"), valid=valid, options=chosen)


def _profiles(spectra: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """From rising stepped frequencies, with the middle one as the carrier."""
    if valid is not None and valid.shape != spectra.shape[-2:]:
        raise Error(f"valid must be an array of shape {spectra.shape[-2:]}, one flag per sample")
    return ifft(np.fft.ifftshift(spectra if valid is None else np.where(valid, spectra, 0), axes=-1), overwrite=True)


def _mask(value: Any) -> np.ndarray:
    try:
        mask = np.asarray(value)
    except ValueError:
        mask = np.asarray(None)
    if mask.dtype.kind not in "biuf":
        raise Error(f"valid must be an array of true and false, not {checks.shown(value)}")
    return mask != 0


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
    return replace(
        echoes,
        radar=radar_from({**vars(echoes.radar), **keys}),
        times=keys.get("pulse_times", echoes.times),
        valid=_mask(keys["valid"]) if keys.get("valid") is not None else echoes.valid,
        options={**echoes.options, **options_from(keys)},
    )
