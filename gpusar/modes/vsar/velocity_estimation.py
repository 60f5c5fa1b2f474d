"""Both speeds and the true place of a batch of ships, from their chips in every along-track channel.

A ship that moves steadily has a hyperbolic range history of its own. Focusing for that hyperbola removes its range walk
together with its smear, so no keystone is needed. No step reads a result back, or depends on the number of ships.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, fast_size, fft, ifft, namespace, phasor, power
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.scene import FASTEST_SHIP, Scene
from gpusar.modes.ships.refocusing.chips import Chips, range_frequencies, to_power
from gpusar.stages.imaging import autofocus
from gpusar.stages.imaging.autofocus import OVERSAMPLING
from gpusar.stages.imaging.peaks import vertex

SPECTRUM_POINTS = 1024

_LEAST_NORM = 1e-2  # of a steering vector's, that cancellation is taken to leave
_BRIGHT_PART, _OVER_SEA = 0.05, 6.0
_NEAR_PLANES = 1.5
_FIRST_STEP = 0.15  # of a velocity cell


class Speeds(NamedTuple):
    """(ships,) m/s."""

    radial: Array  # along the line of sight in the beam's centre
    along: Array


@dataclass(frozen=True)
class Matcher:
    """The chips' two-dimensional spectra, and what a ship of given speeds does to them."""

    scene: Scene
    gates: int
    spacing: float
    cancels: bool
    spectra: Array  # (channels, ships, range bins, Doppler bins)
    doppler: Array  # (ships, 1, bins) Hz
    wavenumber: Array  # (ships, range bins, bins): cycles per m of closest range
    closest: Array  # (ships,) m
    anchor: Array  # (ships,): the Doppler whose image stays in place

    @classmethod
    def of(cls, scene: Scene, chips: Chips, spacing: float, cancels: bool) -> "Matcher":
        geometry, spectra, gates = scene.geometry, chips.spectra, chips.spectra.shape[2]
        size, step = fast_size(gates + 2), scene.spacing[1]
        frequency = np.add(*range_frequencies(scene, chips, size))
        closest = scene.position(0, chips.boxes[:, 2] + chips.boxes[:, 3] / 2)[1]
        tables = (
            chips.doppler[:, None],
            2 / geometry.wavelength + frequency / step,
            closest,
            0 * closest + geometry.centroid,
        )
        spectra = fft(spectra - spectra.mean(axis=0) if cancels else spectra, size, axis=2)
        spectra = namespace(spectra).ascontiguousarray(spectra)
        return cls(scene, gates, spacing, cancels, spectra, *(beside(spectra, table) for table in tables))

    @property
    def blind_speed(self) -> float:
        """m/s: the radial speed that turns the phase by a whole cycle from channel to channel."""
        return self.scene.geometry.wavelength * self.scene.geometry.velocity / self.spacing

    def relative(self, speeds: Speeds) -> tuple[Array, Array, Array]:
        """How fast the radar overtakes each ship, how fast that recedes from the track, and the square of both."""
        geometry = self.scene.geometry
        away = (speeds.radial - speeds.along * geometry.sine(geometry.centroid)) / geometry.cosine(geometry.centroid)
        passing = geometry.velocity - speeds.along
        return passing, away, passing**2 + away**2

    def bend(self, speeds: Speeds) -> tuple[Array, Array, Array]:
        """The change of 1 / speed^2, and how much later (s) and farther (m) the anchor leaves each ship."""
        geometry = self.scene.geometry
        change = 1 / geometry.velocity**2 - 1 / self.relative(speeds)[2]
        middle = (2 / geometry.wavelength) ** 2 - (self.anchor / geometry.velocity) ** 2
        own = (middle + change * self.anchor**2) ** 0.5
        return change, self.closest * change * self.anchor / own, self.closest * (middle**0.5 / own - 1)

    def along_for(self, speeds: Speeds, blur: Array) -> Array:
        """The along-track speed that also removes `blur` (ships,) s/Hz."""
        geometry, (_, away, square) = self.scene.geometry, self.relative(speeds)
        inverse = 1 / square + 2 * blur * geometry.cosine(geometry.centroid) ** 3 / (geometry.wavelength * self.closest)
        fastest, slowest = (share * geometry.velocity for share in (2, 0.3))
        return geometry.velocity - (1 / inverse.clip(fastest**-2, slowest**-2) - away**2).clip(slowest**2) ** 0.5

    def filters(self, speeds: Speeds) -> tuple[Array, Array]:
        """(ships, range bins, bins) cycles: what refocuses the ship, and its step from one channel to the next."""
        velocity, carrier = self.scene.geometry.velocity, 2 / self.scene.geometry.wavelength
        passing, away, square, change, later, farther, closest = (
            value[:, None, None] for value in (*self.relative(speeds), *self.bend(speeds), self.closest)
        )
        own = (self.wavenumber**2 + change * self.doppler**2) ** 0.5
        focus = closest * (own - self.wavenumber) - later * self.doppler - farther * (self.wavenumber - carrier)
        return focus, self.spacing / 2 * (self.doppler * (passing / square - 1 / velocity) + own * (away / square**0.5))

    def summed(self, step: Array) -> tuple[Array, Array, Array]:
        """The channels added in phase; the squared norm of those weights; and the mean of the steering vector."""
        xp, channels, back = namespace(step), len(self.spectra), phasor(-step)
        total = self.spectra[-1] * back
        for channel in self.spectra[-2:0:-1]:
            total += channel
            total *= back
        total += self.spectra[0]
        turn = (step - xp.rint(step)).astype(np.float32) * np.float32(np.pi) + np.float32(1e-6)
        alike = xp.sin(channels * turn) / (channels * xp.sin(turn))
        norm = channels * xp.maximum(1 - self.cancels * alike**2, np.float32(_LEAST_NORM))
        return total, norm, alike

    def beam(self, speeds: Speeds) -> Array:
        """Refocused Doppler spectra (ships, gates, bins). Their noise is the same whatever the speeds."""
        focus, step = self.filters(speeds)
        total, norm, _ = self.summed(step)
        return self.in_gates(total * (phasor(focus) * (len(self.spectra) * norm) ** np.float32(-0.5)))

    def in_gates(self, spectra: Array) -> Array:
        return ifft(spectra, axis=-2, overwrite=True)[..., : self.gates, :]


