"""Processing options: keywords in Python, keys in a parameter file."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from gpusar.model import checks

WINDOWS = ("kaiser", "hann", "none")
METHODS = ("ctfd", "rd")

DEFAULTS = {"window": "kaiser", "pad": True, "method": "ctfd", "pfa": 1e-9, "reject_land": True}
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "window": partial(checks.choice, allowed=WINDOWS),
    "pad": checks.flag,
    "method": partial(checks.choice, allowed=METHODS),
    "pfa": checks.probability,
    "reject_land": checks.flag,
}


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, in their plain form."""
    checks.known_keys(options, DEFAULTS)
    return {name: _CHECKS[name](name, value) for name, value in options.items() if value is not None}


def resolve(stored: Mapping[str, Any], **keywords: Any) -> dict[str, Any]:
    """Every option: the keyword unless it is None, else what came with the data, else the default."""
    return DEFAULTS | dict(stored) | checked(keywords)
