"""How the channels of an array differ, measured on clutter that all of them should hear alike.

Each channel is compared with its neighbour in a few tiles of the scene, over range frequency, over Doppler and across
the swath. The scatter between the tiles tells what is significant, so a sea that moves is not taken for a fault.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import power, to_host
from gpusar.backend.fourier import fft
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import in_pieces
from gpusar.backend.tables import kept_table
from gpusar.model.samples import Array

BANDS = 16  # of each frequency, and so the least side of a tile
SIGNIFICANT = 5.0  # standard errors

_CENTRES = (np.arange(BANDS) + 0.5) / BANDS - 0.5
_WORTHWHILE = 0.1  # of what the clutter leaves between two channels
_LEAST_ERROR = 0.004  # rad
_FAINTEST = 0.02  # of the strongest band
_VAGUEST = 0.1  # rad or neper, of a band that is used
_TRUSTED = 0.85  # of the best band's coherence


@dataclass(frozen=True, eq=False)
class Profile:
    """The channels' responses over one frequency."""

    slope: np.ndarray  # (channels,) rad per cycle: a delay
    ripple: np.ndarray  # (channels, bands), the complex logarithm of the rest
    centre: float  # cycles per sample

    def at(self, size: int, channels: slice = slice(None)) -> np.ndarray:
        """(channels, size), in the order of an FFT."""
        frequency = (np.fft.fftfreq(size) - self.centre + 0.5) % 1 - 0.5
        between = np.maximum(1 - BANDS * abs(frequency.clip(*_CENTRES[[0, -1]]) - _CENTRES[:, None]), 0)
        return np.exp(1j * np.outer(self.slope[channels], frequency) + self.ripple[channels] @ between)


class Balance(NamedTuple):
    """A profile is None where the channels do not clearly differ."""

    by_range: Profile | None
    by_doppler: Profile | None
    steps: np.ndarray  # (channels - 1, tiles): each channel times its neighbour's conjugate, without those profiles
    levels: np.ndarray  # (channels, tiles), on the same scale
    least_error: float  # rad between neighbours, that is worth taking out

    @property
    def coherence(self) -> np.ndarray:
        """(tiles,)."""
        return abs(self.steps).sum(axis=0) / (np.sqrt(abs(self.levels[1:] * self.levels[:-1])).sum(axis=0) + 1e-30)


def measure(tiles: Array, later: Array | None, centres: tuple[float, float], least_error: float = 0.0) -> Balance:
    """tiles: (channels, tiles, rows, gates), in multiples of `BANDS`, with zeros for what is no clutter.

    later: the same one pulse on, with the clutter's Doppler taken out. Then only what lasts from pulse to pulse counts,
        which interference does not, and the rows need not follow each other nor fill the bands.
    centres: of the bands down the rows and along them, in cycles per sample.
    """
    sides = tiles.shape[2:]
    firsts = [int(np.ceil((centre - 0.5) * size)) % size for centre, size in zip(centres, sides, strict=True)]
    window = kept_table(tiles, _window, *sides, later is None)

    def bands_of(some: slice) -> np.ndarray:
        spectra = fft(tiles[:, some] * window, overwrite=True)
        if later is None:
            return to_host(_by_band(_marginals(fft(spectra, axis=2, overwrite=True)), tuple(firsts)))
        return to_host(_by_band(_lasting(spectra, fft(later[:, some] * window, overwrite=True)), (firsts[1],)))

    table = np.concatenate(in_pieces(bands_of, tiles, 6 * tiles[:, 0].nbytes, axis=1, whole_on_gpu=True), axis=3)
    # A bright tile counts as a usual one. A faint one is not raised, since it is mostly noise.
    levels = abs(table[-1, 1].sum(axis=2).mean(axis=0))
    table = table.astype(complex) / (np.maximum(levels, np.median(levels))[:, None] + 1e-30)
    cross, auto = table[:, 0, 1:], table[:, 1].real
    best = abs(cross[-1]).sum() / (np.sqrt(abs(auto[-1, 1:] * auto[-1, :-1])).sum() + 1e-30)
    least = least_error or max((_WORTHWHILE * max(1 / max(best, 0.1) ** 2 - 1, 0)) ** 0.5, _LEAST_ERROR)
    by_range, steps = _profile(cross[-1], auto[-1], centres[1], least)
    by_doppler = _profile(cross[0], auto[0], centres[0], least)[0] if later is None else None
    return Balance(by_range, by_doppler, steps, auto[-1].sum(axis=2), least)


def _window(rows: int, gates: int, is_both_ways: bool) -> np.ndarray:
    """Or strong bands would leak their phase into faint ones."""
    down, across = (np.sin(np.pi * (np.arange(size) + 0.5) / size) for size in (rows, gates))
    return np.outer(down**is_both_ways, across).astype(np.float32)


@fused()
def _marginals(spectra: Array) -> tuple[Array, ...]:
    """(2, channels, tiles, .) over the rows, and the same over the gates: cross and auto products."""
    cross, auto = spectra * np.roll(spectra, 1, axis=0).conj(), power(spectra)
    return tuple(np.stack([cross.sum(axis=axis), auto.sum(axis=axis)]) for axis in (3, 2))


