"""Refocusing a batch of chips, and what that measures."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, fast_size, phasor, power, to_host
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.lobes import Lobes
from gpusar.modes.ships.detection.scene import FASTEST_SHIP, Scene
from gpusar.modes.ships.refocusing import focus_error
from gpusar.modes.ships.refocusing.chips import Chips, oversampled, range_centres, range_frequencies, rows_at, signed
from gpusar.ops.entropy import entropy
from gpusar.ops.rate_search import finest_step, rate_search
from gpusar.stages.imaging import autofocus
from gpusar.stages.imaging.autofocus import OVERSAMPLING

_NEGLIGIBLE_WALK = 0.25  # gates
_LEAST_GAIN = 1e-4  # in entropy: less is rounding
_BRIGHT_PART = 1e-2  # of the peak
_OVER_SEA = 10.0


class Measures(NamedTuple):
    """Each is (ships,), on the host."""

    entropy_before: np.ndarray
    entropy_after: np.ndarray
    contrast: np.ndarray  # the peak's power over the sea's
    row: np.ndarray  # the centroid of the bright part, in the image's pixels
    column: np.ndarray
    blur: np.ndarray  # s/Hz
    anchor: np.ndarray  # Hz: the Doppler whose image the refocusing left in place
    blur_error: np.ndarray  # one standard deviation; infinite if the blur was not measured
    lobes: Lobes

    def only(self, chosen: np.ndarray) -> "Measures":
        return Measures(*(column[chosen] for column in self[:-1]), self.lobes.only(chosen))  # type: ignore[call-arg]


@dataclass(frozen=True)
class Refocused:
    before: Array  # (ships, gates, fine rows)
    after: Array
    spectra: Array  # of `after`
    measures: Measures

    def only(self, chosen: np.ndarray) -> "Refocused":
        before, after, spectra = rows_at(chosen, self.before, self.after, self.spectra)
        return Refocused(before, after, spectra, self.measures.only(chosen))


class _Focus(NamedTuple):
    """The best so far, on the device."""

    spectra: Array
    image: Array
    entropy: Array
    blur: Array


def refocus(scene: Scene, chips: Chips, method: str) -> Refocused:
    """Doppler centroid, Doppler rate, then PGA. Each step is kept only if the entropy of the whole chip falls."""
    carrier, gates = chips.carrier(scene.geometry.prf), autofocus.strongest(chips.spectra)

    def tried(best: _Focus, spectra: Array, more_blur: Array | float = 0.0) -> _Focus:
        return _sharper(best, spectra, oversampled(spectra), carrier, more_blur)

    strongest, (widest, zooms) = autofocus.gates_at(chips.spectra, gates), blur_search(scene, chips)
    (anchor, offset), span = autofocus.centroid(strongest, chips.doppler), widest * (method != "none")
    blur = rate_search(strongest, offset, span, zooms)
    first = _Focus._make([chips.spectra, *_judged(oversampled(chips.spectra), carrier), blur])
    best = tried(first, autofocus.sharpen(chips.spectra, offset, blur))
    if _largest_walk(scene) > _NEGLIGIBLE_WALK:
        straight = autofocus.sharpen(_straighten(scene, chips, anchor, blur), offset, blur)
        more = rate_search(autofocus.strongest_gates(straight), offset, span / 4, max(zooms - 1, 1))
        best = tried(best, autofocus.sharpen(straight, offset, more), more)
        gates = autofocus.strongest(best.spectra)
    pulls = focus_error.pulls(strongest := autofocus.gates_at(best.spectra, gates), offset)
    if method == "cubic":
        best = tried(best, autofocus.corrected(best.spectra, autofocus.cubic_pga(strongest)))
    elif method in ("local", "global"):
        best = tried(best, _free_pga(scene, chips, best, anchor, gates, is_global=method == "global"))
    clutter = beside(anchor, _OVER_SEA * chips.sea, np.float32)
    results = _figures(first.entropy, best, anchor, clutter), pulls, _own_spectra(scene, best.spectra, gates, clutter)
    grid = finest_step(widest, zooms) if method != "none" else np.inf
    return Refocused(first.image, best.image, best.spectra, _measures(scene, chips, grid, *map(to_host, results)))


@fused(rows=1)
def _judged(fine: Array, carrier: Array) -> tuple[Array, Array]:
    return (image := autofocus.corrected(fine, carrier)), entropy(image)


@fused(rows=1)
def _sharper(best: _Focus, spectra: Array, fine: Array, carrier: Array, more_blur: Array | float) -> _Focus:
    image, score = _judged(fine, carrier)
    is_better = score < best.entropy - _LEAST_GAIN
    spectra, image = (
        np.where(is_better[:, None, None], *pair) for pair in ((spectra, best.spectra), (image, best.image))
    )
    return _Focus(spectra, image, np.where(is_better, score, best.entropy), best.blur + more_blur * is_better)


def blur_search(scene: Scene, chips: Chips) -> tuple[np.ndarray, int]:
    """The most blur (s/Hz) that each chip is tried for, and the zooms of that search."""
    ranges = scene.position(0, chips.boxes[:, 2] + chips.boxes[:, 3] / 2)[1]
    fits_box = 2 * chips.boxes[:, 1] / (scene.doppler.width() * scene.geometry.prf)
    zooms = max(autofocus.zooms_for(scene.longest_smear / scene.resolution[0]), 2)  # a bright point shows 0.3 m/s
    return np.minimum(scene.blur(FASTEST_SHIP, ranges), fits_box), zooms


def _free_pga(scene: Scene, chips: Chips, best: _Focus, anchor: Array, gates: Array, *, is_global: bool) -> Array:
    """PGA on slow time. In Doppler, scatterers side by side see shifted copies of an error; a chirp lines them up."""
    geometry, ranges = scene.geometry, scene.position(0, chips.boxes[:, 2] + chips.boxes[:, 3] / 2)[1]
    still, times = beside(anchor, 1 / geometry.doppler_rate(geometry.centroid, ranges)), None
    rate, chirp, unchirp = _chirps(still, best.blur, chips.frames.bins, geometry.prf)
    history = fft(autofocus.corrected(ifft(best.spectra, scaled=False), chirp), overwrite=True)
    if is_global:
        start = beside(anchor, scene.position(chips.middle, 0)[0] - scene.image.azimuth[0]) + anchor * still
        times = start[:, None] + (beside(anchor, chips.doppler) - anchor[:, None]) / rate[:, None]
    correction = autofocus.free_pga(autofocus.gates_at(history, gates), autofocus.LOCAL_WINDOWS, times)
    history = ifft(autofocus.corrected(history, correction[:, 0]), overwrite=True, scaled=False)
    return fft(autofocus.corrected(history, unchirp), overwrite=True)


@fused()
def _chirps(still: Array, blur: Array, bins: int, prf: float) -> tuple[Array, Array, Array]:
    """The ships' Doppler rates, and their chirps both ways, with the factor of an inverse FFT."""
    rate = 1 / np.minimum(still - blur, 0.1 * still)
    chirp = phasor(rate[:, None] * (signed(bins, still) / prf) ** 2 / 2) / bins
    return rate, chirp, chirp.conj()


