"""Receive weights and design figures for a radar that fires one subpulse into each of several azimuth sectors.

Angles are in rad from broadside, positive towards the higher channels. Everything is float64 on the host.
"""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT, Radar, require

__all__ = ["design"]

METHODS = ("qcqp", "lcmv", "sector", "adaptive")
USUAL_XI = 2.5e-4

_NODES = 8  # per channel and sector
_NULLED = 0.6  # of each other sector, by "sector"
_CAPON_ANGLES = 201
_LOADING = 1e-6
_HEAVY_LOADING = 0.1  # where the wanted target is in the covariance, and would be cancelled
_OVERLAP, _ALIASED = 0.1, 0.02  # of a sector, that may lie on a neighbour, and on a neighbour's alias


@dataclass(frozen=True)
class _Layout:
    channels: int
    spacing: float  # in wavelengths
    angles: tuple[float, ...]
    width: float

    def steering(self, angles: Any) -> np.ndarray:
        """(channels, *angles.shape), with the phase of the array's middle."""
        places = self.spacing * (np.arange(self.channels) - (self.channels - 1) / 2)
        return np.exp(2j * np.pi * np.multiply.outer(places, np.sin(angles)))

    def sector_means(self, share: float = 1.0) -> np.ndarray:
        """(beams, channels, channels): the mean of a a^H over the middle `share` of each sector."""
        nodes, weights = _quadrature(_NODES * self.channels)
        vectors = self.steering(np.add.outer(self.angles, share * self.width / 2 * nodes)).swapaxes(0, 1)
        return (vectors * weights / 2) @ vectors.conj().swapaxes(1, 2)


_quadrature = functools.cache(np.polynomial.legendre.leggauss)


@dataclass(frozen=True, eq=False)
class Design:
    """Beam n is `weights[:, n].conj() @ channels`. Its gain is 1 where it points."""

    weights: np.ndarray = field(repr=False)  # (channels, beams)
    _layout: _Layout = field(repr=False)
    _radar: Radar = field(repr=False)

    @property
    def leakage(self) -> np.ndarray:
        """(beams, sectors): each beam's mean power gain over each sector."""
        return np.einsum("in,kij,jn->nk", self.weights.conj(), self._layout.sector_means(), self.weights).real

    @property
    def leakage_db(self) -> np.ndarray:
        """(beams,): the mean over all the other sectors."""
        gains = self.leakage
        others = (gains.sum(axis=1) - gains.diagonal()) / max(len(gains) - 1, 1)
        return 10 * np.log10(np.maximum(others, 1e-30))

    @property
    def noise_gain_db(self) -> np.ndarray:
        """(beams,): the SNR over one channel's. At best it is the number of channels."""
        return -10 * np.log10((np.abs(self.weights) ** 2).sum(axis=0))

    @property
    def spacing_limit(self) -> float:
        """m: the widest channel spacing that leaves no grating lobe in the surveyed angle."""
        return _spacing_limit(self._layout) * SPEED_OF_LIGHT / require(self._radar, "carrier_frequency")[0]

    @property
    def speed_span(self) -> float:
        """m/s: the radial speeds that one beam's Doppler tells apart."""
        carrier, prf = require(self._radar, "carrier_frequency", "prf")
        return SPEED_OF_LIGHT / carrier * prf / 2

    @property
    def snr_gain_db(self) -> float:
        """Over one beam as wide as all the sectors, at equal peak power. At equal energy there is none."""
        return 10 * math.log10(self.weights.shape[1])

    def pattern(self, angles: Any) -> np.ndarray:
        """(beams, angles) power gain."""
        return np.abs(self.weights.conj().T @ self._layout.steering(checks.vector("angles", angles))) ** 2

    def sir_db(self, pointing_error: float = 0.0) -> np.ndarray:
        """(beams,), for one equal point per sector, each this far from its centre."""
        gains = self.pattern(np.add(self._layout.angles, checks.number("pointing_error", pointing_error)))
        others = (gains * (1 - np.eye(len(gains)))).sum(axis=1)
        return 10 * np.log10(gains.diagonal() / np.maximum(others, 1e-30))

    def crossing_time(self, range: float, speed: float) -> float:
        """s that a target at `range` (m) stays in a sector, at this `speed` (m/s) across it."""
        return checks.number("range", range, 0) * self._layout.width / checks.number("speed", speed, 1e-9)

    def coverage(self, gates: int) -> np.ndarray:
        """(intervals, beams, 2) m: the nearest and farthest range that each beam sees in each firing order."""
        near, sample_rate, delays = require(self._radar, "near_range", "sample_rate", "subpulse_delays")
        window = np.array([0, checks.integer("gates", gates, 1) / sample_rate])
        return near + SPEED_OF_LIGHT / 2 * (window - np.atleast_2d(delays)[..., None])