def velocity_spectrum(matcher: Matcher, chips: Chips, planes: list[int]) -> tuple[Array, Array]:
    """(ships, points): the power of each ship's bright pixels over velocity frequency; and (ships,) where it peaks."""
    xp, (channels, ships) = namespace(matcher.spectra), matcher.spectra.shape[:2]
    images = ifft(matcher.in_gates(matcher.spectra.copy())).swapaxes(0, 1).reshape(ships, channels, -1)
    detected = beside(images, np.exp(-2j * np.pi * np.outer(planes, np.arange(channels)) / channels), np.complex64)
    strength = power((images * detected[..., None]).mean(axis=1))
    images = images * _is_bright(strength, beside(images, chips.sea, np.float32))[:, None]
    covariance = xp.einsum("sip,sjp->sij", images, images.conj())

    frequency = np.fft.fftshift(np.fft.fftfreq(SPECTRUM_POINTS))
    steering = np.exp(2j * np.pi * np.outer(np.arange(channels), frequency))
    norm = np.maximum(1 - matcher.cancels * np.abs(steering.mean(axis=0)) ** 2, _LEAST_NORM)
    steering = beside(images, steering / np.sqrt(norm) / channels, np.complex64)
    spectrum = ((covariance.reshape(-1, channels) @ steering).reshape(ships, channels, -1) * steering.conj()).sum(
        axis=1
    )
    off_plane = (frequency - np.array(planes)[:, None] / channels + 0.5) % 1 - 0.5
    near = beside(images, np.abs(off_plane) <= _NEAR_PLANES / channels)
    return spectrum.real, beside(images, frequency)[(spectrum.real * near).argmax(axis=1)]


