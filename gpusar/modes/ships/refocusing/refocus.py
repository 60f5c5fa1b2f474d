"""Refocusing a batch of chips, and what that measures."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, fast_size, fft, ifft, namespace, phasor, power, to_host
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.lobes import Lobes
from gpusar.modes.ships.detection.scene import FASTEST_SHIP, Scene
from gpusar.modes.ships.refocusing import focus_error
from gpusar.modes.ships.refocusing.chips import Chips, range_frequencies, to_images
from gpusar.ops.entropy import entropy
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
        index = beside(self.after, chosen)
        return Refocused(self.before[index], self.after[index], self.spectra[index], self.measures.only(chosen))


def refocus(scene: Scene, chips: Chips, method: str) -> Refocused:
    """Doppler centroid, Doppler rate, then PGA. Each step is kept only if the entropy of the whole chip falls."""
    xp, spectra = namespace(chips.spectra), chips.spectra
    before = after = to_images(spectra, chips, scene.geometry.prf)
    first_entropy = least = entropy(before)
    anchor = autofocus.centroid(autofocus.strongest_gates(spectra), chips.doppler)
    offset = beside(spectra, chips.doppler) - anchor[:, None]

    def keep_if_sharper(trial: Array) -> Array:
        nonlocal spectra, after, least
        image = to_images(trial, chips, scene.geometry.prf)
        score = entropy(image)
        better = score < least - _LEAST_GAIN
        spectra, after = (xp.where(better[:, None, None], new, old) for new, old in ((trial, spectra), (image, after)))
        least = xp.where(better, score, least)
        return better

    ranges = scene.position(0, chips.boxes[:, 2] + chips.boxes[:, 3] / 2)[1]
    widest, zooms = blur_search(scene, chips)
    span = beside(spectra, widest * (method != "none"))
    blur = autofocus.search_blur(autofocus.strongest_gates(spectra), offset, span, zooms)
    keep_if_sharper(autofocus.sharpen(spectra, offset, blur))
    if _largest_walk(scene) > _NEGLIGIBLE_WALK:
        straight = autofocus.sharpen(_straighten(scene, chips, anchor, blur), offset, blur)
        more = autofocus.search_blur(autofocus.strongest_gates(straight), offset, span / 4, max(zooms - 1, 1))
        blur = blur + more * keep_if_sharper(autofocus.sharpen(straight, offset, more))
    pulls = focus_error.pulls(autofocus.strongest_gates(spectra), offset)
    if method == "cubic":
        keep_if_sharper(spectra * autofocus.pga(autofocus.strongest_gates(spectra)))
    elif method in ("local", "global"):
        keep_if_sharper(_free_pga(scene, chips, spectra, blur, anchor, ranges, is_global=method == "global"))

    clutter = beside(spectra, _OVER_SEA * chips.sea, np.float32)
    numbers = xp.stack([first_entropy, least, *_bright_part(power(after), chips, clutter), blur, anchor], axis=1)
    parts = numbers, pulls, _own_spectra(scene, spectra, clutter).reshape(len(numbers), -1)
    table = np.split(to_host(xp.concatenate(parts, axis=1)), np.cumsum([part.shape[1] for part in parts[:2]]), axis=1)
    grid = autofocus.finest_step(widest, zooms) if method != "none" else np.inf
    return Refocused(before, after, spectra, _measures(scene, chips, grid, *table))


def blur_search(scene: Scene, chips: Chips) -> tuple[np.ndarray, int]:
    """The most blur (s/Hz) that each chip is tried for, and the zooms of that search."""
    ranges = scene.position(0, chips.boxes[:, 2] + chips.boxes[:, 3] / 2)[1]
    fits_box = 2 * chips.boxes[:, 1] / (scene.doppler.width() * scene.geometry.prf)
    zooms = max(autofocus.zooms_for(scene.longest_smear / scene.resolution[0]), 2)  # a bright point shows 0.3 m/s
    return np.minimum(scene.blur(FASTEST_SHIP, ranges), fits_box), zooms


def _free_pga(
    scene: Scene, chips: Chips, spectra: Array, blur: Array, anchor: Array, ranges: np.ndarray, *, is_global: bool
) -> Array:
    """PGA on slow time. In Doppler, scatterers side by side see shifted copies of an error; a chirp lines them up."""
    xp, geometry, bins = namespace(spectra), scene.geometry, spectra.shape[-1]
    still = beside(spectra, 1 / geometry.doppler_rate(geometry.centroid, ranges))
    rate = 1 / xp.minimum(still - blur, 0.1 * still)
    lag = beside(spectra, np.fft.fftfreq(bins, 1 / bins) / geometry.prf)
    chirp = phasor(rate[:, None] * lag**2 / 2)[:, None]
    history, times = fft(ifft(spectra) * chirp), None
    if is_global:
        start = beside(spectra, scene.position(chips.middle, 0)[0] - scene.image.azimuth[0]) + anchor * still
        times = start[:, None] + (beside(spectra, chips.doppler) - anchor[:, None]) / rate[:, None]
    correction = autofocus.free_pga(autofocus.strongest_gates(history), autofocus.LOCAL_WINDOWS, times)
    return fft(ifft(history * correction) * chirp.conj())


def _largest_walk(scene: Scene) -> float:
    """Gates that the fastest ship still migrates over, after focusing for still ground."""
    geometry, band = scene.geometry, scene.doppler.width()
    outermost = abs(geometry.centroid) + band / 2
    spread = outermost**2 - max(outermost - band, 0) ** 2
    return geometry.wavelength / 4 * scene.blur(FASTEST_SHIP, scene.image.range[-1]) * spread / scene.spacing[1]


def _straighten(scene: Scene, chips: Chips, anchor: Array, blur: Array) -> Array:
    """Remove the range migration that comes with a different Doppler rate."""
    geometry, spectra, gates = scene.geometry, chips.spectra, chips.spectra.shape[1]
    squares = beside(spectra, chips.doppler**2) - anchor[:, None] ** 2
    walk = geometry.wavelength / 4 * blur[:, None] * squares * geometry.cosine(geometry.centroid) / scene.spacing[1]
    size = fast_size(gates + 8)
    frequency = range_frequencies(scene, chips, size)[1]
    shifted = ifft(fft(spectra, size, axis=1) * phasor(beside(spectra, frequency) * walk[:, None]), axis=1)
    return shifted[:, :gates] * beside(spectra, np.arange(gates) < chips.boxes[:, 3, None], np.float32)[..., None]


def _bright_part(image_power: Array, chips: Chips, clutter: Array) -> tuple[Array, Array, Array]:
    """The peak, and the centroid in rows from the middle and in gates."""
    xp, peak = namespace(image_power), image_power.max(axis=(1, 2))
    least = xp.minimum(xp.maximum(_BRIGHT_PART * peak, clutter), peak / 2)
    bright = image_power * (image_power >= least[:, None, None])
    by_row, by_gate = bright.sum(axis=1), bright.sum(axis=2)
    total = by_gate.sum(axis=1) + 1e-30
    row = (by_row * beside(peak, chips.fine_rows)).sum(axis=1) / total
    return peak, row, (by_gate * xp.arange(by_gate.shape[1])).sum(axis=1) / total


def _own_spectra(scene: Scene, spectra: Array, clutter: Array) -> Array:
    """(ships, gates, bins): the Doppler power of the ship's own pixels. The sea would bias its centroid."""
    bins = spectra.shape[-1]
    image = ifft(autofocus.strongest_gates(spectra), OVERSAMPLING * bins)
    own = power(image) * OVERSAMPLING**2 > clutter[:, None, None]
    own = autofocus.widened(own, 3 * OVERSAMPLING * scene.resolution[0])
    return power(fft(image * own)[..., :bins])


def _measures(
    scene: Scene, chips: Chips, grid: np.ndarray | float, numbers: np.ndarray, pulls: np.ndarray, powers: np.ndarray
) -> Measures:
    (before, after, peak, row, gate, blur, anchor), (count, bins) = numbers.T, chips.doppler.shape
    step = scene.geometry.prf / bins
    lobes = Lobes(chips.doppler[:, 0] - step / 2, step, powers.reshape(count, -1, bins))
    error = np.hypot(focus_error.blur_errors(pulls), grid / 12**0.5)
    return Measures(
        before, after, peak / chips.sea, chips.middle + row, chips.boxes[:, 2] + gate, blur, anchor, error, lobes
    )
