"""Refocusing a batch of chips, and what that measures."""

from dataclasses import dataclass

import numpy as np

from gpusar.backend.arrays import beside, fast_size, fft, ifft, namespace, phasor, power, to_host
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.scene import FASTEST_SHIP, Scene
from gpusar.modes.ships.detection.spectrum import Spectrum
from gpusar.modes.ships.refocusing.chips import Chips, range_frequencies, to_images
from gpusar.ops.entropy import entropy
from gpusar.stages.imaging import autofocus
from gpusar.stages.imaging.autofocus import OVERSAMPLING

_NEGLIGIBLE_WALK = 0.25  # gates
_LEAST_GAIN = 1e-4  # in entropy: less is rounding
_BRIGHT_PART = 1e-2  # of the peak
_OVER_SEA = 10.0


@dataclass(frozen=True)
class Measures:
    """One refocused chip, on the host."""

    entropy_before: float
    entropy_after: float
    contrast: float  # the peak's power over the sea's
    row: float  # the centroid of the bright part, in the image's pixels
    column: float
    blur: float  # s/Hz
    anchor: float  # Hz: the Doppler whose image the refocusing left in place
    spectrum: Spectrum


@dataclass(frozen=True)
class Refocused:
    before: Array  # (ships, gates, fine rows)
    after: Array
    spectra: Array  # of `after`
    measures: list[Measures]

    def only(self, chosen: list[int]) -> "Refocused":
        index = beside(self.after, chosen)
        return Refocused(self.before[index], self.after[index], self.spectra[index], [self.measures[i] for i in chosen])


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
    fits_box = 2 * chips.boxes[:, 1] / (scene.doppler.width() * scene.geometry.prf)
    span = beside(spectra, np.minimum(scene.blur(FASTEST_SHIP, ranges), fits_box))
    zooms = autofocus.zooms_for(scene.longest_smear / scene.resolution[0])
    span = span * (method != "none")
    blur = autofocus.search_blur(autofocus.strongest_gates(spectra), offset, span, zooms)
    keep_if_sharper(autofocus.sharpen(spectra, offset, blur))
    if _largest_walk(scene) > _NEGLIGIBLE_WALK:
        straight = autofocus.sharpen(_straighten(scene, chips, anchor, blur), offset, blur)
        more = autofocus.search_blur(autofocus.strongest_gates(straight), offset, span / 4, max(zooms - 1, 1))
        blur = blur + more * keep_if_sharper(autofocus.sharpen(straight, offset, more))
    if method == "cubic":
        keep_if_sharper(spectra * autofocus.pga(autofocus.strongest_gates(spectra)))
    elif method in ("local", "global"):
        keep_if_sharper(_free_pga(scene, chips, spectra, blur, anchor, ranges, is_global=method == "global"))

    clutter = beside(spectra, _OVER_SEA * chips.sea, np.float32)
    numbers = xp.stack([first_entropy, least, *_bright_part(power(after), chips, clutter), blur, anchor], axis=1)
    table = to_host(xp.concatenate([numbers, _own_spectrum(scene, spectra, clutter)], axis=1))
    return Refocused(before, after, spectra, [_measures(chips, index, row) for index, row in enumerate(table)])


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


def _own_spectrum(scene: Scene, spectra: Array, clutter: Array) -> Array:
    """(ships, bins): the Doppler power of the ship's own pixels. The sea would bias its centroid."""
    bins = spectra.shape[-1]
    image = ifft(autofocus.strongest_gates(spectra), OVERSAMPLING * bins)
    own = power(image) * OVERSAMPLING**2 > clutter[:, None, None]
    own = autofocus.widened(own, 3 * OVERSAMPLING * scene.resolution[0])
    return power(fft(image * own)[..., :bins]).sum(axis=1)


def _measures(chips: Chips, index: int, values: np.ndarray) -> Measures:
    before, after, peak, row, gate, blur, anchor = map(float, values[:7])
    doppler = chips.doppler[index]
    half_bin = (doppler[1] - doppler[0]) / 2
    spectrum = Spectrum(doppler[0] - half_bin, doppler[-1] + half_bin, values[7:])
    position = float(chips.middle[index] + row), float(chips.boxes[index, 2] + gate)
    return Measures(before, after, peak / float(chips.sea[index]), *position, blur, anchor, spectrum)
