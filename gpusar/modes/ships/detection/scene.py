"""What the ship stages need to know about an image: its scales, its Doppler spectrum and how fully it was recorded."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gpusar.backend.arrays import beside, contiguous, namespace, power, to_host
from gpusar.backend.fourier import fft
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import banded, in_pieces
from gpusar.model.errors import Error
from gpusar.model.geometry import Geometry, range_bandwidth
from gpusar.model.ground import pixel_size, size_basis
from gpusar.model.image import Image, mean_step
from gpusar.model.radar import SPEED_OF_LIGHT, require
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.lobes import Lobes
from gpusar.modes.ships.detection.sensor import Sensor
from gpusar.modes.ships.detection.spectrum import Spectrum
from gpusar.ops.peaks import median
from gpusar.stages.imaging.windows import Window, inverse_weights, taper

FASTEST_SHIP = 40.0  # m/s
WIDEST_SWING = 8.0  # m/s between the radial speeds of two parts of one ship

_BEAM_WIDTH = 0.886  # at half power one way, over the first null
_SPECTRUM_BINS = 64
_SPECTRUM_COLUMNS, _STRIPS = 128, 4
_MOST_PEAKED = 4.0  # speckle has 4 / pi, and a coast about 2
_SPECKLE_PEAK = 3.0  # times the mean amplitude: what is brighter, such as a ship's range sidelobes, is cut down to it
_FASTEST_STEERING = 20.0
_LEAST_BLUR = 1.0  # rad at the band's edge, for the fastest ship
_CHIRP_RIPPLE = 15.0  # over the time-bandwidth product squared


@dataclass(frozen=True)
class Scene:
    """Of an image with phase."""

    image: Image
    geometry: Geometry
    window: Window
    doppler: Spectrum  # of the background, as the image holds it
    has_speckle: bool  # false for a noise-free simulation
    assumes_position: bool  # where the record is too short to show when the beam's centre passed a ship
    strips: np.ndarray | None = None  # (strips, bins): the density of `doppler` from near to far range
    is_whole: bool = True  # false for a section of a longer image
    picture: Image | None = None  # the bare picture for which `image` and its radar only stand in

    @cached_property
    def spacing(self) -> tuple[float, float]:
        """Metres per row and per column."""
        return self.geometry.velocity / self.geometry.prf, mean_step(self.image.range)

    @property
    def given(self) -> Image:
        """The image on whose axes places are told."""
        return self.picture or self.image

    @cached_property
    def chirp(self) -> Spectrum:
        """The range window, from the start of the pulse (0) to its end (1)."""
        return _chirp(self.window)

    @cached_property
    def resolution(self) -> tuple[float, float]:
        """Pixels per independent look in azimuth and in range, where the recording is fullest."""
        rows, columns = (np.arange(9) * ((size - 1) / 8) for size in self.image.data.shape)
        per_band = 2 * range_bandwidth(self.image.radar) / SPEED_OF_LIGHT * self.spacing[1]
        along = self.doppler.width(*self.recorded_band(rows[:, None], columns)) / self.geometry.prf
        across = self.chirp.width(0, self._heard(columns)) * per_band
        return 1 / max(along.max(), 1 / 64), 1 / max(across.max(), 1 / 64)

    @cached_property
    def sensor(self) -> Sensor:
        radar, geometry = self.image.radar, self.geometry
        along, across = pixel_size(self.given, self.given.range.mean()).tolist()
        squint = abs(geometry.sine(geometry.centroid)) / geometry.cosine(geometry.centroid)
        length = radar.pulse_duration or 0
        ripple = min(_CHIRP_RIPPLE / (range_bandwidth(radar) * length) ** 2, 1e-3) if length else 0
        return Sensor(
            shape=self.image.data.shape,
            spacing=None if size_basis(self.image) == "pixels" else (along, across),
            resolution=self.resolution,
            has_phase=True,
            smear=self.longest_smear,
            swing=self.longest_swing,
            tilt=squint * self.spacing[0] / self.spacing[1],
            band_edge=1.0 if self.window == "none" else 0.5,  # a window lowers it, but not that of a cut-off aperture
            ripple=(ripple, length * SPEED_OF_LIGHT / 2 / self.spacing[1]),
            coverage=replace(self).recorded_map,  # of a copy: a circle of references would keep the pixels in memory
        )

    @property
    def pixels(self) -> Array:
        return self.image.data

    @property
    def clutter_centroid(self) -> float:
        return self.beam_centre[0]

    @cached_property
    def beam_centre(self) -> tuple[float, float]:
        """Hz: where the beam really pointed, and the standard error of that.

        The stated figure stands where a product has measured it over more than this image, or the background is noise.
        """
        flat, formation, stated = self.flat_doppler, self.image.formation, (self.geometry.centroid, 0.0)
        if formation is not None and formation.centroids is not None:
            return stated
        if self.assumes_position or not self.has_speckle or flat.shape_contrast() < 0.2:
            return stated
        strips = np.empty((0, len(flat.density))) if self.strips is None else self.strips
        densities = np.vstack([flat.density, strips * self.unweighting(flat.frequency) ** 2])[:, None]
        lobes = Lobes(np.full(len(densities), flat.low), (flat.high - flat.low) / len(flat.density), densities)
        (centre, *local), (error, *_) = lobes.centres(-np.inf, np.inf)
        # One centre serves the whole image, though the beam's and the sea's own Doppler change across it.
        misses = np.array(local)[np.isfinite(local)] - centre
        return (
            stated if np.isnan(centre) else (float(centre), math.sqrt(error**2 + misses @ misses / max(len(misses), 1)))
        )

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
        centred = offset**2 - (mean_square := offset @ offset / len(offset))
        fall = centred @ seen / (centred @ centred)  # of the best line over the offset's square
        return np.sqrt((1 + fall / max(seen.mean() - fall * mean_square, 1e-300) * offset**2).clip(0.2, 1))

    @cached_property
    def steering(self) -> float:
        """Its footprint's speed over a fixed beam's: about 4 in TOPS, under 1 in sliding spotlight."""
        if (sweep := self._sweep) is None:
            return 1.0
        rate = self.geometry.doppler_rate(self.geometry.centroid, self.image.range.mean())
        return float(
            1 / max(1 + (sweep[-1, 2] - sweep[0, 2]) / (sweep[-1, 0] - sweep[0, 0]) / rate, 1 / _FASTEST_STEERING)
        )

    def ramp(self, row: np.ndarray) -> np.ndarray | float:
        """Hz by which a steered beam pointed ahead of the centroid, for what is in these rows."""
        if (sweep := self._sweep) is None:
            return 0.0
        return np.interp(self.position(row, 0)[0], sweep[:, 0], sweep[:, 2]) - self.geometry.centroid

    @property
    def _sweep(self) -> np.ndarray | None:
        """The rows of the table of centroids at its middle range."""
        formation = self.image.formation
        if formation is None or not formation.is_steered or formation.centroids is None:
            return None
        return formation.centroids[:, formation.centroids.shape[1] // 2]

    @property
    def pulse_rate(self) -> float:
        return (self.image.formation and self.image.formation.pulse_rate) or self.geometry.prf

    @cached_property
    def is_brief(self) -> bool:
        return is_brief(self.image)

    def unweighting(self, doppler: np.ndarray) -> np.ndarray:
        return inverse_weights(self.geometry, self.window, doppler - self.geometry.centroid)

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
        (time, closest), shape = self.position(row, column), np.broadcast(row, column).shape
        if self.image.pulse_span is None or self.wraps:
            return np.full(shape, -np.inf), np.full(shape, np.inf)
        first, last = self.image.pulse_span
        return self.geometry.doppler_at(last - time, closest), self.geometry.doppler_at(first - time, closest)

    def recorded_share(self, row: Any, column: Any) -> Any:
        """Of a pixel's energy."""
        return self._share_in_range(column) * self.doppler.share(*self.recorded_band(row, column))

    def recorded_map(self, rows: np.ndarray, columns: np.ndarray) -> Array:
        """The same on a grid, on the image's device."""
        geometry, spectrum, (times, closest) = self.geometry, self.doppler, self.position(rows, columns)
        near, shares = self.image.data, self._share_in_range(columns).astype(np.float32)
        if self.image.pulse_span is None or self.wraps:
            return namespace(near).broadcast_to(beside(near, shares), (len(rows), len(columns)))
        ahead = geometry.velocity * (np.array(self.image.pulse_span) - times[:, None])
        per_hertz, below = (
            len(spectrum.density) / (spectrum.high - spectrum.low),
            spectrum.share(-np.inf, spectrum.edges),
        )
        bins = float(-2 * geometry.velocity / geometry.wavelength * per_hertz), float(-spectrum.low * per_hertz)
        return _recorded(beside(near, ahead), closest, *bins, below, shares)

    def _share_in_range(self, column: Any) -> Any:
        share, blind = self.chirp.share(0, self._heard(column)), self.image.blind
        return share if blind is None else share * (1 - np.interp(column, np.arange(len(blind)), blind))

    def _heard(self, column: Any) -> Any:
        """The share of the pulse from this range that came back before the last sample."""
        radar = self.image.radar
        if not self.image.range_span or not radar.pulse_duration or radar.range_compressed or self.wraps:
            return np.ones(np.shape(column))
        room = self.image.range_span[1] - self.position(0, column)[1]
        return room / (radar.pulse_duration * SPEED_OF_LIGHT / 2 * self.geometry.cosine(self.geometry.centroid))

    @property
    def wraps(self) -> bool:
        return not self.image.options.get("pad", True)


