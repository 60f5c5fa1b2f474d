"""The radial speed that two channels can give in clutter.

Their difference holds the ship without the clutter, and so tells its Doppler centroid, and which pixels are its own. In
those, the channels' mean over their difference tells the phase between them. Each estimate counts by its error.
"""

import numpy as np

from gpusar.backend.arrays import phasor, power
from gpusar.backend.fourier import ifft
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.refocusing.chips import Chips
from gpusar.modes.vsar.matching import Matcher, Speeds, in_gates, range_spectra

_BRIGHT_PART, _OVER_SEA = 0.03, 8.0
_CENTROID_ERROR, _CENTROID_NOISE = 0.03, 0.3  # of the beam's band: at best, and times the root of the SNR


def radial_speed(scene: Scene, matcher: Matcher, chips: Chips, speeds: Speeds) -> tuple[Array, Array]:
    """(ships,) m/s and its standard error, given `speeds` that focus each ship."""
    both = _mean_and_difference(range_spectra(chips.spectra, matcher.spectra.shape[-1], 0.0), matcher, speeds)
    pixels = ifft(in_gates(both, chips.frames.gates), overwrite=True)
    areas = chips.frames.cells.sum(axis=(1, 2)) * np.prod(chips.frames.cell)
    sizes = np.minimum(areas, chips.boxes[:, 1] * chips.boxes[:, 3]).astype(float), float(np.prod(scene.resolution))
    band = float(scene.dwell_band * scene.geometry.wavelength / 2)
    beam = (scene.geometry.centroid - chips.doppler[:, 0]) / scene.geometry.prf  # in cycles per row of the pixels
    spans = float(scene.geometry.prf * scene.geometry.wavelength / 2), float(matcher.blind_speed)
    return _weighed(pixels, chips.sea, *sizes, beam, *spans, band)


@fused()
def _mean_and_difference(spectra: Array, matcher: Matcher, speeds: Speeds) -> Array:
    return np.stack([spectra[0] + spectra[1], spectra[0] - spectra[1]]) * (0.5 * phasor(matcher.filters(speeds)[0]))


@fused(rows=1)
def _weighed(
    pixels: Array, sea: Array, area: Array, look: float, beam: Array, span: float, blind_speed: float, band: float
) -> tuple[Array, Array]:
    mean, strength, noise = pixels[0], power(pixels[1]), sea[:, None, None]
    peak = strength.max(axis=(1, 2), keepdims=True)
    is_own = strength >= np.minimum(np.maximum(_BRIGHT_PART * peak, _OVER_SEA * noise), peak / 2)
    energy = np.maximum(((strength - noise) * is_own).sum(axis=(1, 2)), 1e-30)
    clutter = (power(mean) * ~is_own).sum(axis=(1, 2)) / area
    cotangent = (mean * pixels[1].conj() * is_own).imag.sum(axis=(1, 2)) / energy
    own = pixels[1] * is_own
    coarse = span * (beam - np.angle((own * np.roll(own, 1, axis=2).conj()).sum(axis=(1, 2))) / (2 * np.pi) % 1)
    cycles = np.arctan2(1, cotangent) / np.pi
    fine = blind_speed * (cycles + np.rint(coarse / blind_speed - cycles))
    scatter = (clutter + cotangent**2 * sea) * look / (2 * energy)
    by_phase = scatter * (blind_speed / np.pi / (1 + cotangent**2)) ** 2
    by_doppler = band**2 * (_CENTROID_ERROR**2 + _CENTROID_NOISE**2 * sea * look / energy)
    share = by_doppler / (by_doppler + by_phase)
    return coarse + share * (fine - coarse), (share * by_phase) ** 0.5
