"""A focused scene."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from gpusar.model import checks, options
from gpusar.model.errors import Error
from gpusar.model.radar import Radar
from gpusar.model.samples import Array, complex_shape, is_amplitude

_GRID_POINTS = 33
_NO_AXIS = np.empty(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Formation:
    """How another processor formed an image. A table is (times, ranges, columns): a time, a range, then its values."""

    weighting: np.ndarray | None = field(default=None, repr=False)  # across the Doppler band, edges included
    centroids: np.ndarray | None = field(default=None, repr=False)  # a table of Hz
    tie_points: np.ndarray | None = field(default=None, repr=False)  # a table of x, y, z from the Earth's centre
    spotlight: bool = False  # then a ship's speeds cannot be told from its spectrum
    # (lines, 1 + 2 spans): a time, then the ranges between which each span of that line's samples is valid.
    valid_spans: np.ndarray | None = field(default=None, repr=False)
    is_steered: bool = False  # as in TOPS and sliding spotlight; the centroids' slope then says how fast
    pulse_rate: float | None = None  # Hz, if the rows have another rate than the pulses had
    epoch: str | None = None  # UTC in ISO 8601, from which the image's times count
    product: str | None = None  # of which the image is the multi-looked picture

    def __post_init__(self) -> None:
        if self.weighting is not None:
            object.__setattr__(self, "weighting", weights := checks.vector("the azimuth weighting", self.weighting))
            if len(weights) < 2 or weights.max() <= 0:
                raise Error("the azimuth weighting must hold at least two values, and one above zero")
        for name, table, columns in ("centroids", self.centroids, 3), ("tie_points", self.tie_points, 5):
            if table is not None and not _is_table(table, columns):
                raise Error(f"the image's {name} are no table of finite numbers on rising times and ranges")
        if (spans := self.valid_spans) is not None and (spans.ndim != 2 or spans.shape[1] % 2 == 0 or spans.size < 3):
            raise Error("the image's valid_spans are no table of a time and pairs of ranges")
        if self.pulse_rate is not None:
            object.__setattr__(
                self, "pulse_rate", checks.number("the image's pulse_rate", self.pulse_rate, 1, 1e7, "Hz")
            )
        if not isinstance(self.product or "", str) or (self.epoch is not None and not _is_time(self.epoch)):
            raise Error("the image's product must be text, and its epoch a time in ISO 8601")


def _is_time(text: Any) -> bool:
    try:
        return 1900 < datetime.fromisoformat(text).year < 3000
    except (TypeError, ValueError):
        return False


def _is_table(table: np.ndarray, columns: int) -> bool:
    if table.ndim != 3 or table.shape[2] != columns or min(table.shape[:2]) < 4 or not np.isfinite(table).all():
        return False
    return bool((np.diff(table[:, 0, 0]) > 0).all() and (np.diff(table[0, :, 1]) > 0).all())


def grid_over(azimuth: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """The first two columns of a table that spans these."""
    times, distances = (np.linspace(axis[0], max(axis[-1], axis[0] + 1e-3), _GRID_POINTS) for axis in (azimuth, ranges))
    return np.dstack(np.meshgrid(times, distances, indexing="ij"))


@dataclass(frozen=True, eq=False)
class Image:
    """An image on an even zero-Doppler grid, or a bare picture.

    data: (azimuth, range) on either device. A point at range R peaks with phase -4 pi R / wavelength.
    Real values are amplitudes. Zero and NaN mean no data.
    azimuth: (rows,) s, zero-Doppler time on the clock of the pulse times.
    range: (columns,) m, at closest approach.
    radar: the parameters used, an estimated Doppler centroid included.
    options: `window` and `pad` as used, and any other option that came with the echoes.
    pulse_span, range_span: the times (s) of the first and last pulse, and the closest ranges (m) of the first and last
    sample. They tell which pixels were only partly recorded, also after a crop; without them none was.
    pulse_cycle: s after which uneven pulse intervals repeated, which tells where they leave copies of bright ships.
    blind: (columns,), the share of each range's echo that fell on samples which no pulse recorded; None if none did.
    formation: what the product that it was read from says of it.
    pixel_spacing: m on the ground per row and per column, where that is stated.
    is_picture: no radar gave it its axes, which only number its pixels. So it is if both are left out.
    """

    data: Array = field(repr=False)
    azimuth: np.ndarray = field(default_factory=lambda: _NO_AXIS, repr=False)
    range: np.ndarray = field(default_factory=lambda: _NO_AXIS, repr=False)
    radar: Radar = field(default_factory=Radar)
    _: KW_ONLY
    options: Mapping[str, Any] = field(default_factory=dict)
    pulse_span: tuple[float, float] | None = None
    range_span: tuple[float, float] | None = None
    pulse_cycle: float | None = None
    blind: np.ndarray | None = field(default=None, repr=False)
    formation: Formation | None = None
    pixel_spacing: tuple[float, float] | None = None
    is_picture: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.radar, Radar):
            raise Error(f"radar must be a gpusar.Radar, not {type(self.radar).__name__}")
        shape = tuple(self.data.shape) if is_amplitude(self.data) else complex_shape("data", self.data)
        if self.azimuth is self.range is _NO_AXIS:
            vars(self).update(azimuth=np.arange(shape[0]), range=np.arange(shape[-1]), is_picture=True)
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
        if self.pixel_spacing is not None:
            object.__setattr__(self, "pixel_spacing", checked_spacing(self.pixel_spacing))

    @property
    def has_pixels(self) -> bool:
        """False if it was read from a result that was written without them."""
        return getattr(self.data, "strides", None) != (0, 0) or self.data.size == 1 or bool(self.data[0, 0])


def checked_spacing(value: Any) -> tuple[float, float]:
    """One number stands for both."""
    steps = checks.vector("pixel_spacing", [value] if np.isscalar(value) else value)
    if len(steps) not in (1, 2):
        raise Error(f"pixel_spacing is metres per row and per column, not {len(steps)} values")
    row, column = (checks.number("pixel_spacing", step, 0.01, 1000, "m") for step in steps[[0, -1]])
    return row, column


def mean_step(axis: np.ndarray) -> float:
    return float(axis[-1] - axis[0]) / (len(axis) - 1)


def on_axis(axis: np.ndarray, index: Any) -> Any:
    """Also between and beyond its values."""
    below = np.clip(np.floor(index), 0, len(axis) - 2).astype(int)
    return axis[below] + (index - below) * (axis[below + 1] - axis[below])


def index_on(axis: np.ndarray, value: Any) -> Any:
    """The inverse of that."""
    below = np.clip(np.searchsorted(axis, value) - 1, 0, len(axis) - 2)
    return below + (value - axis[below]) / (axis[below + 1] - axis[below])


def blind_runs(image: Image, least: float = 0.0) -> list[tuple[int, int, float]]:
    """The first and last column of each run that is blinder than `least`, and its highest share."""
    if image.blind is None:
        return []
    edges = np.flatnonzero(np.diff(image.blind > least, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [(first, stop - 1, float(image.blind[first:stop].max())) for first, stop in edges]
