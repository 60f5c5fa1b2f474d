"""Checks on single values. Each returns the value in its plain form, or raises an Error that names it."""

import difflib
import math
import reprlib
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from gpusar.model.errors import Error


def shown(value: Any) -> str:
    """A user's value, short and on one line."""
    return " ".join(reprlib.repr(value).split())


def _plain(value: Any) -> Any:
    """MATLAB and NumPy files store scalars as arrays of one element."""
    return value.item() if getattr(value, "size", None) == 1 else value


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, unit: str = "") -> float:
    """A finite real number from `low` to `high`, both included."""
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise Error(f"{name} must be a finite number{unit and ' in ' + unit}, not {shown(value)}")
    if not low <= value <= high:
        limits = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise Error(f"{name} = {value:g} is impossible: it must be {limits} {unit}".rstrip())
    return float(value)


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    checked = number(name, value, low, high)
    if not checked.is_integer():
        raise Error(f"{name} must be a whole number, not {checked:g}")
    return int(checked)


def probability(name: str, value: Any) -> float:
    checked = number(name, value)
    if not 0 < checked < 1:
        raise Error(f"{name} = {checked:g} is impossible: it must lie between 0 and 1")
    return checked


def flag(name: str, value: Any) -> bool:
    value = _plain(value)
    if isinstance(value, str):
        value = {"true": True, "false": False}.get(value.strip().lower(), value)
    if not isinstance(value, int | float) or value not in (0, 1):
        raise Error(f"{name} must be true or false, not {shown(value)}")
    return bool(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    value = _plain(value)
    if not isinstance(value, str) or value.strip().lower() not in allowed:
        raise Error(f"{name} must be one of {', '.join(allowed)}, not {shown(value)}")
    return value.strip().lower()


def vector(name: str, value: Any) -> np.ndarray:
    """A read-only float64 host copy of a list, row or column of finite numbers."""
    try:
        array = np.asarray(value.get() if hasattr(value, "__cuda_array_interface__") else value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf" or array.size not in array.shape or not np.isfinite(array).all():
        raise Error(f"{name} must be a list of finite numbers, not {shown(value)}")
    array = array.astype(np.float64).ravel()
    array.flags.writeable = False
    return array


def known_keys(keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            nearest = difflib.get_close_matches(str(key).lower(), list(known), n=1, cutoff=0.75)
            nearest = nearest or [name for name in known if str(key).lower() in name.split("_")]
            hint = f"did you mean {nearest[0]}?" if nearest else f"the keys are {', '.join(known)}"
            raise Error(f"unknown parameter {shown(key)}: {hint}")
