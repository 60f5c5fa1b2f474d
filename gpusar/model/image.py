"""A focused scene."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from gpusar.model import checks, options
from gpusar.model.errors import Error
from gpusar.model.radar import Radar
from gpusar.model.samples import Array, complex_shape


@dataclass(frozen=True, eq=False)
class Image:
    """A complex image on an even zero-Doppler grid.

    data: (azimuth, range) on either device. A point at range R peaks with phase -4 pi R / wavelength.
    azimuth: (rows,) s, zero-Doppler time on the clock of the pulse times.
    range: (columns,) m, at closest approach.
    radar: the parameters used, an estimated Doppler centroid included.
    options: `window` and `pad` as used, and any other option that came with the echoes.
    pulse_span, range_span: the times (s) of the first and last pulse, and the closest ranges (m) of the first and last
    sample. They tell which pixels were only partly recorded, also after a crop; without them none was.
    pulse_cycle: s after which uneven pulse intervals repeated, which tells where they leave copies of bright ships.
    blind: (columns,), the share of each range's echo that fell on samples which no pulse recorded; None if none did.
    """

    data: Array = field(repr=False)
    azimuth: np.ndarray = field(repr=False)
    range: np.ndarray = field(repr=False)
    radar: Radar = field(default_factory=Radar)
    _: KW_ONLY
    options: Mapping[str, Any] = field(default_factory=dict)
    pulse_span: tuple[float, float] | None = None
    range_span: tuple[float, float] | None = None
    pulse_cycle: float | None = None
    blind: np.ndarray | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.radar, Radar):
            raise Error(f"radar must be a gpusar.Radar, not {type(self.radar).__name__}")
        shape = complex_shape("data", self.data)
        object.__setattr__(self, "options", options.checked(self.options))
        for name in "azimuth", "range":
            axis = checks.vector(name, getattr(self, name))
            if (np.diff(axis) <= 0).any():
                raise Error(f"the image's {name} axis must increase")
            object.__setattr__(self, name, axis)
        if shape != (len(self.azimuth), len(self.range)):
            raise Error(f"an image of shape {shape} does not fit axes of {len(self.azimuth)} and {len(self.range)}")
        if self.blind is not None:
            object.__setattr__(self, "blind", checks.vector("blind", self.blind))
            if len(self.blind) != shape[1]:
                raise Error(f"blind has {len(self.blind)} values for {shape[1]} columns")


def blind_runs(image: Image, least: float = 0.0) -> list[tuple[int, int, float]]:
    """The first and last column of each run that is blinder than `least`, and its highest share."""
    if image.blind is None:
        return []
    edges = np.flatnonzero(np.diff(image.blind > least, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [(first, stop - 1, float(image.blind[first:stop].max())) for first, stop in edges]
