"""Motion compensation of a batch of records (records, gates, pulses) of range profiles, each from its own echoes alone.

Of the ways to model the walk and the phase, the simplest is taken unless a richer one is clearly sharper. A rich model
would follow one part of a swinging target and blur the rest.
"""

import numpy as np

from gpusar.backend.arrays import beside, phasor, power, to_host
from gpusar.backend.fourier import fft
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.tables import kept_table
from gpusar.model.plans import PgaForm
from gpusar.model.samples import Array
from gpusar.modes.isar import range_alignment
from gpusar.modes.isar.steadying import steadied
from gpusar.ops.descent import descend
from gpusar.ops.pga import pga
from gpusar.ops.rate_search import rate_search
from gpusar.ops.shift import shift
from gpusar.stages.imaging import autofocus

_GATES = 48  # the strongest, which decide the phase
_ROUGH_PASSES, _FINE_PASSES = 5, 16
_CLEARLY = 0.04  # in entropy
_WALK_DEGREES = 1, 3, 8
_RAGGED = 1.0  # gates from the smoothest curve, on average
_POLISH_STEPS = 0.4, 0.2, 0.1  # gates
_SUB_BINS = 0, 0.25, 0.5, -0.25
_HALF_BINS = 0, 0.5  # an entropy that is their mean cannot take a shift by part of a bin for a change of focus


def memory(gates: int, pulses: int) -> float:
    """Bytes for each record: the correlations of the alignment, or the trial walks and their strongest gates."""
    return 8 * pulses * (20.5 * gates + 8 * min(gates, _GATES) + 100)


def compensate(records: Array, half_waves: float | None) -> Array:
    """Range alignment, then phase correction, then the keystone if the `half_waves` per gate are known.

    The keystone interpolates between pulses, which it can only do once they are coherent and centred in Doppler.
    """
    require_memory("compensating the motion", len(records) * memory(*records.shape[1:]), records)
    # The band's centre is 0 for compressed pulses, and 1/2 for the plain inverse FFT of stepped frequencies.
    aligned, centres, is_noisy = _aligned(records, np.tile([0.0, 0.5], (len(records), 1)))
    aligned = _centred(_focused(aligned))
    if is_noisy.any():
        bands = _band_centres(records)
        trial = _centred(_focused(steadied(records, half_waves, bands)))
        is_better = is_noisy & (
            to_host(_peakedness(fft(trial))).sum(axis=1) > to_host(_peakedness(fft(aligned))).sum(axis=1)
        )
        aligned, centres = _chosen(is_better, trial, aligned), np.where(is_better, bands, centres)
    records = aligned
    if half_waves is None:
        return records
    trial = _centred(_focused(_aligned(range_alignment.keystone(records, half_waves, centres), centres[:, None])[0]))
    ramps = kept_table(records, _ramps, _HALF_BINS, *records.shape[::2])
    return _sharper(trial, _entropies(trial, ramps), records, _entropies(records, ramps))


def _band_centres(records: Array) -> np.ndarray:
    """Neighbouring gates are in phase if the band lies round 0, and against each other if round 1/2."""
    return 0.5 * (to_host(range_alignment.pulse_pairs(records.swapaxes(1, 2))).real.sum(axis=1) < 0)


@fused(rows=2)
def _peakedness(images: Array) -> Array:
    """(records, gates). Unlike the entropy, it is not swamped by the noise."""
    return (power(images).astype(np.float64) ** 2).sum(axis=2)


@fused()
def _chosen(is_first: Array, first: Array, second: Array) -> Array:
    return np.where(is_first[:, None, None], first, second)


def sharpest(records: Array) -> Array:
    """For the range-Doppler image alone, which a free phase cannot harm. The image moves by less than a bin."""
    ramps, ones = (kept_table(records, _ramps, shifts, *records.shape[::2]) for shifts in (_SUB_BINS, (0,)))
    phase = _best(*descend(autofocus.strongest_gates(records, _GATES), ramps, _FINE_PASSES))
    trial = autofocus.corrected(records, phase[:, 0])
    return _sharper(trial, _entropies(trial, ones), records, _entropies(records, ones))