def measure_speeds(matcher: Matcher, chips: Chips, frequency: Array) -> tuple[Matcher, Speeds]:
    """From each ship's velocity frequency: unwrapping, the along-track speed by least entropy, then both refined."""
    xp, scene, geometry = namespace(frequency), matcher.scene, matcher.scene.geometry
    sea, still = beside(frequency, chips.sea, np.float32), xp.zeros(len(frequency))

    own = _own_part(matcher.beam(Speeds(matcher.blind_speed * frequency, still)), sea, scene)
    coarse = (geometry.centroid - autofocus.centroid(own, chips.doppler)) * geometry.wavelength / 2
    radial = matcher.blind_speed * (frequency + xp.rint(coarse / matcher.blind_speed - frequency))
    by_gate = power(own).sum(axis=2)
    gate = (by_gate * xp.arange(matcher.gates)).sum(axis=1) / (by_gate.sum(axis=1) + 1e-30)
    closest = beside(gate, scene.position(0, chips.boxes[:, 2])[1]) + gate * scene.spacing[1]
    matcher = replace(matcher, closest=closest, anchor=geometry.centroid - 2 * radial / geometry.wavelength)

    span, smear = min(FASTEST_SHIP, geometry.velocity / 2), scene.longest_smear / scene.resolution[0]
    along, offset = still, matcher.doppler[:, 0] - matcher.anchor[:, None]
    # The second round is steered and straightened by the first.
    for share in 1, 0.2:
        strongest = autofocus.strongest_gates(matcher.beam(Speeds(radial, along)))
        reach = beside(gate, share * scene.blur(span, scene.position(0, chips.boxes[:, 2])[1]))
        blur = autofocus.search_blur(strongest, offset, reach, max(autofocus.zooms_for(share * smear) - 1, 1))
        along = matcher.along_for(Speeds(radial, along), blur)

    # Weighted by its own Doppler spectrum, the ship's brightness is a matched filter's, which noise moves the least.
    weight = xp.sqrt(power(_own_part(matcher.beam(Speeds(radial, along)), sea, scene)).sum(axis=1, keepdims=True))
    weight /= weight.max(axis=2, keepdims=True) + np.float32(1e-30)

    def brightness(*speeds: Array) -> Array:
        return xp.log((to_power(matcher.beam(Speeds(*speeds)) * weight) ** 2).sum(axis=(1, 2), dtype=float) + 1e-300)

    steps = _FIRST_STEP * matcher.blind_speed / len(matcher.spectra), span / max(smear, 8) / 2
    for shrink in 1, 0.4:
        radial = _climbed(lambda trial, along=along: brightness(trial, along), radial, shrink * steps[0])
        along = _climbed(lambda trial, radial=radial: brightness(radial, trial), along, shrink * steps[1])
    return matcher, Speeds(radial, along)


def own_centroid(spectra: Array, chips: Chips, scene: Scene) -> Array:
    """(ships,) Hz."""
    return autofocus.centroid(_own_part(spectra, beside(spectra, chips.sea, np.float32), scene), chips.doppler)


def _is_bright(strength: Array, sea: Array) -> Array:
    """`strength` is (ships, ...)."""
    xp, peak = namespace(strength), strength.reshape(len(strength), -1).max(axis=1)
    least = xp.minimum(xp.maximum(_BRIGHT_PART * peak, _OVER_SEA * sea), peak / 2)
    return strength >= least.reshape(-1, *[1] * (strength.ndim - 1))


def _own_part(spectra: Array, sea: Array, scene: Scene) -> Array:
    """The spectra of the bright pixels and their surroundings. The sea would bias what is measured on them."""
    image = ifft(spectra)
    return fft(image * autofocus.widened(_is_bright(power(image), sea), 2 * scene.resolution[0] + 4))


def _climbed(score: Any, start: Array, step: float) -> Array:
    """To the top of the parabola through three scores, but by no more than two steps."""
    xp, (below, here, above) = namespace(start), (score(start + side * step) for side in (-1, 0, 1))
    return start + step * xp.clip((above - below) / xp.maximum(2 * (2 * here - above - below), 1e-12), -2, 2)


def peaks(spectra: Array, chips: Chips) -> Array:
    """(ships, 3): the brightest point's power, its row from `chips.middle`, and its gate, between the samples."""
    xp, (ships, gates, bins) = namespace(spectra), spectra.shape
    image = to_power(spectra) * beside(spectra, chips.inside()) * np.float32(OVERSAMPLING**2)
    top = image.reshape(ships, -1).argmax(axis=1)
    gate, row, each, around = top // image.shape[2], top % image.shape[2], xp.arange(ships)[:, None], xp.arange(-1, 2)
    along = image[each, gate[:, None], (row[:, None] + around) % (OVERSAMPLING * bins)]
    across = image[each, (gate[:, None] + around).clip(0, gates - 1), row[:, None]]

    fine_row = beside(spectra, chips.fine_rows)[row] + vertex(*xp.sqrt(along).T) / OVERSAMPLING
    return xp.stack([along[:, 1].astype(float), fine_row, gate + vertex(*xp.sqrt(across).T)], axis=1)


def abeam(matcher: Matcher, speeds: Speeds, time: Array, closest: Array) -> tuple[Array, Array]:
    """When (s) and at what range (m) the radar really passed ships whose refocused chips peak at these."""
    (passing, away, square), (_, later, farther) = matcher.relative(speeds), matcher.bend(speeds)
    distance = (closest - farther) * square**0.5 / passing
    return time - later + distance * away / square, distance
