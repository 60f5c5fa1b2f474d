"""What the ship stages need to know about an image: its scales, its Doppler spectrum and how fully it was recorded."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpusar.backend.arrays import beside, fft, namespace, power, to_host
from gpusar.backend.memory.outputs import pieces
from gpusar.model.errors import Error
from gpusar.model.geometry import Geometry, range_bandwidth
from gpusar.model.image import Image
from gpusar.model.radar import SPEED_OF_LIGHT, require
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.spectrum import Spectrum
from gpusar.stages.imaging.windows import Window, inverse_weights, taper

LONGEST_SHIP = 450.0  # m
FASTEST_SHIP = 40.0  # m/s
WIDEST_SWING = 8.0  # m/s between the radial speeds of two parts of one ship

_BEAM_WIDTH = 0.886  # at half power one way, over the first null
_SPECTRUM_BINS = 64
_SPECTRUM_COLUMNS = 128
_MOST_PEAKED = 4.0  # speckle has 4 / pi, and a coast about 2
_SPECKLE_PEAK = 3.0  # times the mean amplitude: what is brighter, such as a ship's range sidelobes, is cut down to it
_CELL_LOOKS = 7  # along each axis
_SMALLEST_CELL = 0.4  # of the separation


@dataclass(frozen=True)
class Scene:
    """Detection works on *cells*: blocks of pixels with enough independent looks to tell texture from speckle."""

    image: Image
    geometry: Geometry
    window: Window
    doppler: Spectrum  # of the background, as the image holds it
    has_speckle: bool  # false for a noise-free simulation
    separation: float  # m: bright parts that are nearer than this are one ship
    assumes_position: bool  # where the record is too short to show when the beam's centre passed a ship
    is_whole: bool = True  # false for a section of a longer image

    @cached_property
    def spacing(self) -> tuple[float, float]:
        """Metres per row and per column."""
        return self.geometry.velocity / self.geometry.prf, _step(self.image.range)

    @cached_property
    def chirp(self) -> Spectrum:
        """The range window, from the start of the pulse (0) to its end (1)."""
        return Spectrum(0, 1, taper(self.window, np.linspace(-0.5, 0.5, 2 * _SPECTRUM_BINS + 1)[1::2]) ** 2)

    @cached_property
    def resolution(self) -> tuple[float, float]:
        """Pixels per independent look in azimuth and in range, where the recording is fullest."""
        rows, columns = (np.linspace(0, size - 1, 9) for size in self.image.data.shape)
        _, along, across = self.coverage(rows[:, None], columns)
        return 1 / max(along.max(), 1 / 64), 1 / max(across.max(), 1 / 64)

    @cached_property
    def cell(self) -> tuple[int, int]:
        """Pixels per cell."""
        rows, columns = (
            round(
                max(
                    min(_SMALLEST_CELL * self.separation / spacing, size / 16),
                    min(_CELL_LOOKS * resolution, size / 4),
                    1,
                )
            )
            for spacing, resolution, size in zip(self.spacing, self.resolution, self.image.data.shape, strict=True)
        )
        return rows, columns

    @cached_property
    def clutter_centroid(self) -> float:
        """Hz: where the beam really pointed. The radar's figure stands in where the background is only noise."""
        if self.assumes_position or not self.has_speckle or self.flat_doppler.shape_contrast() < 0.2:
            return self.geometry.centroid
        centre = self.flat_doppler.centre()
        return self.geometry.centroid if centre is None else centre

    @cached_property
    def flat_doppler(self) -> Spectrum:
        """The background's spectrum without the window."""
        return replace(self.doppler, density=self.doppler.density * self.unweighting(self.doppler.frequency) ** 2)

    @cached_property
    def dwell_band(self) -> float:
        """Hz: the part of a ship's Doppler history that its frames are made from."""
        null = self.geometry.first_null
        return min(self.geometry.bandwidth, _BEAM_WIDTH * null) if null else float(self.flat_doppler.width())

    def beam(self, offset: np.ndarray) -> np.ndarray:
        """The antenna's two-way amplitude, `offset` Hz from its centre: as stated, or as the background shows it."""
        if self.geometry.first_null:
            return self.geometry.pattern(offset)
        seen = np.interp(self.clutter_centroid + offset, self.flat_doppler.frequency, self.flat_doppler.density)
        level, fall = np.polynomial.polynomial.polyfit((offset / self.dwell_band) ** 2, seen, 1)
        return np.sqrt(np.clip(1 + fall / max(level, 1e-300) * (offset / self.dwell_band) ** 2, 0.2, 1))

    def unweighting(self, doppler: np.ndarray) -> np.ndarray:
        return inverse_weights(self.geometry, self.window, doppler - self.geometry.centroid)

    def in_cells(self, metres: float) -> tuple[int, int]:
        rows, columns = (
            math.ceil(metres / (pixels * step)) for pixels, step in zip(self.cell, self.spacing, strict=True)
        )
        return rows, columns

    def position(self, row: Any, column: Any) -> tuple[Any, Any]:
        """Zero-Doppler time and closest range, also between and beyond the pixels."""
        return self.image.azimuth[0] + row / self.geometry.prf, self.image.range[0] + column * self.spacing[1]

    def blur(self, speed: Any, closest: Any) -> Any:
        """s/Hz: how far an along-track speed moves the image of each Doppler."""
        slowing = 1 - np.minimum(speed / self.geometry.velocity, 0.5)
        return (1 - 1 / slowing**2) / self.geometry.doppler_rate(self.geometry.centroid, closest)

    @cached_property
    def longest_smear(self) -> float:
        """Rows that the fastest ship is smeared over."""
        rows = self.blur(FASTEST_SHIP, self.image.range[-1]) * self.doppler.width() * self.geometry.prf
        return float(min(rows, len(self.image.azimuth)))

    @property
    def longest_swing(self) -> float:
        """Rows that the parts of a swinging ship are spread over, since radial speed moves an image in azimuth."""
        return float(WIDEST_SWING * self.image.range[-1] / self.geometry.velocity / self.spacing[0])

    def recorded_band(self, row: Any, column: Any) -> tuple[Any, Any]:
        """The Dopplers between which the pulses saw a still point at this pixel."""
        time, closest = self.position(*np.broadcast_arrays(row, column))
        if self.image.pulse_span is None or self.wraps:
            return np.full(time.shape, -np.inf), np.full(time.shape, np.inf)
        first, last = self.image.pulse_span
        return self.geometry.doppler_at(last - time, closest), self.geometry.doppler_at(first - time, closest)

    def coverage(self, row: Any, column: Any) -> tuple[Any, Any, Any]:
        """The share of a pixel's energy that was recorded, and its independent looks per row and per column."""
        radar, band, heard = self.image.radar, self.recorded_band(row, column), np.ones(np.shape(column))
        if self.image.range_span and radar.pulse_duration and not radar.range_compressed and not self.wraps:
            room = self.image.range_span[1] - self.position(0, column)[1]
            heard = room / (radar.pulse_duration * SPEED_OF_LIGHT / 2 * self.geometry.cosine(self.geometry.centroid))
        looks_across = self.chirp.width(0, heard) * 2 * range_bandwidth(radar) / SPEED_OF_LIGHT * self.spacing[1]
        share = self.doppler.share(*band) * self.chirp.share(0, heard)
        if self.image.blind is not None:
            share = share * (1 - np.interp(column, np.arange(len(self.image.blind)), self.image.blind))
        return share, self.doppler.width(*band) / self.geometry.prf, looks_across

    @cached_property
    def cell_coverage(self) -> tuple[Any, Any, Any]:
        """`coverage` at the centre of every cell."""
        sizes = zip(self.image.data.shape, self.cell, strict=True)
        rows, columns = ((np.arange(math.ceil(pixels / size)) + 0.5) * size for pixels, size in sizes)
        return self.coverage(rows[:, None], columns)

    @property
    def wraps(self) -> bool:
        return not self.image.options.get("pad", True)


