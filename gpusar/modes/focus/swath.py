"""Where a recording's image lies, how far the transforms are padded, and how the swath is cut into strips."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from gpusar.backend.arrays import fast_size
from gpusar.model.geometry import STEEPEST_SINE, Geometry
from gpusar.model.orbit import OrbitState
from gpusar.model.radar import SPEED_OF_LIGHT

_COUPLING_ERROR = 0.2  # rad at the chirp's band edge, for a point at the edge of a strip
_BAND_SHIFT = 0.02  # of the chirp's band, by the scaling
_MIGRATION_ERROR = 0.03  # gates, from the change of the effective speed with range
NARROWEST_STRIP = 32  # gates
_GUARD = 16  # samples, for the tails of a filter beyond its stationary-phase support


@dataclass(frozen=True)
class Chirp:
    rate: float  # infinite for compressed pulses that need no scaling
    bandwidth: float
    sample_rate: float
    start: float  # m: the range whose echo is centred on sample 0
    passband: float  # Hz: the filter is zero outside it
    is_weighted: bool = False  # already, so that the filter needs no window


@dataclass(frozen=True)
class Strip:
    """A run of image columns that share a reference range."""

    gates: slice
    samples: slice  # of the input
    fft_size: int


@dataclass(frozen=True)
class Block:
    """A part of a long recording, as it is focused."""

    first_row: int  # its zero-Doppler time, in pulses from the block's first
    rows: int
    pulses: int


@dataclass(frozen=True)
class Swath:
    """Column n is the point whose echo, at beam centre, is recorded from sample n on."""

    geometry: Geometry
    chirp: Chirp
    is_compressed: bool  # then `chirp` is the one that the pulses are to be given
    near_range: float
    pulses: int
    samples: int
    gates: int
    pad: bool
    orbit: OrbitState | None = None
    spotlit: bool = False  # then padding adds the rows of all that the middle pulse hears within the band
    block: Block | None = None  # then the rows and the transforms are its own, and the rest is that of the whole

    @cached_property
    def range_step(self) -> float:
        return self.geometry.cosine(self.geometry.centroid) * SPEED_OF_LIGHT / (2 * self.chirp.sample_rate)

    @cached_property
    def range(self) -> np.ndarray:
        """(gates,) m, at closest approach."""
        return self.near_range * self.geometry.cosine(self.geometry.centroid) + self.range_step * np.arange(self.gates)

    @property
    def azimuth(self) -> np.ndarray:
        """(rows,) s from the first pulse."""
        return (self.rows[0] + np.arange(self.rows[1])) / self.geometry.prf

    @cached_property
    def rows(self) -> tuple[int, int]:
        """The first row's zero-Doppler time in pulses, and the count: all that the beam's centre crossed."""
        if self.block:
            return self.block.first_row, self.block.rows
        lags = self.lags(self.geometry.centroid)
        if not self.pad:
            return -round(lags.mean()), self.pulses
        first, last = -round(lags.max()), self.pulses - round(lags.min())
        if self.spotlit:
            heard = self.pulses // 2 - self.lags(np.array(self.band)[:, None])
            first = max(min(first, math.floor(heard.min())), first - self.pulses)
            last = min(max(last, math.ceil(heard.max())), last + self.pulses)
        return first, last - first

    @cached_property
    def band(self) -> tuple[float, float]:
        """The Doppler that is kept. Padding drops any that is delayed by more than the whole recording."""
        geometry = self.geometry
        steepest = STEEPEST_SINE * 2 * geometry.velocity / geometry.wavelength
        low = max(geometry.centroid - geometry.bandwidth / 2, -steepest)
        high = min(geometry.centroid + geometry.bandwidth / 2, steepest)
        if not self.pad:
            return low, high
        reached_low, reached_high = self._reachable_band()
        return max(low, reached_low), min(high, reached_high)

    @cached_property
    def doppler_size(self) -> int:
        if self.block:
            return self.block.pulses
        if not self.pad:
            return self.pulses
        (first, count), lags = self.rows, self.lags(np.array(self.band)[:, None])
        unwrapped = max(self.pulses - first - lags.min(), lags.max() + first + count)
        return fast_size(math.ceil(max(unwrapped, count, self.pulses)) + _GUARD)

    def coupling(self, doppler: Any, closest: Any) -> Any:
        """What range-Doppler coupling takes from 1 / chirp rate, in s/Hz."""
        geometry = self.geometry
        per_metre = 2 * geometry.wavelength * geometry.sine(doppler) ** 2 / geometry.cosine(doppler) ** 3
        return closest * per_metre / SPEED_OF_LIGHT**2

    def lit_band(self) -> np.ndarray:
        """Dopplers across the band in which the image must be right."""
        low, high = self._reachable_band()
        half = min(self.geometry.first_null or np.inf, self.geometry.bandwidth) / 2
        return np.linspace(max(low, self.geometry.centroid - half), min(high, self.geometry.centroid + half), 9)

    def off_hyperbola(self, doppler: np.ndarray, gates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """m: the orbit's path less the hyperbola's, in the spectrum's phase and in the range migration."""
        assert self.orbit
        geometry = self.geometry
        series = self.orbit.series(self.range[0] + gates * self.range_step)

        def extra(sine: np.ndarray) -> np.ndarray:
            return series.path(-sine * geometry.velocity) - series.k0 * (np.sqrt(1 - sine**2) - 1)

        # A Doppler's sine falls as the radio frequency rises, and the migration is the phase's slope over that.
        sine = geometry.sine(doppler)
        return extra(sine), extra(sine) - (extra(1.001 * sine) - extra(0.999 * sine)) / 0.002

    def recorded_for(
        self, centroids: np.ndarray, corners: np.ndarray, shape: tuple[int, int]
    ) -> tuple[np.ndarray, tuple[int, int]]:
        """The first pulse and sample (patches, 2) of what focuses into each patch, and a shape that holds any of them.

        corners: (patches, 2), the zero-Doppler time in pulses and the gate. Each has the band round its centroid.
        """
        geometry, chirp = self.geometry, self.chirp
        low, high = centroids - geometry.bandwidth / 2, centroids + geometry.bandwidth / 2
        doppler = np.stack([low, high, np.clip(0, low, high)])[:, None]
        closest = self.range[0] + (corners[:, 1] + np.array([[0], [shape[1]]])) * self.range_step
        lag = geometry.delay(doppler, closest) * geometry.prf
        centre = (closest / geometry.cosine(doppler) - chirp.start) * 2 / SPEED_OF_LIGHT * chirp.sample_rate
        half = 0 if self.is_compressed else chirp.passband * chirp.sample_rate / abs(2 * chirp.rate)
        # Pulses outside the recording are zeros, of which no more than its length are ever needed.
        pulses = np.clip(
            [corners[:, 0] + lag.min((0, 1)), corners[:, 0] + shape[0] + lag.max((0, 1))], -self.pulses, 2 * self.pulses
        )
        first = np.floor([pulses[0], centre.min((0, 1)) - half]).astype(int) - _GUARD
        last = np.ceil([pulses[1], centre.max((0, 1)) + half]).astype(int) + _GUARD
        height, width = np.maximum((last - first).max(axis=1), shape)
        return first.T, (fast_size(height), fast_size(width))

    @property
    def scales(self) -> bool:
        return math.isfinite(self.chirp.rate)

    @cached_property
    def _scaling(self) -> float:
        """How much more a point migrates than one that is a gate nearer."""
        geometry = self.geometry
        return float(np.abs(geometry.cosine(geometry.centroid) / geometry.cosine(self.lit_band()) - 1).max())

    @property
    def unscaled_strips(self) -> float:
        """How many it would take for all the ranges of each to share one migration."""
        return self._scaling * self.gates / (2 * _MIGRATION_ERROR)

    @cached_property
    def strips(self) -> list[Strip]:
        """Chirp scaling is exact at one range. Most swaths need one strip; wide, squinted airborne ones need more."""
        chirp, doppler = self.chirp, self.lit_band()
        half_swath = self.gates * self.range_step / 2
        phase_error = np.pi * (chirp.bandwidth / 2) ** 2 * self.coupling(doppler, half_swath).max()
        shift = (
            abs(chirp.rate) * self._scaling * self.gates / (2 * chirp.sample_rate * chirp.bandwidth)
            if self.scales
            else 0
        )
        needs = [phase_error / _COUPLING_ERROR, shift / _BAND_SHIFT, self.unscaled_strips * (not self.scales)]
        if self.orbit:
            migration = self.off_hyperbola(doppler, np.array([[0], [self.gates]]))[1]
            needs.append(np.abs(migration[1] - migration[0]).max() / (2 * _MIGRATION_ERROR * self.range_step))
        count = math.ceil(min(max(needs), self.gates / NARROWEST_STRIP))
        if count <= 1 and not self.pad and self.samples == self.gates and not self.is_compressed:
            return [Strip(slice(0, self.gates), slice(0, self.samples), self.samples)]
        edges = [0, *(self.gates * strip // count for strip in range(1, count)), self.gates]
        return [self._strip(start, stop) for start, stop in pairwise(edges)]

    def _strip(self, start: int, stop: int) -> Strip:
        chirp, gates = self.chirp, np.array([start, stop - 1])
        doppler = np.array([*self.band, np.clip(0, *self.band)])[:, None]
        slant = self.range[gates] / self.geometry.cosine(doppler)
        centre = (slant - chirp.start) * 2 / SPEED_OF_LIGHT * chirp.sample_rate - gates
        sweep = np.abs(1 / chirp.rate - self.coupling(doppler, self.range[gates])) * chirp.passband * chirp.sample_rate
        earliest = math.floor((centre - sweep / 2).min()) - _GUARD
        latest = math.ceil((centre + sweep / 2).max()) + _GUARD
        first = min(max(start + earliest, 0), start)
        last = min(max(stop + latest, stop), self.samples)
        size = max(last - start - earliest, latest + stop - first, last - first)
        return Strip(slice(start, stop), slice(first, last), fast_size(size))

    def lags(self, doppler: Any) -> np.ndarray:
        """Pulses from closest approach to this Doppler, at near and far range."""
        return self.geometry.delay(doppler, self.range[[0, -1]]) * self.geometry.prf

    def _reachable_band(self) -> tuple[float, float]:
        geometry, near = self.geometry, self.range[0]
        fresnel = 1 / np.sqrt(-geometry.doppler_rate(geometry.centroid, near))
        span, centre = self.pulses / geometry.prf + 4 * fresnel, geometry.delay(geometry.centroid, near)
        return geometry.doppler_at(centre + span, near), geometry.doppler_at(centre - span, near)
