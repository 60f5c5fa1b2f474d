"""A recording."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from gpusar.model import checks, options
from gpusar.model.errors import Error
from gpusar.model.radar import Radar
from gpusar.model.samples import Array, complex_shape


@dataclass(frozen=True, eq=False)
class Echoes:
    """Pulses as they were recorded.

    data: (pulses, gates) on either device: complex, or I and Q as two record fields or a last axis of 2.
    times: (pulses,) s; uniform from 0 when absent. A scan may have (beams, pulses).
    valid: (pulses, gates) mask of the samples that were recorded.
    options: processing options from the parameter file; a mode's keywords override them.
    truth: what a simulator put in the scene, as columns of equal length.
    """

    data: Array = field(repr=False)
    radar: Radar
    times: np.ndarray | None = field(default=None, repr=False)
    _: KW_ONLY
    valid: Array | None = field(default=None, repr=False)
    options: Mapping[str, Any] = field(default_factory=dict)
    truth: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.radar, Radar):
            raise Error(f"radar must be a gpusar.Radar, not {type(self.radar).__name__}")
        shape = complex_shape("data", self.data)
        object.__setattr__(self, "options", options.checked(self.options))
        if self.times is not None:
            object.__setattr__(self, "times", checks.vector("pulse_times", _in_one_row(self.times, shape)))
        for name, values in ("pulse_times", self.times), ("pulse_gain_db", self.radar.pulse_gain_db):
            if values is not None and len(values) not in (shape[-2], math.prod(shape[:-1])):
                raise Error(f"{name} has {len(values)} values for {shape[-2]} pulses: check it and the order of axes")
        if self.times is not None and (stuck := np.flatnonzero(np.diff(self.times) <= 0)).size:
            raise Error(f"pulse_times must increase, but pulse {stuck[0] + 1} is not later than the one before it")
        if self.valid is not None and tuple(getattr(self.valid, "shape", ())) != shape[-2:]:
            raise Error(f"valid must be an array of shape {shape[-2:]}, one flag per sample")

    def to(self, device: str) -> Echoes:
        """The same echoes as complex64 on "cpu", "cuda", "cuda:N" or "auto"."""
        from gpusar.backend.devices.transfer import move_samples

        return replace(self, data=move_samples(self.data, device))


def _in_one_row(times: Any, shape: tuple[int, ...]) -> Any:
    given = np.array(times, object) if isinstance(times, list | tuple) else times
    return np.ravel(times) if len(shape) == 3 and np.shape(given) == shape[:2] else times


def expect_echoes(mode: str, given: object) -> None:
    if not isinstance(given, Echoes):
        raise Error(f"{mode} takes gpusar.Echoes, not {type(given).__name__}")