@fused()
def _lasting(now: Array, later: Array) -> tuple[Array]:
    """The same over the gates alone, between one pulse and the next."""
    before, after = now.conj(), later.conj()
    cross = (now * np.roll(after, 1, axis=0) + later * np.roll(before, 1, axis=0)).sum(axis=2) * 0.5
    return (np.stack([cross, (now * after).sum(axis=2).real]),)


@fused()
def _by_band(marginals: tuple[Array, ...], firsts: tuple[int, ...]) -> Array:
    """(marginals, 2, channels, tiles, bands), with the frequencies rising."""
    rising = (np.roll(values, -first, axis=3) for values, first in zip(marginals, firsts, strict=True))
    return np.stack([values.reshape(*values.shape[:3], BANDS, -1).sum(axis=4) for values in rising])


def phase_and_error(products: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Of their sum along an axis. The standard error is from their own scatter."""
    total = products.sum(axis=axis, keepdims=True)
    scatter = np.linalg.norm((products * total.conj()).imag, axis=axis)
    return np.angle(total.squeeze(axis)), scatter / (abs(total.squeeze(axis)) ** 2 + 1e-30) + 1e-9


def accumulated(steps: np.ndarray) -> np.ndarray:
    """(channels, ...) about their mean, from the differences between neighbours."""
    values = np.concatenate([0 * steps[:1], steps.cumsum(axis=0)])
    return values - values.mean(axis=0)


def _profile(cross: np.ndarray, auto: np.ndarray, centre: float, least: float) -> tuple[Profile | None, np.ndarray]:
    """From (pairs, tiles, bands) and (channels, tiles, bands); and the sums over the bands without it."""
    step, step_error = phase_and_error((cross[..., 1:] * cross[..., :-1].conj()).sum(axis=2), 1)
    level = cross * np.exp(-1j * BANDS * np.outer(step, _CENTRES))[:, None]
    level *= np.exp(-1j * np.angle(level.sum(axis=2, keepdims=True)))
    (phase, error), strength, powers = phase_and_error(level, 1), abs(level.sum(axis=1)), abs(auto.sum(axis=1)) + 1e-30
    coherence = strength / np.sqrt(powers[1:] * powers[:-1])
    # Outside the beam, and where it folds, the clutter says nothing of the channels.
    weight = strength * (coherence >= _TRUSTED * coherence.max(axis=1, keepdims=True))
    weight *= strength > _FAINTEST * strength.max(axis=1, keepdims=True)
    weight /= weight.sum(axis=1, keepdims=True) + 1e-30
    offset = _CENTRES - (weight @ _CENTRES)[:, None]
    spread = (weight * offset**2).sum(axis=1) + 1e-6
    rest = (weight * offset * phase).sum(axis=1) / spread
    slope, ripple = BANDS * step + rest, np.log(powers[1:] / powers[:-1]) / 2 + 1j * (phase - rest[:, None] * offset)
    ripple -= (weight * ripple).sum(axis=1, keepdims=True)
    # A band that is lost in noise has any level at all, whatever its scatter says.
    doubt = np.maximum(error, np.linalg.norm(np.diff(auto / powers[:, None], axis=0), axis=1) / 2)
    ripple *= np.maximum(1 - (SIGNIFICANT * doubt / (abs(ripple) + 1e-30)) ** 2, 0) * (weight > 0) * (doubt < _VAGUEST)
    slope_error = np.minimum(BANDS * step_error, np.linalg.norm(weight * offset * error, axis=1) / spread)
    is_sloped = (abs(slope) > SIGNIFICANT * slope_error) & (SIGNIFICANT * step_error < 1)
    if (slope**2 * spread * is_sloped + (weight * abs(ripple) ** 2).sum(axis=1)).max() < least**2:
        return None, cross.sum(axis=2)
    steps = (cross * np.exp(-1j * (np.outer(slope, _CENTRES) + ripple.imag))[:, None]).sum(axis=2)
    return Profile(accumulated(slope), accumulated(ripple), centre), steps


def across_the_swath(steps: np.ndarray, places: np.ndarray, least: float) -> np.ndarray | None:
    """(rows, 3): parabolas through the phases of `steps` (rows, tiles), whose `places` rise from -1 to 1.

    They have no mean, and the highest power is first. None if no row clearly has one.
    """
    starts = np.flatnonzero(np.diff(places, prepend=-2))
    if len(starts) < 4:
        return None
    columns = np.unwrap(np.angle(np.add.reduceat(steps, starts, axis=1))).repeat(np.diff(starts, append=len(places)), 1)
    phases, basis = columns + np.angle(steps * np.exp(-1j * columns)), np.vander(places, 3)
    phases = np.vstack([phases, phases.sum(axis=0)])  # a crab adds up along the array
    terms = np.linalg.lstsq(basis, phases.T)[0].T
    fitted = terms @ basis.T
    change, scatter = fitted.var(axis=1), ((phases - fitted) ** 2).sum(axis=1) / (len(places) - 3)
    if not ((change * len(places) > 2 * SIGNIFICANT**2 * scatter) & (change > least**2)).any():
        return None
    return (terms - np.outer(fitted.mean(axis=1), [0, 0, 1]))[:-1]