def design(
    radar: Radar, channels: int, *, method: str = "qcqp", xi: float | None = None, covariance: Any = None
) -> Design:
    """For `radar.beam_angles_deg`, `beam_width_deg` (default: the step between beams) and `channel_spacing`.

    method: "qcqp" holds the mean leakage to `xi` (default 2.5e-4) before it rescales to unit gain; "lcmv" puts nulls on
        the other beams' centres; "sector" on their middle 60 %; "adaptive" on what the `covariance` shows in them.
    covariance: (channels, channels), of the echoes. "lcmv" takes it in place of its model.
    """
    if not isinstance(radar, Radar):
        raise Error(f"radar must be a gpusar.Radar, not {type(radar).__name__}")
    layout, method = _checked_layout(radar, channels), checks.choice("method", method, METHODS)
    if covariance is None and method == "adaptive":
        raise Error("adaptive weights need the covariance of the echoes")
    if covariance is None or method in ("qcqp", "sector"):
        weights = _fixed_weights(layout, method, USUAL_XI if xi is None else checks.probability("xi", xi))
    else:
        matrix = np.asarray(covariance, complex)
        if matrix.shape != (channels, channels) or not np.isfinite(matrix).all():
            raise Error(f"covariance must be a finite matrix of shape ({channels}, {channels})")
        matrix = _loaded(matrix, _LOADING if method == "adaptive" else _HEAVY_LOADING)
        weights = _adaptive(layout, matrix) if method == "adaptive" else _point_nulls(layout, matrix)
    return Design(weights, layout, radar)


def steered(radar: Radar, weights: np.ndarray) -> Design:
    """The figures of weights that were stored."""
    return Design(weights, _checked_layout(radar, len(weights)), radar)


def _checked_layout(radar: Radar, channels: int) -> _Layout:
    carrier, spacing, degrees = require(radar, "carrier_frequency", "channel_spacing", "beam_angles_deg")
    angles, channels = np.radians(np.atleast_1d(degrees)), checks.integer("channels", channels, 1, 256)
    if len(angles) > channels:
        raise Error(
            f"{channels} channels cannot separate {len(angles)} beams: there must be a channel per beam or more"
        )
    step = np.diff(np.sort(angles)).min(initial=np.inf)
    width = (
        step if radar.beam_width_deg is None and len(angles) > 1 else np.radians(require(radar, "beam_width_deg")[0])
    )
    if step <= (1 - _OVERLAP) * width:
        raise Error(f"beams {math.degrees(step):g} degrees apart overlap: check beam_angles_deg and beam_width_deg")
    layout = _Layout(channels, spacing * carrier / SPEED_OF_LIGHT, tuple(angles.tolist()), float(width))

    low, high = (layout.spacing * np.sin(np.clip(angles + side * width / 2, -np.pi / 2, np.pi / 2)) for side in (-1, 1))
    apart, reach = np.subtract.outer(low + high, low + high) / 2, np.add.outer(high - low, high - low) / 2
    turns = np.maximum(np.rint(np.abs(apart)), 1)
    if (clash := np.argwhere(np.abs(np.abs(apart) - turns) < (1 - _ALIASED) * reach)).size:
        limit = _spacing_limit(layout) * SPEED_OF_LIGHT / carrier
        raise Error(
            f"channel_spacing = {spacing:g} m aliases the sector of beam {clash[0, 0]} onto that of beam "
            f"{clash[0, 1]}; up to {limit:.3g} m would not"
        )
    return layout


