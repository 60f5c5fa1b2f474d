"""Motion compensation of a record of range profiles (pulses, gates), from its echoes alone.

Of the ways to model the walk and the phase, the simplest is taken unless a richer one is clearly sharper. A rich model
would follow one part of a swinging target and blur the rest.
"""

import numpy as np

from gpusar.backend.arrays import beside, fft, ifft, namespace, phasor, power, to_host
from gpusar.backend.memory.budget import require_memory
from gpusar.model.samples import Array
from gpusar.modes.isar import range_alignment
from gpusar.ops.descent import descend
from gpusar.ops.entropy import entropy
from gpusar.stages.imaging import autofocus

_GATES = 48  # the strongest, which decide the phase
_ROUGH_PASSES, _FINE_PASSES = 12, 60
_CLEARLY = 0.04  # in entropy
_WALK_DEGREES = 1, 3, 8
_POLISH_STEPS = 0.4, 0.2, 0.1  # gates


def memory(pulses: int, gates: int) -> float:
    """Bytes: the trial walks, and the descents on the strongest gates of them all."""
    return 8 * pulses * (12 * gates + 125 * min(gates, _GATES))


def compensate(profiles: Array, half_waves: float | None) -> Array:
    """Range alignment, then phase correction, then the keystone if the `half_waves` per gate are known.

    The keystone interpolates between pulses, which it can only do once they are coherent and centred in Doppler.
    """
    require_memory("compensating the motion", memory(*profiles.shape), profiles)
    profiles, centre = _aligned(profiles, (0.0, 0.5))
    profiles = _centred(_focused(profiles))
    if half_waves is not None:
        trial = _centred(_focused(_aligned(range_alignment.keystone(profiles, half_waves, centre), (centre,))[0]))
        profiles = namespace(profiles).where(_smooth_entropy(trial) < _smooth_entropy(profiles), trial, profiles)
    return profiles


def _aligned(profiles: Array, centres: tuple[float, ...]) -> tuple[Array, float]:
    """The band's centre is 0 for compressed pulses, and 1/2 for the plain inverse FFT of stepped frequencies."""
    xp, spectra, trials = namespace(profiles), fft(profiles), [(np.zeros(len(profiles)), centres[0])]
    for centre in centres:
        walk = range_alignment.measure_walk(spectra, centre)
        trials += [(range_alignment.smoothed(walk, degree), centre) for degree in _WALK_DEGREES] + [(walk, centre)]

    moved = [range_alignment.shifted(spectra, *trial) for trial in trials]
    phases = _free_phases(xp.stack([_strongest(trial) for trial in moved]), _ROUGH_PASSES)
    scores = to_host(xp.stack([_image_entropy(trial * phase) for trial, phase in zip(moved, phases, strict=True)]))
    simplest = np.flatnonzero(scores <= scores.min() + _CLEARLY)[0]
    (walk, centre), straight = trials[simplest], moved[simplest]
    del moved
    return _polished(straight, centre) if walk.any() else profiles, centre


def _polished(profiles: Array, centre: float) -> Array:
    """Envelopes match only to a fraction of a gate. The image is a finer judge of the offset, slope and bend."""
    xp, phase = namespace(profiles), _free_phases(_strongest(profiles)[None], _ROUGH_PASSES)[0]
    spectra, shapes = fft(profiles * phase), np.polynomial.legendre.legvander(np.linspace(-1, 1, len(profiles)), 3).T
    least = _image_entropy(profiles * phase)
    for step in _POLISH_STEPS:
        for move in (sign * step * shape for shape in shapes for sign in (-1, 1)):
            trial = range_alignment.shifted_spectra(spectra, move, centre)
            score = _image_entropy(ifft(trial, scaled=False))
            spectra, least = xp.where(score < least, trial, spectra), xp.minimum(score, least)
    return ifft(spectra) * phase.conj()


def _focused(profiles: Array) -> Array:
    """A quadratic by least entropy and a cubic by PGA; or a free phase per pulse, if the whole target agrees on it."""
    xp, pulses, gates = namespace(profiles), len(profiles), _strongest(profiles)
    batch, offset = gates.T[None], beside(profiles, (np.arange(pulses)[None] - pulses // 2) / pulses)
    bend = autofocus.search_blur(batch, offset, beside(profiles, [pulses / 4]), autofocus.zooms_for(pulses / 2))
    smooth = autofocus.sharpen(xp.ones_like(batch[:, :1]), offset, bend)
    smooth = (smooth * autofocus.pga(batch * smooth))[0].T
    gates, profiles = gates * smooth, profiles * smooth

    # A phase found on the near half of the energy must sharpen the far half, and the other way round.
    energy = xp.cumsum(power(gates).sum(axis=0))
    near, far = gates * (energy <= energy[-1] / 2), gates * (energy > energy[-1] / 2)
    of_near, of_far, free = _free_phases(xp.stack([near, far, gates]), _FINE_PASSES)
    crossed = near * of_far, far * of_near
    agreed = sum(map(_smooth_entropy, crossed)) < _smooth_entropy(near) + _smooth_entropy(far)
    needed = _smooth_entropy(gates * free) < _smooth_entropy(gates) - 12 * _CLEARLY
    return xp.where(agreed | needed, profiles * free, profiles)


def sharpest(profiles: Array) -> Array:
    """For the range-Doppler image alone, which a free phase cannot harm. The image moves by less than a bin."""
    gates = _strongest(profiles)
    trial = profiles * _best_descent(gates.T[None], _sub_bin_ramps(gates)[None], _FINE_PASSES)[0]
    return namespace(profiles).where(_image_entropy(trial) < _image_entropy(profiles), trial, profiles)


def _sub_bin_ramps(gates: Array) -> Array:
    return phasor(beside(gates, np.outer(np.array([0, 1, 2, -1]) / 4, np.arange(len(gates)) / len(gates))))


def _free_phases(records: Array, passes: int) -> Array:
    """(sets, pulses, 1) phasors for records (sets, pulses, gates).

    The descent finds only the nearest minimum, so it starts from no correction, and from PGA's.
    """
    xp, windows = namespace(records), [max(records.shape[1] / 2 * 0.6**number, 4) for number in range(8)]
    ramps, records = _sub_bin_ramps(records[0]), records.swapaxes(1, 2)
    found = autofocus.free_pga(records, windows, in_place=False)
    return _best_descent(records, xp.concatenate([xp.ones_like(found), ramps * found], axis=1), passes)


def _best_descent(records: Array, starts: Array, passes: int) -> Array:
    phases, entropies = descend(records, starts, passes)
    return phases[namespace(records).arange(len(records)), entropies.argmin(axis=1), :, None]


def _strongest(profiles: Array) -> Array:
    """In their order."""
    xp = namespace(profiles)
    return profiles[:, xp.sort(xp.argsort(-power(profiles).sum(axis=0))[:_GATES])]


def _centred(profiles: Array) -> Array:
    """With the Doppler centroid moved to zero, by whole bins."""
    xp, pulses = namespace(profiles), len(profiles)
    centroid = range_alignment.doppler_centroid(profiles)
    return profiles * phasor(-xp.rint(centroid * pulses) * xp.arange(pulses) / pulses)[:, None]


def _image_entropy(profiles: Array) -> Array:
    return entropy(fft(profiles, axis=-2))


def _smooth_entropy(profiles: Array) -> Array:
    """On twice the bins, so that a shift by part of one cannot pass for a change of focus."""
    return entropy(fft(profiles, 2 * profiles.shape[-2], axis=-2))