def survey(image: Image, separation: float, assumes_position: bool = False) -> Scene:
    """`image.data` is complex64."""
    scene = outline(image, separation)
    doppler, has_speckle = _background_spectrum(image.data, scene.geometry)
    return replace(scene, doppler=doppler, has_speckle=has_speckle, assumes_position=assumes_position)


def outline(image: Image, separation: float) -> Scene:
    """What can be said without the pixels. Its spectrum is flat, so its cells are the smallest they can be."""
    require(image.radar, "carrier_frequency", "sample_rate", "velocity")
    if min(image.data.shape) < 2:
        raise Error(f"an image of shape {image.data.shape} is too small to search")
    for name, axis in ("azimuth", image.azimuth), ("range", image.range):
        if np.abs(np.diff(axis) / _step(axis) - 1).max() > 0.01:
            raise Error(f"the image's {name} axis must be evenly spaced")
    geometry = Geometry.of(replace(image.radar, prf=1 / _step(image.azimuth)))
    window, half = image.options.get("window", "none"), geometry.bandwidth / 2
    if image.formation and image.formation.weighting is not None and np.ptp(image.formation.weighting):
        window = tuple(image.formation.weighting.tolist())
    flat = Spectrum(geometry.centroid - half, geometry.centroid + half, np.ones(_SPECTRUM_BINS))
    return Scene(image, geometry, window, flat, True, separation, False)


def _step(axis: np.ndarray) -> float:
    return float(axis[-1] - axis[0]) / (len(axis) - 1)


def _background_spectrum(data: Array, geometry: Geometry) -> tuple[Spectrum, bool]:
    """The median over a sample of columns, so that ships have no say; and whether those columns hold speckle."""
    xp, size = namespace(data), _SPECTRUM_BINS * math.ceil(len(data) / _SPECTRUM_BINS)
    sample, doppler = data[:, :: max(data.shape[1] // _SPECTRUM_COLUMNS, 1)].T, geometry.doppler_bins(size)
    rising = beside(data, np.argsort(doppler))

    def spectra_and_moments(columns: Array) -> Array:
        columns = columns / xp.maximum(xp.abs(columns).max(axis=1, keepdims=True), 1e-30)
        amplitude = xp.abs(columns)
        level = amplitude.mean(axis=1, keepdims=True)
        columns *= xp.minimum(1, _SPECKLE_PEAK * level / (amplitude + np.float32(1e-30)))
        binned = power(fft(columns, size))[:, rising].reshape(len(columns), _SPECTRUM_BINS, -1)
        return xp.concatenate([binned.sum(axis=2), level, (amplitude**2).mean(axis=1, keepdims=True)], axis=1)

    with np.errstate(invalid="ignore", over="ignore"):
        parts = pieces(sample, 36 * size, axis=0, whole_on_gpu=True)
        table = to_host(xp.concatenate([spectra_and_moments(sample[part]) for part in parts]))
    low, table = doppler.min() - geometry.prf / size / 2, table[table[:, -1] > 0].astype(float)
    if not len(table):
        return Spectrum(low, low + geometry.prf, np.ones(_SPECTRUM_BINS)), False
    peakedness = table[:, -1] / table[:, -2] ** 2  # mean power over mean amplitude squared
    density = np.median(table[:, :-2] / table[:, :-2].sum(axis=1, keepdims=True), axis=0)
    return Spectrum(low, low + geometry.prf, density + 1e-30), bool(np.median(peakedness) < _MOST_PEAKED)