def _spacing_limit(layout: _Layout) -> float:
    edges = np.clip(
        [min(layout.angles) - layout.width / 2, max(layout.angles) + layout.width / 2], -np.pi / 2, np.pi / 2
    )
    return float(1 / np.ptp(np.sin(edges)))


@functools.lru_cache(16)
def _fixed_weights(layout: _Layout, method: str, xi: float) -> np.ndarray:
    centres, means = layout.steering(layout.angles), layout.sector_means(_NULLED if method == "sector" else 1)
    others = (means.sum(axis=0) - means) / max(len(means) - 1, 1)
    if method == "lcmv":
        weights = _point_nulls(layout, np.eye(layout.channels))
    elif method == "sector":
        weights = _distortionless(others + _LOADING * np.eye(layout.channels), centres)
    else:
        plain = centres.T / layout.channels
        weights = np.column_stack([_bounded(*beam, xi) for beam in zip(means, others, plain, strict=True)])
        weights /= (centres.conj() * weights).sum(axis=0)
    weights.flags.writeable = False
    return weights


def _bounded(own: np.ndarray, others: np.ndarray, plain: np.ndarray, xi: float) -> np.ndarray:
    """The least (w - plain)^H own (w - plain) with w^H others w <= xi. `own` is nearly singular, so is not inverted."""
    from scipy.linalg.lapack import zhegv
    from scipy.optimize import brentq

    if (plain.conj() @ others @ plain).real <= xi:
        return plain
    own = own + 1e-11 * np.eye(len(own))  # the sum is singular too if the sectors fill little of the array's view
    shares, basis, _ = zhegv(others, own + others)
    shares, target = shares.clip(0, 1), basis.conj().T @ (own @ plain)
    terms = list(zip((shares * np.abs(target) ** 2 / xi).tolist(), shares.tolist(), strict=True))

    def excess(log_multiplier: float) -> float:
        multiplier = math.exp(log_multiplier)
        return math.log(sum(size / (1 - share + multiplier * share) ** 2 for size, share in terms) + 1e-300)

    root = -40 if excess(-40) < 0 else 40 if excess(40) > 0 else brentq(excess, -40, 40)
    return basis @ (target / (1 - shares + math.exp(root) * shares))


def _loaded(matrix: np.ndarray, loading: float = _LOADING) -> np.ndarray:
    return matrix / max(matrix.diagonal().real.mean(), 1e-300) + loading * np.eye(len(matrix))


def _point_nulls(layout: _Layout, covariance: np.ndarray) -> np.ndarray:
    centres = layout.steering(layout.angles)
    whitened = np.linalg.solve(covariance, centres)
    return whitened @ np.linalg.pinv(centres.conj().T @ whitened)


def _distortionless(interference: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """(channels, beams) from (beams, channels, channels) and (channels, beams)."""
    weights = np.linalg.solve(interference, towards.T[..., None])[..., 0].T
    return weights / (towards.conj() * weights).sum(axis=0)


def _adaptive(layout: _Layout, covariance: np.ndarray) -> np.ndarray:
    """The interference is rebuilt from Capon's spectrum of the other sectors, which keeps the wanted target out."""
    vectors = layout.steering(np.add.outer(layout.angles, layout.width * np.linspace(-0.5, 0.5, _CAPON_ANGLES)))
    spectrum = 1 / np.einsum("ina,ij,jna->na", vectors.conj(), np.linalg.inv(covariance), vectors).real
    heard = np.einsum("ina,na,jna->nij", vectors, spectrum**2, vectors.conj())
    others = np.stack([_loaded(np.delete(heard, beam, axis=0).sum(axis=0)) for beam in range(len(heard))])
    return _distortionless(others, vectors[:, np.arange(len(heard)), spectrum.argmax(axis=1)])
