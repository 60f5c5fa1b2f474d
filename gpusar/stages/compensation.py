"""Motion compensation of a record of range profiles (pulses, gates), from its echoes alone.

Of the ways to model the walk and the phase, the simplest is taken unless a richer one is clearly sharper. A rich model
would follow one part of a swinging target and blur the rest.
"""

import numpy as np

from gpusar.backend.arrays import beside, fft, ifft, namespace, phasor, power, to_host
from gpusar.model.samples import Array
from gpusar.stages import alignment, autofocus
from gpusar.stages.chips import entropy

_GATES = 48  # the strongest, which decide the phase
_ROUGH_PASSES, _FINE_PASSES = 12, 60
_CLEARLY = 0.04  # in entropy
_WALK_DEGREES = 1, 3, 8
_POLISH_STEPS = 0.4, 0.2, 0.1  # gates


def compensate(profiles: Array, half_waves: float | None) -> Array:
    """Range alignment, then phase correction, then the keystone if the `half_waves` per gate are known.

    The keystone interpolates between pulses, which it can only do once they are coherent and centred in Doppler.
    """
    profiles, centre = _aligned(profiles, (0.0, 0.5))
    profiles = _centred(_focused(profiles))
    if half_waves is not None:
        trial = _centred(_focused(_aligned(alignment.keystone(profiles, half_waves, centre), (centre,))[0]))
        profiles = namespace(profiles).where(_smooth_entropy(trial) < _smooth_entropy(profiles), trial, profiles)
    return profiles


def _aligned(profiles: Array, centres: tuple[float, ...]) -> tuple[Array, float]:
    """The band's centre is 0 for compressed pulses, and 1/2 for the plain inverse FFT of stepped frequencies."""
    xp, spectra, trials = namespace(profiles), fft(profiles), [(np.zeros(len(profiles)), centres[0])]
    for centre in centres:
        walk = alignment.measure_walk(spectra, centre)
        trials += [(alignment.smoothed(walk, degree), centre) for degree in _WALK_DEGREES] + [(walk, centre)]

    def score(walk: np.ndarray, centre: float) -> Array:
        trial = alignment.shifted(spectra, walk, centre)
        return _image_entropy(trial * _free_phase(_strongest(trial), _ROUGH_PASSES)[:, None])

    scores = to_host(xp.stack([score(*trial) for trial in trials]))
    walk, centre = trials[np.flatnonzero(scores <= scores.min() + _CLEARLY)[0]]
    if not walk.any():
        return profiles, centre
    return _polished(alignment.shifted(spectra, walk, centre), centre), centre


def _polished(profiles: Array, centre: float) -> Array:
    """Envelopes match only to a fraction of a gate. The image is a finer judge of the offset, slope and bend."""
    xp, phase = namespace(profiles), _free_phase(_strongest(profiles), _ROUGH_PASSES)[:, None]
    spectra, shapes = fft(profiles * phase), np.polynomial.legendre.legvander(np.linspace(-1, 1, len(profiles)), 3).T
    least = _image_entropy(profiles * phase)
    for step in _POLISH_STEPS:
        for move in (sign * step * shape for shape in shapes for sign in (-1, 1)):
            trial = alignment.shifted(spectra, move, centre)
            score = _image_entropy(trial)
            spectra, least = xp.where(score < least, fft(trial), spectra), xp.minimum(score, least)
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
    crossed = near * _free_phase(far, _FINE_PASSES)[:, None], far * _free_phase(near, _FINE_PASSES)[:, None]
    free = _free_phase(gates, _FINE_PASSES)[:, None]
    agreed = sum(map(_smooth_entropy, crossed)) < _smooth_entropy(near) + _smooth_entropy(far)
    needed = _smooth_entropy(gates * free) < _smooth_entropy(gates) - 12 * _CLEARLY
    return xp.where(agreed | needed, profiles * free, profiles)


def sharpest(profiles: Array) -> Array:
    """For the range-Doppler image alone, which a free phase cannot harm. The image moves by less than a bin."""
    gates = _strongest(profiles)
    trial = profiles * _descend(gates, _sub_bin_ramps(gates), _FINE_PASSES)[:, None]
    return namespace(profiles).where(_image_entropy(trial) < _image_entropy(profiles), trial, profiles)


def _sub_bin_ramps(gates: Array) -> Array:
    return phasor(beside(gates, np.outer(np.array([0, 1, 2, -1]) / 4, np.arange(len(gates)) / len(gates))))


def _free_phase(gates: Array, passes: int) -> Array:
    """The descent finds only the nearest minimum, so it starts from no correction, and from PGA's."""
    ramps, windows = _sub_bin_ramps(gates), [max(len(gates) / 2 * 0.6**number, 4) for number in range(8)]
    found = autofocus.free_pga(gates.T[None], windows, in_place=False)[0]
    return _descend(gates, namespace(gates).concatenate([ramps[:1], ramps * found]), passes)


def _descend(gates: Array, starts: Array, passes: int) -> Array:
    """(pulses,) phasors that leave the least entropy, by fixed-point iteration from each of `starts`."""
    xp, phase = namespace(gates), starts[..., None]
    for _ in range(passes):
        image = fft(gates * phase, axis=1)
        strength = power(image)
        weight = xp.log(strength / (1e-3 * strength.mean() + np.float32(1e-30)) + 1)
        pull = (ifft(image * weight, axis=1, overwrite=True) * gates.conj()).sum(axis=2, keepdims=True)
        phase = xp.where(abs(pull) > 0, pull / (abs(pull) + np.float32(1e-30)), phase)
    return phase[_image_entropy(gates * phase).argmin()][:, 0]


def _strongest(profiles: Array) -> Array:
    """In their order."""
    xp = namespace(profiles)
    return profiles[:, xp.sort(xp.argsort(-power(profiles).sum(axis=0))[:_GATES])]


def _centred(profiles: Array) -> Array:
    """With the Doppler centroid moved to zero, by whole bins."""
    xp, pulses = namespace(profiles), len(profiles)
    centroid = xp.angle((profiles[1:] * profiles[:-1].conj()).sum()).astype(np.float64) / (2 * np.pi)
    return profiles * phasor(-xp.rint(centroid * pulses) * xp.arange(pulses) / pulses)[:, None]


def _image_entropy(profiles: Array) -> Array:
    return entropy(power(fft(profiles, axis=-2)))


def _smooth_entropy(profiles: Array) -> Array:
    """On twice the bins, so that a shift by part of one cannot pass for a change of focus."""
    return entropy(power(fft(profiles, 2 * profiles.shape[-2], axis=-2)))