def _ramps(shifts: tuple[float, ...], records: int, pulses: int) -> np.ndarray:
    """(records, shifts, pulses) phasors, that move an image by so many bins."""
    return np.tile(phasor(np.outer(shifts, np.arange(pulses) / pulses)), (records, 1, 1))


def _entropies(records: Array, phasors: Array) -> Array:
    """(records, phases): of the image under each of `phasors` (records, phases, pulses)."""
    return descend(records, phasors, 0)[1]


@fused()
def _sharper(trial: Array, trial_entropies: Array, records: Array, entropies: Array) -> Array:
    return np.where((trial_entropies.sum(axis=1) < entropies.sum(axis=1))[:, None, None], trial, records)


def _aligned(records: Array, centres: np.ndarray) -> tuple[Array, np.ndarray, np.ndarray]:
    """With the best band's centre of those in `centres` (records, bands), and whether the walk is ragged."""
    (count, gates, pulses), each, spectra = (
        records.shape,
        np.arange(len(records)),
        range_alignment.range_spectra(records),
    )
    measured = range_alignment.measure_walks(spectra, centres)
    walks = np.concatenate([range_alignment.smoothed(measured, _WALK_DEGREES), measured[:, :, None]], axis=2)
    is_ragged = np.abs(measured - walks[:, :, len(_WALK_DEGREES) - 1]).mean(axis=2).min(axis=1) > _RAGGED
    centres = np.column_stack([centres[:, 0], centres.repeat(walks.shape[2], axis=1)])
    walks = np.concatenate([np.zeros((count, 1, pulses)), walks.reshape(count, -1, pulses)], axis=1)
    moved = shift(spectra, walks, centres).reshape(-1, gates, pulses)
    phases = _free_phases(autofocus.strongest_gates(moved, _GATES), _ROUGH_PASSES)
    entropies = to_host(_entropies(moved, phases)).reshape(count, -1)
    del moved
    simplest = (entropies <= entropies.min(axis=1, keepdims=True) + _CLEARLY).argmax(axis=1)
    walks, centres, least = (values[each, simplest] for values in (walks, centres, entropies))
    if (moving := np.flatnonzero(walks.any(axis=1))).size:
        index, records = beside(records, moving), records.copy()
        phases = phases[beside(records, (each * entropies.shape[1] + simplest)[moving])]
        records[index] = _polished(spectra[index], walks[moving], centres[moving], phases, least[moving])
    return records, centres, is_ragged


def _polished(spectra: Array, walks: Array, centres: np.ndarray, phases: Array, least: Array) -> Array:
    """Envelopes match only to a fraction of a gate. The image is a finer judge of the offset, slope and bend."""
    (count, gates, pulses), moves = spectra.shape, kept_table(spectra, _moves, spectra.shape[2])
    both, phases = beside(spectra, centres[:, None].repeat(2, axis=1)), phases.repeat(2, axis=0)
    trials = beside(spectra, walks[:, None] + [[-1], [1]] * _moves(pulses)[0])
    for following in range(1, len(moves)):
        entropies = _entropies(shift(spectra, trials, both).reshape(-1, gates, pulses), phases).reshape(count, 2)
        walks, least, trials = _stepped(walks, least, trials, entropies, moves, following)
    return shift(spectra, walks[:, None], centres[:, None])[:, 0]


def _moves(pulses: int) -> np.ndarray:
    """(moves, pulses) gates, and one of zeros."""
    shapes = np.polynomial.legendre.legvander(np.linspace(-1, 1, pulses), 3).T
    return np.vstack([*(step * shapes for step in _POLISH_STEPS), np.zeros(pulses)])


@fused()
def _stepped(
    walks: Array, least: Array, trials: Array, entropies: Array, moves: Array, following: int
) -> tuple[Array, Array, Array]:
    """The first of the two `trials` that is sharper is kept. Returns that, its entropy and the next two."""
    for side in 1, 0:
        walks = np.where((entropies[:, side] < least)[:, None], trials[:, side], walks)
    least = np.where(entropies[:, 0] < least, entropies[:, 0], np.minimum(entropies[:, 1], least))
    return walks, least, np.stack([walks - moves[following], walks + moves[following]], axis=1)


