"""What `gpusar.ships` finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from gpusar.model.image import Image
from gpusar.model.samples import Array


@dataclass(frozen=True, kw_only=True)
class Detection:
    """The centre of an object's bright part, where the image shows it."""

    row: int
    column: int
    azimuth: float  # s; of a bare picture, the row with its fraction
    range: float  # m; of a bare picture, the column


@dataclass(frozen=True, kw_only=True)
class Rejected(Detection):
    """What was bright enough, on or beside water, and is neither a ship nor a ghost."""

    confidence: float
    reason: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Chip:
    """One ship's pictures, on the device of the image. All share the image's columns and have twice its rows.

    Without phase, `before` and `after` are both the image's own amplitudes, and there are no frames.
    """

    before: Array = field(repr=False)  # (rows, columns) complex, without the azimuth window
    after: Array = field(repr=False)
    frames: Array = field(repr=False)  # (frames, rows, columns) power
    azimuth: np.ndarray = field(repr=False)  # (rows,) s
    range: np.ndarray = field(repr=False)  # (columns,) m
    doppler: np.ndarray = field(repr=False)  # (rows,) Hz: what the rows mean in a frame
    frame_times: np.ndarray = field(repr=False)  # (frames,) s, on the clock of the pulse times
    outline: np.ndarray | None = field(default=None, repr=False)  # (4, 2): the hull's corners, as azimuth and range
    # From `vsar`. Its speeds are radial, in m/s, and repeat at the blind speed.
    velocity_cube: Array | None = field(default=None, repr=False)  # (planes, rows, columns) complex, refocused
    cube_velocities: np.ndarray | None = field(default=None, repr=False)  # (planes,)
    velocity_spectrum: np.ndarray | None = field(default=None, repr=False)  # (1024,) power over its peak, on the host
    spectrum_velocities: np.ndarray | None = field(default=None, repr=False)
    track: np.ndarray | None = field(default=None, repr=False)  # (points, 3): s; m along track from t = 0; m from it


@dataclass(frozen=True, kw_only=True)
class Ship(Detection):
    """None means not measured."""

    entropy_before: float | None  # of chip.before
    entropy_after: float | None
    contrast_db: float  # the refocused peak over the mean sea
    radial_velocity: float | None = None  # m/s along the line of sight, positive away
    along_track_velocity: float | None = None  # m/s; for a swinging ship only a focusing parameter
    relocated_azimuth: float | None = None  # s: when the radar was really abeam
    # True where those two take the ship to have been in the beam's centre in the middle of the time it was heard.
    assumed_position: bool | None = None
    relocated_range: float | None = None  # m: how far away it was then
    near_blind_speed: bool | None = None  # its radial speed is then less certain
    height: float | None = None  # m over the ground
    length: float | None = None  # m on the ground, without the radar's blur; pixels if their size is unknown
    latitude: float | None = None  # degrees on WGS 84, where the image shows it
    longitude: float | None = None
    relocated_latitude: float | None = None  # where the radar was really abeam
    relocated_longitude: float | None = None
    width: float | None = None
    axis_deg: float | None = None  # on the ground: 0 is down the rows, 90 towards higher columns
    bearing_deg: float | None = None  # the same, clockwise from north; bow and stern are not told apart
    confidence: float | None = None  # 0 to 1
    radial_velocity_error: float | None = None  # m/s, one standard deviation
    along_track_velocity_error: float | None = None
    chip: Chip = field(repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class Beams:
    """Where `elevation` looked, on the host. Angles are in rad from the array's normal, rising with the look angle."""

    angle: np.ndarray = field(repr=False)  # (gates,) of the beam
    score_angle: np.ndarray = field(repr=False)  # (gates,) of flat ground
    spectrum: np.ndarray = field(repr=False)  # (offsets, gates): Capon's
    offsets: np.ndarray = field(repr=False)  # sin(angle) - sin(score_angle)
    dead_channels: np.ndarray


@dataclass(frozen=True, eq=False)
class ShipScene:
    """A scene, its ships (most energy first) and the detections judged to be azimuth ghosts."""

    image: Image
    ships: list[Ship]
    ghosts: list[Detection]
    options: Mapping[str, Any]
    beams: Beams | None = None
    composed: Array | None = field(default=None, repr=False)  # on the image's grid, with every ship at its true place
    channel_gains: np.ndarray | None = field(default=None, repr=False)  # (channels,) complex, that were divided out
    rejected: list[Rejected] = field(default_factory=list, repr=False)  # the most confident first
    water: Array | None = field(default=None, repr=False)  # coarse flags, which span the image evenly
    # m/s along track that the land seems to have at the stated `velocity`, and that was taken off the ships' speeds.
    land_speed: float | None = None
    charted_land: np.ndarray | None = field(default=None, repr=False)  # as `water`, by the coastline that was used


SHIP_FIGURES = tuple(entry.name for entry in fields(Ship) if entry.name != "chip")


def figures(found: Any) -> dict[str, Any]:
    """A ship's or a ghost's numbers, under the same keys for both."""
    return {name: getattr(found, name, None) for name in SHIP_FIGURES}
