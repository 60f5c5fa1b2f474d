"""Both speeds and the true place of a batch of ships. No step reads a result back, or depends on their number."""

import numpy as np

from gpusar.backend.arrays import power
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.backend.tables import kept_table
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.scene import FASTEST_SHIP, Scene
from gpusar.modes.ships.refocusing.chips import Chips, signed
from gpusar.modes.vsar import two_channels
from gpusar.modes.vsar.channels.antenna import Line
from gpusar.modes.vsar.matching import LEAST_NORM, Matcher, Speeds, in_gates
from gpusar.ops.peaks import vertex
from gpusar.ops.rate_search import rate_search
from gpusar.stages.imaging import autofocus
from gpusar.stages.imaging.autofocus import OVERSAMPLING

SPECTRUM_POINTS = 1024

_BRIGHT_PART, _OVER_SEA = 0.05, 6.0
_NEAR_PLANES = 1.5
_PRIOR = 0.5  # of the beam's band: wide, so that it chooses a peak and does not move it
_FIRST_STEP = 0.15  # of a velocity cell


def velocity_spectrum(matcher: Matcher, chips: Chips, line: Line, planes: np.ndarray) -> tuple[Array, Array]:
    """(ships, points): the power of each ship's bright pixels over velocity frequency; and (ships,) where it peaks."""
    channels, ships = matcher.spectra.shape[:2]
    images = ifft(in_gates(matcher.spectra.copy(), chips.frames.gates), overwrite=True).reshape(channels, ships, -1)
    detected = np.exp(-2j * np.pi * np.outer(np.arange(channels), planes) / channels).astype(np.complex64)
    bright = _bright_pixels(images, detected, chips.sea.astype(np.float32))
    tables = kept_table(images, _steering, tuple(line.baselines / line.unit), matcher.cancels)
    reach = _NEAR_PLANES / channels if line.is_even else 1.0
    return _spectrum(bright @ bright.conj().swapaxes(1, 2), *tables, planes / channels, reach)


@fused(rows=1)
def _bright_pixels(images: Array, detected: Array, sea: Array) -> Array:
    is_bright = _is_bright(power((images * detected[..., None]).mean(axis=0)), sea)
    return (images * is_bright).swapaxes(0, 1).copy()


def _steering(places: tuple[float, ...], cancels: float) -> tuple[np.ndarray, np.ndarray]:
    frequency = np.fft.fftshift(np.fft.fftfreq(SPECTRUM_POINTS))
    steering = np.exp(2j * np.pi * np.outer(places, frequency))
    norm = np.maximum(1 - cancels * np.abs(steering.mean(axis=0)) ** 2, LEAST_NORM)
    return (steering / np.sqrt(norm) / len(places)).astype(np.complex64), frequency


@fused(rows=1)
def _spectrum(covariance: Array, steering: Array, frequency: Array, own: Array, reach: float) -> tuple[Array, Array]:
    spectrum = ((covariance @ steering) * steering.conj()).sum(axis=1).real
    is_near = abs((frequency - own[:, None] + 0.5) % 1 - 0.5) <= reach
    highest = np.maximum(spectrum.max(axis=1, keepdims=True), np.float32(1e-30))
    return spectrum / highest, frequency[(spectrum * is_near).argmax(axis=1)]


def measure_speeds(
    scene: Scene, matcher: Matcher, chips: Chips, spectrum: Array, frequency: Array, cell: float
) -> tuple[Matcher, Speeds, Array | None]:
    """From each ship's velocity spectrum: unwrapping, the along-track speed by least entropy, then both refined.

    Two channels less their mean tell no speed. Theirs is found in another way, and its error is returned too.
    """
    geometry, gates, near = scene.geometry, chips.frames.gates, scene.position(0, chips.boxes[:, 2])[1]
    is_pair, error = bool(matcher.cancels) and len(matcher.spectra) == 2, None

    def beam(speeds: Speeds) -> Array:
        return in_gates(_beam(matcher, speeds), gates)

    own = own_part(beam(_wrapped(matcher, 0 * frequency + 0.5 if is_pair else frequency)), chips, scene)
    centroid, across = autofocus.centroid(own, matcher.doppler)[0], (near, float(scene.spacing[1]))
    if is_pair or matcher.places is not None:
        coarse = (geometry.centroid - centroid) * (geometry.wavelength / 2 / matcher.blind_speed)
        width = _PRIOR * scene.dwell_band * geometry.wavelength / 2 / matcher.blind_speed
        frequency = coarse if is_pair else _likeliest(spectrum, coarse, float(width))
    speeds, closest, anchor, offset = _unwrapped(matcher, frequency, own, centroid, float(geometry.centroid), *across)
    matcher = matcher._replace(closest=closest, anchor=anchor)
    span, smear = min(FASTEST_SHIP, geometry.velocity / 2), scene.longest_smear / scene.resolution[0]
    for share in 1, 0.2:  # the second round is steered and straightened by the first
        strongest, zooms = autofocus.strongest_gates(beam(speeds)), max(autofocus.zooms_for(share * smear) - 1, 1)
        blur = rate_search(strongest, offset, share * scene.blur(span, near), zooms)
        speeds = speeds._replace(along=_along_for(matcher, speeds, blur))
        if is_pair and error is None:
            radial, error = two_channels.radial_speed(scene, matcher, chips, speeds)
            speeds = speeds._replace(radial=radial)
    # Weighted by its own Doppler spectrum, the ship's brightness is a matched filter's, which noise moves the least.
    weight = _weight(own_part(beam(speeds), chips, scene))
    steps = np.diag([_FIRST_STEP * cell, span / max(smear, 8) / 2])[int(is_pair) :]
    for step in np.vstack([steps, 0.4 * steps]).tolist():
        trials = _weighted(in_gates(_trial_beams(matcher, speeds, *step), gates), weight)
        speeds = _climbed(speeds, ifft(trials, overwrite=True, scaled=False), *step)
    return matcher, speeds, error


