"""What the clutter in registered images (channels, rows, columns) tells: the channels' errors, and its own speeds."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from gpusar.backend.arrays import namespace, power, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.spreading import banded, spread
from gpusar.model.errors import Error
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.maps import highest
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.vsar.channels.antenna import Line
from gpusar.modes.vsar.channels.balance import Faults, balance

_PIXELS = 60_000
_BYTES = 28  # for each of those in each channel
_OUTLIER = 8.0  # times the upper quartile of the power: a ship, not clutter
_LEAST_COHERENCE = 0.15  # between neighbouring channels
_WIDTHS = 3.5  # of the clutter's speeds, that are blind
_MEAN_OVER_SPREAD = 0.15  # how far the mean speed of a patch of sea is typically from 0
_LEAST_SLOPE_ERROR = 3e-4  # cycles per channel
_HARMLESS_SLOPE = 0.1  # velocity cells
_EMPTY, _SIDELOBES = 1e-6, 0.05  # of the brightest pixel; of all the energy
_SILENT = 1e-2  # of the median channel's power


@dataclass(frozen=True)
class Clutter:
    """Speeds are velocity frequencies, in cycles per channel."""

    gains: np.ndarray  # (channels,) complex, with no common gain or phase; ones if there is no clutter
    is_present: bool
    mean: float = 0.0
    spread: float = 0.0  # rms
    ragged: int = 0  # gates at each edge, in which it does not cancel

    @property
    def reach(self) -> float:
        return abs(self.mean) + _WIDTHS * self.spread


def measure_clutter(scene: Scene, images: Array, line: Line, calibrate: bool) -> Clutter:
    """To `calibrate`, the images are first balanced in place. What then remains is a gain and a phase for each."""
    faults = balance(scene, images, _whole_gates(scene)) if calibrate else Faults(False, 0)
    geometry = scene.geometry
    has_speckle, (covariance, directions) = scene.has_speckle, _covariances(images, _whole_gates(scene))
    # cycles per channel, if all the squint came from a crab
    of_squint = line.spacing * abs(geometry.sine(geometry.centroid)) / geometry.wavelength
    channels, levels = len(images), covariance.diagonal().real
    if has_speckle and (silent := np.flatnonzero(levels < _SILENT * np.median(levels))).size:
        raise Error(f"channel {silent[0]} is silent, and the velocity transform needs every channel")
    ones = np.ones(channels, complex)
    if not has_speckle or not levels.all():
        return Clutter(ones, False)
    # A ship's sidelobes are coherent too, but they light few of the pixels.
    widespread = np.abs(directions.diagonal(-1)).mean() / (directions.diagonal().real.mean() + 1e-30)
    if widespread < max(_LEAST_COHERENCE, 8 / math.sqrt(images.size / channels)):
        if calibrate and of_squint > _HARMLESS_SLOPE / channels:
            warnings.warn(
                "no clutter shows whether the squint comes from a crab, which would shift all radial speeds",
                stacklevel=3,
            )
        return Clutter(ones, False)
    coherence = covariance / np.sqrt(np.outer(levels, levels))
    near, far = (float(np.abs(coherence.diagonal(-min(lag, channels - 1))).mean()) for lag in (1, 2))

    # Noise lowers every lag alike, so the ratio of two is that of the clutter, whose spectrum is taken as Gaussian.
    spread = math.sqrt(max(math.log(near / max(far, 1e-9)), 0) / (6 * np.pi**2))
    steps = coherence.diagonal(-1)
    phase = np.append(0, np.cumsum(np.angle(steps / steps.sum()) + np.angle(steps.sum()))) / (2 * np.pi)
    place = (line.baselines - line.baselines.mean()) / line.spacing
    slope = float(place @ phase / (place @ place))
    if not calibrate:
        return Clutter(ones, True, slope, spread)

    # A slope is either the channels' or the sea's mean speed. It is shared out by how large each is likely to be.
    uneven = phase - phase.mean() - slope * place
    from_channels = uneven @ uneven / max(channels - 2, 1) / (place @ place) + _LEAST_SLOPE_ERROR**2
    from_channels += faults.has_crab + of_squint**2
    own = slope * from_channels / (from_channels + (_MEAN_OVER_SPREAD * spread) ** 2)
    gains = np.sqrt(levels / levels.mean()) * np.exp(2j * np.pi * (uneven + own * place))
    return Clutter(gains, True, slope - own, spread, faults.ragged)


def _whole_gates(scene: Scene) -> int:
    """Those whose whole echo was recorded, if there are enough."""
    radar, gates = scene.image.radar, len(scene.image.range)
    cut = 0 if radar.range_compressed else (radar.pulse_duration or 0) * (radar.sample_rate or 0)
    return max(gates - int(cut), min(gates, 32))


def _covariances(images: Array, gates: int) -> np.ndarray:
    """Of a sample of pixels: without the brightest, and with all scaled alike.

    The second is zero for a noise-free scene, whose background is nothing but sidelobes.
    """
    xp, step = namespace(images), max(round(math.sqrt(images.shape[1] * gates / _PIXELS)), 1)
    require_memory("measuring the clutter", _BYTES * len(images) * images.shape[1] * gates / step**2, images)
    sample = _scaled(sample := images[:, ::step, :gates:step], highest(_peaks(sample)))
    strength = _strength(sample)
    conjugate, weights = sample.conj().T, _weights(strength, xp.sort(strength[::5]))
    return np.array(spread(lambda weight: to_host((sample * weight) @ conjugate), weights, sample), complex)


@banded(1)
@fused(rows=2)
def _peaks(sample: Array) -> Array:
    return abs(sample).max(axis=2)


@banded(1)
@fused()
def _scaled(sample: Array, peak: Array) -> Array:
    return (sample / np.maximum(peak[0], np.float32(1e-30))).reshape(sample.shape[0], -1)


@fused()
def _strength(sample: Array) -> Array:
    return power(sample).sum(axis=0)


@fused(rows=0)
def _weights(strength: Array, ordered: Array) -> tuple[Array, Array]:
    count = ordered.shape[0]
    usual = strength < _OUTLIER * ordered[count * 3 // 4]
    is_empty = (ordered[count // 10] < _EMPTY * strength.max()) & (
        (strength * usual).sum() < _SIDELOBES * strength.sum()
    )
    return usual, ~is_empty / (strength + np.float32(1e-30))
