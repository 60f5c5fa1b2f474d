"""What NISAR's raw and focused products share: the choice of band and polarisation, clocks, and the orbit."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import h5py
import numpy as np

from gpusar.io.formats.hdf5.datasets import has_member, member, read_array
from gpusar.model import options
from gpusar.model.errors import Error

_ORBIT_MARGIN = 60.0  # s


def choose(stored: Mapping[tuple[str, str], str], stated: Mapping[str, Any]) -> tuple[dict[str, str], str, str]:
    """From the samples' paths by band and polarisation: the two keys, the path, and what there is to choose from."""
    wanted = options.checked({name: stated.get(name) for name in ("band", "polarization")})
    listed = ", ".join(" ".join(pair) for pair in stored) or "no samples"
    fitting = [pair for pair in stored if pair == (wanted.get("band", pair[0]), wanted.get("polarization", pair[1]))]
    if not fitting:
        raise Error(f"it holds {listed}" + f", not {' '.join(wanted.values())}" * bool(wanted))
    pair = min(fitting, key=lambda pair: (pair[0] != "A", pair[1] != "HH"))
    return {"band": pair[0], "polarization": pair[1]}, stored[pair], listed


def first_of(file: h5py.File, *paths: str) -> str:
    if found := next((path for path in paths if has_member(file, path)), None):
        return found
    raise Error(f"/{paths[0]} is missing, or is only a link")


def number(file: h5py.File, *paths: str) -> float:
    return float(read_array(file, first_of(file, *paths)).flat[0])


def times(file: h5py.File, path: str, clock: str) -> np.ndarray:
    """s, on the clock of the time vector at `clock`. Each vector has an epoch of its own."""
    own, wanted = (_epoch(member(file, name)) for name in (path, clock))
    return read_array(file, path).astype(float) + ((own - wanted).total_seconds() if own and wanted else 0)


def _epoch(dataset: h5py.Dataset) -> datetime | None:
    units = np.asarray(dataset.attrs.get("units", "")).astype(str).item()
    match = re.search(r"since\s+(\d+-\d+-\d+)[T\s]?([\d:.]*)", units)
    return datetime.fromisoformat(f"{match[1]}T{match[2] or '00'}") if match else None


def flight(file: h5py.File, product: str, orbits: list[str], clock: str) -> dict[str, Any]:
    """`orbit` and `look_side`, as far as the product has them."""
    keys: dict[str, Any] = {}
    if has_member(file, side := f"{product.rsplit('/', 1)[0]}/identification/lookDirection"):
        keys["look_side"] = read_array(file, side).astype(str).item()
    if orbit := next((path for name in orbits if has_member(file, path := f"{product}/{name}/orbit")), None):
        time, span = times(file, f"{orbit}/time", clock), read_array(file, clock)[[0, -1]]
        first, last = np.searchsorted(time, span + np.array([-1, 1]) * _ORBIT_MARGIN)
        vectors = np.column_stack([time, *(read_array(file, f"{orbit}/{name}") for name in ("position", "velocity"))])
        keys["orbit"] = vectors[max(first - 2, 0) : last + 2]
    return keys