_beam, _along_for = fused()(Matcher.beam), fused()(Matcher.along_for)


@fused(rows=1)
def _likeliest(spectrum: Array, coarse: Array, width: float) -> Array:
    """An uneven array has several high peaks. The Doppler centroid tells which is the ship's."""
    frequency = (np.arange(SPECTRUM_POINTS, like=spectrum) - SPECTRUM_POINTS // 2) / SPECTRUM_POINTS
    return frequency[(spectrum * np.exp(-0.5 * ((frequency - coarse[:, None]) / width) ** 2)).argmax(axis=1)]


@fused()
def _wrapped(matcher: Matcher, frequency: Array) -> Speeds:
    return Speeds(matcher.blind_speed * frequency, 0 * frequency)


@fused(rows=1)
def _unwrapped(
    matcher: Matcher, frequency: Array, own: Array, centroid: Array, of_beam: float, near: Array, step: float
) -> tuple[Speeds, Array, Array, Array]:
    """The speeds, the closest range, the anchor, and the Doppler from that."""
    coarse, by_gate = (of_beam - centroid) * matcher.wavelength / 2, power(own).sum(axis=2)
    radial = matcher.blind_speed * (frequency + np.rint(coarse / matcher.blind_speed - frequency))
    gate = (by_gate * np.arange(own.shape[1], like=own)).sum(axis=1) / (by_gate.sum(axis=1) + 1e-30)
    anchor = of_beam - 2 * radial / matcher.wavelength
    return Speeds(radial, 0 * radial), near + gate * step, anchor, matcher.doppler - anchor[:, None]


@fused(rows=1)
def _weight(spectra: Array) -> Array:
    """With the factor of an oversampled inverse FFT."""
    weight = np.sqrt(power(spectra).sum(axis=1))
    return weight / ((weight.max(axis=1, keepdims=True) + np.float32(1e-30)) * (OVERSAMPLING * spectra.shape[2]))


@fused()
def _trial_beams(matcher: Matcher, speeds: Speeds, radial_step: float, along_step: float) -> Array:
    sides = np.arange(3, like=speeds.radial)[:, None] - 1
    return matcher.beam(Speeds(speeds.radial + sides * radial_step, speeds.along + sides * along_step))


@fused()
def _weighted(spectra: Array, weight: Array) -> Array:
    return np.pad(spectra * weight[:, None], ((0, 0), (0, 0), (0, 0), (0, (OVERSAMPLING - 1) * spectra.shape[3])))


@fused(rows=1)
def _climbed(speeds: Speeds, images: Array, radial_step: float, along_step: float) -> Speeds:
    """To the top of the parabola through the brightness of three trials, but by no more than two steps."""
    below, here, above = (np.log((power(images[k]) ** 2).sum(axis=(1, 2), dtype=float) + 1e-300) for k in range(3))
    steps = ((above - below) / np.maximum(2 * (2 * here - above - below), 1e-12)).clip(-2, 2)
    return Speeds(speeds.radial + steps * radial_step, speeds.along + steps * along_step)


def _is_bright(strength: Array, sea: Array) -> Array:
    """`strength` is (ships, ...)."""
    peak = strength.max(axis=tuple(range(1, strength.ndim)))
    least = np.minimum(np.maximum(_BRIGHT_PART * peak, _OVER_SEA * sea), peak / 2)
    return strength >= least[(..., *[None] * (strength.ndim - 1))]


def own_part(spectra: Array, chips: Chips, scene: Scene) -> Array:
    """The spectra of the bright pixels and their surroundings. The sea would bias what is measured on them."""
    reach = autofocus.widening(2 * scene.resolution[0] + 4)
    return fft(_round_the_bright(ifft(spectra, scaled=False), chips.sea.astype(np.float32), reach), overwrite=True)


@fused(rows=1)
def _round_the_bright(unscaled: Array, sea: Array, reach: int) -> Array:
    image = unscaled / unscaled.shape[2]
    return image * autofocus.widened(_is_bright(power(image), sea), reach)


def peaks(images: Array) -> tuple[Array, Array, Array]:
    """The brightest point's power, its row from `chips.middle`, and its gate, between the samples. A formula."""
    (ships, gates, fine), strength = images.shape, power(images)
    top, ship = strength.reshape(ships, -1).argmax(axis=1), np.arange(ships, like=images)
    gate, row = top // fine, top % fine
    along = (np.sqrt(strength[ship, gate, (row + side) % fine]) for side in (-1, 0, 1))
    across = (np.sqrt(strength[ship, (gate + side).clip(0, gates - 1), row]) for side in (-1, 0, 1))
    return (
        strength[ship, gate, row],
        (signed(fine, images)[row] + vertex(*along)) / OVERSAMPLING,
        gate + vertex(*across),
    )


def abeam(matcher: Matcher, speeds: Speeds, time: Array, closest: Array) -> tuple[Array, Array]:
    """When (s) and at what range (m) the radar really passed ships whose refocused chips peak at these. A formula."""
    (passing, away, square), (_, later, farther) = matcher.relative(speeds), matcher.bend(speeds)
    distance = (closest - farther) * square**0.5 / passing
    return time - later + distance * away / square, distance
