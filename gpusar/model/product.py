"""A mission's product that is many images: swaths, bursts and polarizations, whose pixels stay in their files."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpusar.model.image import Image
from gpusar.model.radar import Radar
from gpusar.model.samples import Array, quadrature_fields

_ROWS_OF_AN_IMAGE = 2048  # at most


@dataclass(frozen=True, kw_only=True, eq=False)
class Channel:
    """One swath in one polarization."""

    swath: str
    polarization: str
    bursts: list[slice] = field(repr=False)  # the valid rows of each; a stripmap or a detected image has one
    columns: slice = field(repr=False)
    has_phase: bool = field(repr=False)
    looks: float = field(repr=False)  # independent, in one pixel
    resolution: float = field(repr=False)  # pixels along a side; 1 if there is phase, since its spectrum tells better
    # It yields a function that gives whole rows as the file holds them. They are quickest to read in rising order.
    strips: Callable[[], AbstractContextManager[Callable[[slice], np.ndarray]]] = field(repr=False)
    image: Callable[[Array, slice, slice], Image] = field(repr=False)  # of the pixels in these rows and columns
    # The zero-Doppler time and closest range of rows and columns, on the clock of the burst that holds the third row.
    place: Callable[[Any, Any, int], tuple[np.ndarray, np.ndarray]] = field(repr=False)
    pulse_rate: Callable[[np.ndarray], np.ndarray] = field(repr=False)  # Hz, at these columns


@dataclass(frozen=True, eq=False)
class Product:
    """What `read` gives for Sentinel-1. `ships` takes it, and reads it a burst or a strip at a time."""

    name: str  # such as "Sentinel-1A IW SLC"
    epoch: str  # UTC in ISO 8601, from which its times count
    channels: list[Channel]  # the co-polarised first
    radar: Radar  # what they all share
    options: Mapping[str, Any]
    device: str = "cpu"

    def to(self, device: str) -> "Product":
        """The same, to be searched on that device."""
        return replace(self, device=device)

    def images(self) -> Iterator[tuple[Channel, Image]]:
        """Each burst, or each strip of 2048 rows, on the host. A burst still has its ramp, and its invalid samples."""
        for channel in self.channels:
            with channel.strips() as read:
                for burst in channel.bursts:
                    for first in range(burst.start, burst.stop - 1, _ROWS_OF_AN_IMAGE):
                        rows = slice(first, min(first + _ROWS_OF_AN_IMAGE, burst.stop))
                        yield channel, channel.image(in_single(read(rows)[:, channel.columns]), rows, channel.columns)


def in_single(stored: np.ndarray) -> np.ndarray:
    """A copy of part of a strip, in single precision."""
    if fields := quadrature_fields(stored.dtype):
        return stored.view(stored.dtype[fields[0]]).astype(np.float32).view(np.complex64)
    return stored.astype(np.complex64 if stored.dtype.kind == "c" else np.float32)
