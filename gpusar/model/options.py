"""Processing options: keywords in Python, keys in a parameter file."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from gpusar.model import checks
from gpusar.model.errors import Error

WINDOWS = ("kaiser", "hann", "none")
IMAGERS = ("fit", "ctfd", "spwvd", "icba", "rd")
BEAMFORMERS = ("capon", "score", "mvdr")
SEPARATORS = ("qcqp", "lcmv", "sector", "adaptive")
SHARPENERS = ("burg", "fft", "relax", "apes")
BLU_RECONSTRUCTIONS, NUDFT_RECONSTRUCTIONS = ("centroid", "plain", "paper"), ("least_squares", "direct")
RECONSTRUCTIONS = (*BLU_RECONSTRUCTIONS, *NUDFT_RECONSTRUCTIONS, "none")
_POLARIZATIONS = tuple(sent + heard for sent in "hvrl" for heard in "hvrl")
AUTOFOCUS = ("cubic", "local", "global", "rate", "none")


def _pulse_indices(name: str, value: Any) -> list[int]:
    return [
        checks.integer(name, index, 0, 1e9)
        for index in checks.vector(name, value if isinstance(value, list | tuple | range | np.ndarray) else [value])
    ]


def _extent(name: str, value: Any) -> list[float]:
    bounds = checks.vector(name, value)
    if len(bounds) != 4 or (bounds[::2] >= bounds[1::2]).any():
        raise Error(f"{name} must be the least and most x, then the least and most y, not {checks.shown(value)}")
    return bounds.tolist()


DEFAULTS = {
    "window": "kaiser",
    "pad": True,
    "reconstruction": "centroid",
    "snr_db": 30.0,
    "method": "fit",
    "pfa": 1e-9,
    "clutter": "rayleigh",
    "reject_land": True,
    "separation": 50.0,
    "autofocus": "cubic",
    "paste": False,
    "relocate": False,
    "imager": "fit",
    "loading": 1.0,
    "true_delays": None,
    "cancel": None,
    "blind": None,
    "calibrate": True,
    "xi": 2.5e-4,
    "covariance": "model",
    "order": None,
    "extension": 0.5,
    "refine": True,
    "pixel_size": None,
    "extent": None,
    "band": None,
    "polarization": None,
    "compensate": True,
    "dwell": 512,
    "frames": None,
}
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "window": partial(checks.choice, allowed=WINDOWS),
    "pad": checks.flag,
    "reconstruction": partial(checks.choice, allowed=RECONSTRUCTIONS),
    "snr_db": partial(checks.number, low=3, high=60, unit="dB"),
    "method": partial(
        checks.choice, allowed=IMAGERS + BEAMFORMERS + SEPARATORS + SHARPENERS
    ),  # each mode checks for its own
    "pfa": checks.probability,
    "clutter": partial(checks.choice, allowed=("rayleigh", "k")),
    "reject_land": checks.flag,
    "separation": partial(checks.number, low=1, high=1000, unit="m"),
    "autofocus": partial(checks.choice, allowed=AUTOFOCUS),
    "paste": checks.flag,
    "relocate": checks.flag,
    "imager": partial(checks.choice, allowed=IMAGERS),
    "loading": partial(checks.number, low=0, high=1e6),
    "true_delays": checks.flag,
    "cancel": checks.flag,
    "blind": partial(checks.number, low=0, high=1e3, unit="m/s"),
    "calibrate": checks.flag,
    "xi": checks.probability,
    "covariance": partial(checks.choice, allowed=("model", "sample")),
    "order": partial(checks.integer, low=1),
    "extension": partial(checks.number, low=0, high=4),
    "refine": checks.flag,
    "pixel_size": partial(checks.number, low=0.01, high=1e4, unit="m"),
    "extent": _extent,
    "band": lambda name, value: checks.choice(name, value, ("a", "b")).upper(),
    "polarization": lambda name, value: checks.choice(name, value, _POLARIZATIONS).upper(),
    "compensate": checks.flag,
    "dwell": partial(checks.integer, low=8, high=4096),
    "frames": _pulse_indices,
}


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, in their plain form."""
    checks.known_keys(options, DEFAULTS)
    return {name: _CHECKS[name](name, value) for name, value in options.items() if value is not None}


def resolve(stored: Mapping[str, Any], **keywords: Any) -> dict[str, Any]:
    """Every option: the keyword unless it is None, else what came with the data, else the default."""
    return DEFAULTS | dict(stored) | checked(keywords)