@banded(1)
@fused()
def _recorded(ahead: Array, closest: Array, per_sine: float, at_zero: float, below: Array, shares: Array) -> Array:
    """ahead: (rows, 2) m, of the first pulse and the last. below: the share of the energy under each bin's edge."""
    along, last = ahead.swapaxes(0, 1)[..., None], below.shape[0] - 1
    place = (per_sine * along / np.sqrt(along**2 + closest**2) + at_zero).clip(0, last)
    lower = np.minimum(place.astype(int), last - 1)
    energy = below[lower] + (below[1:] - below[:-1])[lower] * (place - lower)
    return (energy[0] - energy[1]).astype(np.float32) * shares


@lru_cache(8)
def _chirp(window: Window) -> Spectrum:
    return Spectrum(0, 1, taper(window, np.linspace(-0.5, 0.5, 2 * _SPECTRUM_BINS + 1)[1::2]) ** 2)


def is_brief(image: Image) -> bool:
    """Whether a steered beam passed too quickly for a ship's speed along track to blur it, or for a film."""
    if image.formation is None or not image.formation.is_steered or image.data.dtype.kind != "c":
        return False
    geometry = Geometry.of(image.radar, 1 / mean_step(image.azimuth))
    dwell = geometry.bandwidth / -geometry.doppler_rate(geometry.centroid, image.range.mean())
    return bool(np.pi / 2 * geometry.bandwidth * dwell * FASTEST_SHIP / geometry.velocity < _LEAST_BLUR)