def _focused(records: Array) -> Array:
    """A quadratic by least entropy and a cubic by PGA; or a free phase per pulse, if the whole target agrees on it."""
    (count, _, pulses), gates = records.shape, autofocus.strongest_gates(records, _GATES)
    offset, span = kept_table(records, _bends, count, pulses)
    bend = rate_search(gates, offset, span, autofocus.zooms_for(pulses / 2))
    cubic = autofocus.cubic_pga(gates := autofocus.sharpen(gates, offset, bend))
    parts = _halves_and_whole(gates, cubic, autofocus.gate_energies(gates)).reshape(3 * count, -1, pulses)
    free = _free_phases(parts, _FINE_PASSES).reshape(count, 3, pulses)
    entropies = _entropies(parts, _crossed(free).reshape(3 * count, -1, pulses)).reshape(count, 3, -1)
    return autofocus.corrected(records, _agreed(offset, bend, cubic, free, entropies))


def _bends(records: int, pulses: int) -> tuple[np.ndarray, np.ndarray]:
    return np.tile((np.arange(pulses) - pulses // 2) / pulses, (records, 1)), np.full(records, pulses / 4)


@fused(rows=1)
def _halves_and_whole(gates: Array, cubic: Array, energies: Array) -> Array:
    """(records, 3, gates, pulses): the near half of the energy, the far half and all of it."""
    place, whole = np.arange(energies.shape[1], like=energies), gates * cubic[:, None]
    is_near = (energies[:, None] * (place <= place[:, None])).sum(axis=2) <= energies.sum(axis=1, keepdims=True) / 2
    return np.stack([whole * is_near[..., None], whole * ~is_near[..., None], whole], axis=1)


@fused()
def _crossed(free: Array) -> Array:
    """(records, 3, 4, pulses): each half with the other's phase and the whole with its own, and then without."""
    others = np.stack([free[:, 1], free[:, 0], free[:, 2]], axis=1)
    ramps = [phasor(np.arange(free.shape[2], like=free) * (bins / free.shape[2])) for bins in _HALF_BINS]
    return np.stack(
        [*(others * ramp for ramp in ramps), *(np.broadcast_to(ramp, free.shape) for ramp in ramps)], axis=2
    )


@fused()
def _agreed(offset: Array, bend: Array, cubic: Array, free: Array, entropies: Array) -> Array:
    """A phase found on the near half of the energy must sharpen the far half, and the other way round."""
    gain = (entropies[..., 2] + entropies[..., 3] - entropies[..., 0] - entropies[..., 1]) / 2
    is_free = (gain[:, 0] + gain[:, 1] > 0) | (gain[:, 2] > 12 * _CLEARLY)
    return autofocus.sharpen(cubic[:, None], offset, bend)[:, 0] * np.where(is_free[:, None], free[:, 2], 1)


def _free_phases(records: Array, passes: int) -> Array:
    """(records, 1, pulses) phasors. The descent finds the nearest minimum, so it starts from none and from PGA's."""
    windows = [max(records.shape[2] / 2 * 0.6**number, 4) for number in range(8)]
    return _best(*descend(records, _starts(pga(records, windows, PgaForm.FREE)), passes))


@fused()
def _starts(found: Array) -> Array:
    time = np.arange(found.shape[1], like=found) / found.shape[1]
    return np.stack([0 * found + 1, *(found * phasor(bins * time) for bins in _SUB_BINS)], axis=1)


@fused()
def _best(phases: Array, entropies: Array) -> Array:
    return np.take_along_axis(phases, entropies.argmin(axis=1)[:, None, None], axis=1)


def _centred(records: Array) -> Array:
    """With the Doppler centroid moved to zero, by whole bins."""
    return _turned_back(records, range_alignment.pulse_pairs(records))


@fused(rows=2)
def _turned_back(records: Array, pairs: Array) -> Array:
    pulses = records.shape[2]
    bins = np.rint(range_alignment.doppler_centroid(pairs) * pulses)
    return records * phasor(-bins[:, None, None] * np.arange(pulses, like=pairs) / pulses)
