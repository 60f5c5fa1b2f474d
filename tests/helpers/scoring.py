"""How many of a ship's scatterers a picture shows, and how many peaks it invents."""

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.optimize import linear_sum_assignment


def entropy(power):
    share = power[power > 0] / power.sum(dtype=float)
    return float(-(share * np.log(share)).sum())


def score(picture, rows, columns, rows_per_cell, *, shift=False):
    """The share found, the false peaks and the entropy. A peak is a 3 x 3 maximum within 15 dB of the top.

    It matches one scatterer within 1.5 columns and one Doppler cell. With `shift`, a common offset is allowed.
    """
    peaks = np.argwhere((picture == maximum_filter(picture, 3)) & (picture > picture.max() * 10**-1.5))
    apart, limits = peaks[:, None] - np.column_stack([rows, columns]), np.array([rows_per_cell, 1.5])

    def matched(offset):
        near = (np.abs(apart - offset) <= limits).all(axis=-1)
        return near[linear_sum_assignment(near, maximize=True)].sum()

    offsets = [np.zeros(2)]
    if shift:
        pairs = apart.reshape(-1, 2)
        pairs = pairs[np.abs(pairs[:, 1]) < 6]
        votes = (np.abs(pairs[:, None] - pairs) <= limits / 2).all(axis=-1).sum(axis=1)
        offsets += list(pairs[np.argsort(-votes)[:20]])
    found = max(map(matched, offsets))
    return np.array([found / len(rows), len(peaks) - found, entropy(picture)])


def score_frame(target, truth, pulse, **more):
    frame = np.asarray(target.frames[target.frame_pulses.tolist().index(pulse)].tolist())
    rows = len(frame) * (0.5 + truth["doppler"][pulse] / 500)
    return score(frame, rows, truth["gate"][128], len(frame) / 256, **more)


def assert_as_good(method, got, expected, *, more_false=10):
    """Our two imagers must not fall behind the reference figures. Their rivals must stay near them either way."""
    (found, false, sharpness), message = np.subtract(got, expected), f"{method}: {got} against {expected}"
    if method in ("fit", "ctfd"):
        limits = (0.05, 4, 0.15) if method == "fit" else (0.07, more_false, 0.2)
        assert (np.array([-found, false, sharpness]) <= limits).all(), message
    else:
        assert abs(found) <= 0.07 and abs(sharpness) <= 0.15, message
