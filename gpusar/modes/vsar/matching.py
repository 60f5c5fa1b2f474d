"""What a ship of given speeds does to the two-dimensional spectra of its chips in every along-track channel.

A ship that moves steadily has a hyperbolic range history of its own. Focusing for that hyperbola removes its range walk
together with its smear, so no keystone is needed. The methods are formulas, for use inside fused functions.
"""

from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, fast_size, phasor, power
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.refocusing.chips import Chips, range_centres, range_frequencies
from gpusar.modes.vsar.channels.antenna import Line
from gpusar.ops.channel_sum import channel_sum

LEAST_NORM = 1e-2  # of a steering vector's, that cancellation is taken to leave


class Speeds(NamedTuple):
    """(ships,) or (trials, ships) m/s."""

    radial: Array  # along the line of sight in the beam's centre
    along: Array


class Matcher(NamedTuple):
    spectra: Array  # (channels, ships, Doppler bins, range bins), with the factor of the inverse FFT over range
    doppler: Array  # (ships, bins) Hz
    wavenumber: Array  # (ships, bins, range bins): cycles per m of closest range
    closest: Array  # (ships,) m
    anchor: Array  # (ships,): the Doppler whose image stays in place
    wavelength: float
    velocity: float
    sine: float  # of the squint
    cosine: float
    spacing: float
    cancels: float  # 1 if the channels' mean is taken off, else 0
    places: Array | None  # (channels,) in spacings, if they are uneven

    @classmethod
    def of(cls, scene: Scene, chips: Chips, line: Line, cancels: bool) -> "Matcher":
        geometry, closest = scene.geometry, scene.position(0, chips.boxes[:, 2] + chips.boxes[:, 3] / 2)[1]
        size, carrier = fast_size(chips.frames.gates + 2), 2 / geometry.wavelength
        doppler, centres = beside(chips.spectra, chips.doppler), beside(chips.spectra, range_centres(scene, chips))
        squint = geometry.sine(geometry.centroid), geometry.cosine(geometry.centroid)
        numbers = map(float, (geometry.wavelength, geometry.velocity, *squint, line.unit, cancels))
        spectra, places = range_spectra(chips.spectra, size, float(cancels)), [closest, 0 * closest + geometry.centroid]
        wavenumber = _wavenumbers(centres, size, carrier, float(scene.spacing[1]))
        uneven = None if line.is_even else beside(doppler, line.baselines / line.unit)
        return cls._make([spectra, doppler, wavenumber, *beside(doppler, places), *numbers, uneven])

    @property
    def blind_speed(self) -> float:
        """m/s: the radial speed that turns the phase by a whole cycle from channel to channel."""
        return self.wavelength * self.velocity / self.spacing

    def relative(self, speeds: Speeds) -> tuple[Array, Array, Array]:
        """How fast the radar overtakes each ship, how fast that recedes from the track, and the square of both."""
        passing, away = self.velocity - speeds.along, (speeds.radial - speeds.along * self.sine) / self.cosine
        return passing, away, passing**2 + away**2

    def bend(self, speeds: Speeds) -> tuple[Array, Array, Array]:
        """The change of 1 / speed^2, and how much later (s) and farther (m) the anchor leaves each ship."""
        change = 1 / self.velocity**2 - 1 / self.relative(speeds)[2]
        middle = (2 / self.wavelength) ** 2 - (self.anchor / self.velocity) ** 2
        own = (middle + change * self.anchor**2) ** 0.5
        return change, self.closest * change * self.anchor / own, self.closest * (middle**0.5 / own - 1)

    def along_for(self, speeds: Speeds, blur: Array) -> Array:
        """The along-track speed that also removes `blur` (ships,) s/Hz."""
        _, away, square = self.relative(speeds)
        inverse = 1 / square + 2 * blur * self.cosine**3 / (self.wavelength * self.closest)
        fastest, slowest = (share * self.velocity for share in (2, 0.3))
        return self.velocity - (1 / inverse.clip(fastest**-2, slowest**-2) - away**2).clip(slowest**2) ** 0.5

    def filters(self, speeds: Speeds) -> tuple[Array, Array]:
        """(..., ships, bins, range bins) cycles: what refocuses the ship, and its step from one channel to the next."""
        passing, away, square, change, later, farther, closest, doppler = (
            *(value[..., None, None] for value in (*self.relative(speeds), *self.bend(speeds), self.closest)),
            self.doppler[..., None],
        )
        own, carrier = (self.wavenumber**2 + change * doppler**2) ** 0.5, 2 / self.wavelength
        focus = closest * (own - self.wavenumber) - later * doppler - farther * (self.wavenumber - carrier)
        half = self.spacing / 2
        return focus, doppler * (half * (passing / square - 1 / self.velocity)) + own * (half * away / square**0.5)

    def summed(self, step: Array) -> tuple[Array, Array, Array]:
        """The channels added in phase; the squared norm of those weights; and the mean of the steering vector."""
        channels = self.spectra.shape[0]
        if self.places is not None:
            steering = phasor(self.places[(slice(None), *[None] * step.ndim)] * step)
            total = ((self.spectra[:, None] if step.ndim == 4 else self.spectra) * steering.conj()).sum(axis=0)
            alike = power(mean := steering.mean(axis=0))
        else:
            total = channel_sum(self.spectra, step) if step.ndim == 4 else channel_sum(self.spectra, step[None])[0]
            turn = (step - np.rint(step)).astype(np.float32) * np.float32(np.pi) + np.float32(1e-6)
            mean = np.sin(channels * turn) / (channels * np.sin(turn))
            alike = mean**2
        return total, channels * np.maximum(1 - self.cancels * alike, np.float32(LEAST_NORM)), mean

    def in_the_mean(self, step: Array, mean: Array) -> Array:
        """A ship's share of the channels' mean. For even channels `summed` leaves out the phase of that."""
        return (
            mean if self.places is not None else mean * phasor((step - np.rint(step)) * (self.spectra.shape[0] - 1) / 2)
        )

    def beam(self, speeds: Speeds) -> Array:
        """Refocused spectra, for `in_gates`. Their noise is the same whatever the speeds."""
        focus, step = self.filters(speeds)
        total, norm, _ = self.summed(step)
        return total * (phasor(focus) * (1 / np.sqrt(self.spectra.shape[0] * norm)))


def range_spectra(spectra: Array, size: int, cancels: float) -> Array:
    """`Matcher.spectra`, from (channels, ships, gates, bins)."""
    return fft(_across_gates(spectra, size, cancels), overwrite=True)


@fused()
def _across_gates(spectra: Array, size: int, cancels: float) -> Array:
    moving = ((spectra - cancels * spectra.mean(axis=0)) / size).swapaxes(2, 3)
    return np.pad(moving, ((0, 0), (0, 0), (0, 0), (0, size - spectra.shape[2])))


@fused()
def _wavenumbers(centres: Array, size: int, carrier: float, step: float) -> Array:
    return carrier + (centres[..., None] + range_frequencies(centres, size)) / step


def in_gates(spectra: Array, gates: int) -> Array:
    """Doppler spectra (..., gates, bins) from two-dimensional ones, which are used up."""
    return ifft(spectra, overwrite=True, scaled=False)[..., :gates].swapaxes(-1, -2)