def survey(image: Image, assumes_position: bool = False) -> Scene:
    """`image.data` is complex64."""
    scene = outline(image)
    doppler, strips, has_speckle = _background_spectrum(image.data, scene.geometry)
    return replace(scene, doppler=doppler, strips=strips, has_speckle=has_speckle, assumes_position=assumes_position)


def outline(image: Image) -> Scene:
    """What can be said without the pixels. Its spectrum is flat, so its cells are the smallest they can be."""
    require(image.radar, "carrier_frequency", "sample_rate", "velocity")
    if min(image.data.shape) < 2:
        raise Error(f"an image of shape {image.data.shape} is too small to search")
    for name, axis in ("azimuth", image.azimuth), ("range", image.range):
        if np.abs(np.diff(axis) / mean_step(axis) - 1).max() > 0.01:
            raise Error(f"the image's {name} axis must be evenly spaced")
    geometry = Geometry.of(image.radar, 1 / mean_step(image.azimuth))
    window, half = image.options.get("window", "none"), geometry.bandwidth / 2
    if image.formation and image.formation.weighting is not None and np.ptp(image.formation.weighting):
        window = tuple(image.formation.weighting.tolist())
    flat = Spectrum(geometry.centroid - half, geometry.centroid + half, np.ones(_SPECTRUM_BINS))
    return Scene(image, geometry, window, flat, True, False)


def _background_spectrum(data: Array, geometry: Geometry) -> tuple[Spectrum, np.ndarray | None, bool]:
    """The median over a sample of columns, so that ships have no say; the same by strips; and if they hold speckle."""
    size = _SPECTRUM_BINS * math.ceil(len(data) / _SPECTRUM_BINS)
    sample, doppler = data[:, :: max(data.shape[1] // _SPECTRUM_COLUMNS, 1)], geometry.doppler_bins(size)

    def spectra_and_moments(part: slice) -> np.ndarray:
        columns = contiguous(sample[:, part], np.complex64)  # kinder to caches
        limited, moments = _limited(contiguous(columns.T, np.complex64))
        binned = _binned(fft(limited, size, overwrite=True), int(doppler.argmin()))
        return np.hstack([to_host(binned), to_host(moments)])

    with np.errstate(invalid="ignore", over="ignore"):
        table = np.vstack(in_pieces(spectra_and_moments, sample, 36 * size, whole_on_gpu=True))
    low, table = doppler.min() - geometry.prf / size / 2, table[table[:, -1] > 0].astype(float)
    if not len(table):
        return Spectrum(low, low + geometry.prf, np.ones(_SPECTRUM_BINS)), None, False
    peakedness = table[:, -1] / table[:, -2] ** 2  # mean power over mean amplitude squared
    shares = table[:, :-2] / table[:, :-2].sum(axis=1, keepdims=True)
    strips = np.array([median(strip.T) for strip in np.array_split(shares, min(_STRIPS, len(shares)))])
    return Spectrum(low, low + geometry.prf, median(shares.T) + 1e-30), strips, bool(median(peakedness) < _MOST_PEAKED)


@fused(rows=1)
def _limited(columns: Array) -> tuple[Array, Array]:
    """Scaled, and cut down to speckle; and the mean amplitude and power of each."""
    amplitude = abs(columns)
    columns, amplitude = np.where(np.isnan(amplitude), 0, columns), np.fmax(amplitude, 0)
    scale = 1 / np.maximum(amplitude.max(axis=1, keepdims=True), 1e-30)
    amplitude *= scale
    count = np.maximum((amplitude > 0).sum(axis=1, dtype=np.float32), 1)
    level = amplitude.sum(axis=1) / count
    columns *= scale * np.minimum(1, _SPECKLE_PEAK * level[:, None] / (amplitude + np.float32(1e-30)))
    return columns, np.stack([level, (amplitude**2).sum(axis=1) / count], axis=1)


@fused()
def _binned(spectra: Array, lowest: int) -> Array:
    return np.roll(power(spectra), -lowest, axis=1).reshape(spectra.shape[0], _SPECTRUM_BINS, -1).sum(axis=2)