def _largest_walk(scene: Scene) -> float:
    """Gates that the fastest ship still migrates over, after focusing for still ground."""
    geometry, band = scene.geometry, scene.doppler.width()
    outermost = abs(geometry.centroid) + band / 2
    spread = outermost**2 - max(outermost - band, 0) ** 2
    return geometry.wavelength / 4 * scene.blur(FASTEST_SHIP, scene.image.range[-1]) * spread / scene.spacing[1]


def _straighten(scene: Scene, chips: Chips, anchor: Array, blur: Array) -> Array:
    """Remove the range migration that comes with a different Doppler rate."""
    geometry, size = scene.geometry, fast_size(chips.frames.gates + 8)
    per_square = geometry.wavelength / 4 * geometry.cosine(geometry.centroid) / scene.spacing[1]
    spectra, centres = fft(chips.spectra.swapaxes(1, 2), size), range_centres(scene, chips)
    moved = _migrated(spectra, centres, chips.doppler, anchor, blur, per_square)
    return _in_gates(ifft(moved, overwrite=True, scaled=False), chips.boxes[:, 3], chips.frames.gates)


@fused()
def _migrated(spectra: Array, centres: Array, doppler: Array, anchor: Array, blur: Array, per_square: float) -> Array:
    walk = per_square * blur[:, None] * (doppler**2 - anchor[:, None] ** 2)
    return spectra * phasor(range_frequencies(centres, spectra.shape[2]) * walk[..., None])


@fused()
def _in_gates(profiles: Array, widths: Array, gates: int) -> Array:
    gains = (np.arange(gates, like=widths) < widths[:, None]).astype(np.float32) / profiles.shape[2]
    return (profiles.swapaxes(1, 2)[:, :gates] * gains[..., None]).copy()


@fused(rows=1)
def _figures(first_entropy: Array, best: _Focus, anchor: Array, clutter: Array) -> Array:
    """With the peak, and the centroid of the bright part in rows from the middle and in gates."""
    (_, gates, fine), strength = best.image.shape, power(best.image)
    peak = strength.max(axis=(1, 2))
    least = np.minimum(np.maximum(_BRIGHT_PART * peak, clutter), peak / 2)
    bright = strength * (strength >= least[:, None, None])
    by_row, by_gate = bright.sum(axis=1), bright.sum(axis=2)
    total = by_row.sum(axis=1) + 1e-30
    row = (by_row * signed(fine, anchor)).sum(axis=1) / (OVERSAMPLING * total)
    gate = (by_gate * np.arange(gates, like=anchor)).sum(axis=1) / total
    return np.stack([first_entropy, best.entropy, peak, row, gate, best.blur, anchor], axis=1)


def _own_spectra(scene: Scene, spectra: Array, gates: Array, clutter: Array) -> Array:
    """(ships, gates, bins): the Doppler power of the ship's own pixels. The sea would bias its centroid."""
    reach = autofocus.widening(3 * OVERSAMPLING * scene.resolution[0])
    return _low_power(fft(_own_pixels(oversampled(autofocus.gates_at(spectra, gates)), clutter, reach), overwrite=True))


@fused()
def _own_pixels(fine: Array, clutter: Array, reach: int) -> Array:
    image = fine / fine.shape[2]
    return image * autofocus.widened(power(image) * OVERSAMPLING**2 > clutter[:, None, None], reach)


@fused()
def _low_power(spectra: Array) -> Array:
    return power(spectra[..., : spectra.shape[2] // OVERSAMPLING])


def _measures(
    scene: Scene, chips: Chips, grid: np.ndarray | float, numbers: np.ndarray, pulls: np.ndarray, powers: np.ndarray
) -> Measures:
    (before, after, peak, row, gate, blur, anchor), bins = numbers.T, chips.frames.bins
    step = scene.geometry.prf / bins
    lobes = Lobes(chips.doppler[:, 0] - step / 2, step, powers.astype(float))
    error = np.hypot(focus_error.blur_errors(pulls), grid / 12**0.5)
    return Measures(
        before, after, peak / chips.sea, chips.middle + row, chips.boxes[:, 2] + gate, blur, anchor, error, lobes
    )
