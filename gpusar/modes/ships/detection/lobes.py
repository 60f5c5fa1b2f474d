"""The centres of a batch of Doppler spectra, and how well they are known. All is on the host."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

_NARROWEST_BALANCE = 0.08  # of the band: less than this on either side of a centre says nothing about it
_PARTS = 8  # on each side of a centre
_FLATTEST = 0.15  # the least fall from a lobe's top to its ends that an error is worked out for

_EDGES = np.linspace(-1, 1, 2 * _PARTS + 1)
_SHAPES = np.cos(np.pi * np.outer(np.arange(_PARTS) + 0.5, range(3)) / _PARTS) * [1, 2**0.5, 2**0.5]
_TILTS = 2**0.5 * np.cos(np.pi * np.outer(np.arange(2 * _PARTS) + 0.5, range(1, 4)) / (2 * _PARTS))
_LEAKED = 0.01  # of a lobe's top, into its nulls
_STEPS = 512  # between the trials for a centre
_TRIALS = np.linspace(0, 1, _STEPS + 1)
_REACHES = np.minimum(_TRIALS, 1 - _TRIALS)
_LOWEST, _HIGHEST = (np.rint(_STEPS * (_TRIALS + side * _REACHES)).astype(int) for side in (-1, 1))
_WINDOWS = np.array([0, 2, -2, 0, -1, 1]) / 8  # of the reach: the edges of one at each end, and of one at the centre


@dataclass(frozen=True)
class Lobes:
    """Each spectrum is the sum of a few gates, which glint and fade on their own."""

    low: np.ndarray  # (spectra,) Hz: the first bin's lower edge
    step: float  # Hz
    density: np.ndarray  # (spectra, gates, bins) power

    @property
    def high(self) -> np.ndarray:
        return self.low + self.step * self.density.shape[-1]

    @cached_property
    def _running(self) -> np.ndarray:
        return self.density.cumsum(-1)

    def only(self, chosen: np.ndarray) -> "Lobes":
        return Lobes(self.low[chosen], self.step, self.density[chosen])

    def means(self) -> np.ndarray:
        total = self.density.sum(axis=1)
        return self.low + self.step * (total @ (np.arange(total.shape[1]) + 0.5)) / (total.sum(axis=1) + 1e-300)

    def below(self, doppler: np.ndarray) -> np.ndarray:
        """(spectra, gates, points): the energy under each of `doppler` (spectra, points)."""
        spectra, gates, bins = self.density.shape
        place = np.minimum(np.maximum((doppler - self.low[:, None]) / self.step, 0), bins)[:, None]
        index = np.minimum(place.astype(int), bins - 1)
        flat = index + np.arange(0, spectra * gates * bins, bins).reshape(spectra, gates, 1)
        return self._running.take(flat) - self.density.take(flat) * (index + 1 - place)

    def centres(self, start: np.ndarray | float, stop: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The centres of symmetric lobes of which only the part from `start` to `stop` is known, and their errors.

        The mean would be pulled towards the middle of that part. The true centre has as much energy just below it as
        just above it. NaN if the lobe's top lies outside, or too near an end.
        """
        summed, each = replace(self, density=self.density.sum(axis=1, keepdims=True)), np.arange(len(self.low))
        is_lit = summed.density[:, 0] > 0
        start = np.maximum(start, self.low + self.step * is_lit.argmax(axis=1))
        stop = np.minimum(stop, self.high - self.step * is_lit[:, ::-1].argmax(axis=1))
        # What lies as far above a trial as the start lies below it is on the same grid of trials, as is the converse.
        trial, reach = (np.multiply.outer(stop - start, share) for share in (_TRIALS, _REACHES))
        under = summed.below(trial := trial + start[:, None])[:, 0]
        lowest, highest = under.take(_LOWEST, axis=1), under.take(_HIGHEST, axis=1)
        excess, is_usable = (
            highest - 2 * under + lowest,
            reach > _NARROWEST_BALANCE * self.step * self.density.shape[-1],
        )
        crosses = (excess[:, :-1] > 0) & (excess[:, 1:] <= 0) & is_usable[:, :-1] & is_usable[:, 1:]
        best = np.where(crosses, (highest - lowest)[:, :-1], -1).argmax(axis=1)
        fraction = excess[each, best] / np.where(
            crosses[each, best], excess[each, best] - excess[each, best + 1], np.inf
        )
        centre, reach = trial[each, best] + fraction * (stop - start) / _STEPS, reach[each, best]
        # A flat top that runs into one end balances in the middle of what is left of it, wherever its centre is.
        edges = np.array([start, start, stop, stop, centre, centre]).T + reach[:, None] * _WINDOWS
        *ends, top = np.diff(summed.below(edges)[:, 0])[:, ::2].T
        is_found = crosses[each, best] & ~((np.maximum(*ends) > 0.85 * top) & (np.minimum(*ends) < 0.15 * top))
        is_found &= np.minimum(*ends) < (1 - _FLATTEST) * top  # else it has no top at all
        return np.where(is_found, centre, np.nan), np.where(is_found, self.errors(centre, reach), np.nan)

    def shifts(self, middle: float, reach: float, null: float) -> tuple[np.ndarray, np.ndarray]:
        """The same for a uniform antenna's lobes, whose first nulls are `null` Hz out, within `reach` of `middle`.

        A known shape tells its centre by its tilt, even if its top is cut off. Glint multiplies a spectrum, so the
        likeliest centre is the one that leaves the spectrum over the shape flattest.
        """
        parts = np.diff(self.below(middle + reach * _EDGES + 0 * self.low[:, None]))
        trials = null * (2 * _TRIALS - 1)
        shapes = np.sinc((reach * (_EDGES[1:] + _EDGES[:-1]) / 2 - trials[:, None]) / null) ** 4 + _LEAKED
        unlikely = np.log(parts.sum(axis=1) @ (1 / shapes.T) + 1e-300) + np.log(shapes).mean(axis=1)
        best = unlikely.argmin(axis=1)
        flat = parts / shapes[best, None]
        flat /= flat.sum(axis=(1, 2), keepdims=True) + 1e-300
        uneven, share = (flat @ _TILTS) ** 2, flat.sum(axis=-1)
        between_gates = (uneven[..., 0] / np.maximum(1 - share, 0.2) ** 2).sum(axis=1)
        spread = np.sqrt(np.maximum(between_gates, uneven[..., 1:].sum(axis=1).mean(axis=1)))
        slope = abs(np.gradient(np.log(shapes), trials, axis=0)[best] @ _TILTS[:, 0]) / (2 * _PARTS)
        is_found = (best > 0) & (best < _STEPS)
        return np.where(is_found, middle + trials[best], np.nan), np.where(is_found, spread / (slope + 1e-300), np.nan)

    def errors(self, centre: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """Hz, one standard deviation of a centre that balances `reach` Hz on each side.

        A beam is symmetric, so whatever is lopsided in a gate is glint or noise. The balance has absorbed one such
        shape in the sum of the gates. The same shape in each gate, and the next finer ones, show how large it was.
        """
        parts = np.diff(self.below(centre[:, None] + reach[:, None] * _EDGES))
        upper, lower = parts[..., _PARTS:], parts[..., _PARTS - 1 :: -1]
        level, fall = ((upper + lower).sum(axis=1) @ _SHAPES[:, :2]).T
        slope = np.maximum(2**1.5 * fall, _FLATTEST * level) / np.maximum(reach, 1e-30)
        lopsided, share = ((upper - lower) @ _SHAPES) ** 2, parts.sum(axis=-1) / (level[:, None] + 1e-300)
        # A gate draws the centre towards its own by its share, which hides as much of its glint.
        between_gates = (lopsided[..., 0] / np.maximum(1 - share, 0.2) ** 2).sum(axis=1)
        return np.sqrt(np.maximum(between_gates, lopsided[..., 1:].sum(axis=1).mean(axis=1))) / (slope + 1e-300)
