"""What the tests of Doppler beam sharpening simulate and measure."""

import numpy as np

from gpusar.modes.dbs.sharpening import doppler_power

PRF = 2500.0
WINGS = (60, 80), (88, 80), (130, 40), (158, 40), (200, 0), (60, -160), (110, -200)
AIRCRAFT = np.add([(0, y) for y in range(-160, 161, 40)] + [(s * x, y) for x, y in WINGS for s in (-1, 1)], (0, 9400))


def tones(frequencies=(195, 215), trials=200, pulses=128, snr_db=10, swerling=False, seed=0):
    rng = np.random.default_rng(seed)
    sizes = np.exp(2j * np.pi * rng.random((len(frequencies), trials)))
    sizes *= np.sqrt(rng.exponential(size=sizes.shape)) if swerling else 1
    noise = rng.normal(size=(pulses, 2 * trials)).view(complex) * (
        0 if snr_db is None else 10 ** (-snr_db / 20) / 2**0.5
    )
    return np.exp(2j * np.pi * np.outer(np.arange(pulses) / PRF, frequencies)) @ sizes + noise


def spectra(record, method, size=2048, half=240, order=None):
    """Hz, and power (bins, gates)."""
    found = doppler_power(record.astype(np.complex64), size, half, method, order, len(record) // 2)
    return np.arange(-half, half + 1) * PRF / size, found


def is_resolved(axis, power, pair):
    spacing = abs(pair[1] - pair[0])
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    peaks = peaks[np.abs(axis[peaks] - np.mean(pair)) <= 1.25 * spacing]
    best = np.sort(peaks[np.argsort(-power[peaks])[:2]])
    if len(best) < 2 or (np.abs(axis[best] - np.sort(pair)) > 0.4 * spacing).any():
        return False
    return power[best[0] : best[1]].min() < power[best].min() / 2


def width(axis, power):
    """At half power, round the peak."""
    top = power.argmax()
    sides = [side / power[top] for side in (power[top::-1], power[top:])]
    steps = [np.argmax(side < 0.5) for side in sides]
    return (axis[1] - axis[0]) * sum(n - (0.5 - s[n]) / (s[n - 1] - s[n]) for n, s in zip(steps, sides, strict=True))


def entropy(power):
    share = power[power > 0].astype(float) / np.nansum(power, dtype=float)
    return -(share * np.log(share)).sum()
