"""Pulses that are no echoes, such as a radar's own calibration. Their power leaves their neighbours' at once."""

import numpy as np

from gpusar.backend.arrays import to_host
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import spread
from gpusar.model.gaps import Gaps
from gpusar.model.samples import Array
from gpusar.stages.echoes.cleaning.runs import GapsOf, for_a_glance, runs_of

_WINDOWS, _WIDTH = 16, 16  # that are looked at in a line, and their samples
_PARTS = 4  # of a line, each with a level of its own
_NEIGHBOURS = 40  # pulses on each side
_STRONGER, _WEAKER = 2.2, 0.25  # in power
_SIGNIFICANT = 9.0  # median deviations
_FADING = 0.35  # the median deviation of a level that fades, and so has deep nulls of its own
_JUMP = 7.0  # times the usual step between pulses
_ABRUPT = 0.6  # of the way, in one step
_LEAST_STEP = _ABRUPT * float(np.log(_STRONGER))
_ALIKE = 0.4  # the real part of the coherence of two pulses
SHORTEST_LINE = 4 * _WINDOWS


def heard_windows(gaps: Gaps) -> np.ndarray | None:
    """(pulses, windows); None if all are."""
    if gaps.valid.all():
        return None
    step, valid = gaps.edges[-1] // _WINDOWS, gaps.valid
    first = step * np.arange(_WINDOWS)
    return valid[:, gaps.run_of(first)] & valid[:, gaps.run_of(first + min(step, _WIDTH) - 1)]


def levels_of(data: Array, gain: Array, heard: Array | None) -> Array:
    """(records, parts, pulses) power, or 0 where samples were lost. `gain` is (records, pulses). A formula."""
    (records, pulses, samples), step = data.shape, data.shape[2] // _WINDOWS
    windows = data[..., : samples - samples % _WINDOWS].reshape(records, pulses, _WINDOWS, step)[..., :_WIDTH]
    each, count = np.vecdot(windows, windows).real, _WINDOWS // _PARTS
    each = (each if heard is None else each * heard).swapaxes(1, 2).copy().reshape(records, _PARTS, count, pulses)
    return each.sum(axis=2) * (each.min(axis=2) > 0) * gain[:, None] ** 2


def jumps(levels: Array) -> Array:
    """(records, parts, pulses - 1): over 1 where a level steps far more than it usually does. A formula."""
    before, after = levels[..., :-1], levels[..., 1:]
    is_known = (before > 0) & (after > 0)
    steps = abs(np.log(np.where(is_known, after, 1)) - np.log(np.where(is_known, before, 1)))
    usual = steps.sum(axis=2, keepdims=True) / (is_known.sum(axis=2, keepdims=True) + 1)
    return steps / np.maximum(_JUMP * usual, _LEAST_STEP)


_levels = fused()(levels_of)


def find(data: Array, gain: np.ndarray, gaps_of: GapsOf) -> np.ndarray:
    """(records, pulses) flags, on the host. A ship fades and flashes too, but never from one pulse to the next."""
    data, odd = for_a_glance(data), np.zeros((len(data), _PARTS, data.shape[1]), bool)
    if data.shape[2] < SHORTEST_LINE or data.shape[1] < _NEIGHBOURS // 2:
        return odd[:, 0]

    def levels_in(run: slice) -> np.ndarray:
        return to_host(_levels(data[:, run], gain[:, run], heard_windows(gaps_of(run))))

    with np.errstate(all="ignore"):
        levels = np.concatenate(spread(levels_in, runs_of(data), data), axis=2).astype(float)
        for record, part in np.argwhere((jumps(levels) > 1).any(axis=2)).tolist():
            known = np.flatnonzero(levels[record, part] > 0)
            odd[record, part, known] = _odd(levels[record, part, known])
        found = np.asarray(odd.any(axis=1))
        for end in (1, -1) if found[:, [0, -1]].any() else ():
            # A run that the record cuts off may be a ship at the sharp edge of a beam. That leaves the rest of the line
            # as it was, and does not repeat itself.
            own, flags = levels[..., ::end], found[:, ::end]
            change = own[..., 0] / np.median(own[..., : 2 * _NEIGHBOURS], axis=2)
            repeats = to_host(_likeness(data[:, :2] if end > 0 else data[:, -2:])) > _ALIKE
            is_echo = (abs(np.log(change)) < _LEAST_STEP).any(axis=1) & ~repeats
            flags &= ~(np.logical_and.accumulate(flags, axis=1) & is_echo[:, None])
    return found


@fused(rows=1)
def _likeness(pair: Array) -> Array:
    return 2 * np.vecdot(pair[:, 0], pair[:, 1]).real / np.vecdot(pair, pair).real.sum(axis=1)


def muted(data: Array, gain: np.ndarray, gaps_of: GapsOf) -> np.ndarray:
    """The `gain` (pulses,) of one record, with 0 for those pulses."""
    return gain * ~find(data[None], (gain / gain.max()).astype(np.float32)[None], gaps_of)[0]


def _odd(levels: np.ndarray) -> np.ndarray:
    """Runs that stand out of their neighbours, and begin and end with a jump or with the record."""
    from scipy import ndimage

    span = min(2 * _NEIGHBOURS + 1, len(levels))
    first = (np.arange(len(levels)) - _NEIGHBOURS).clip(0, len(levels) - span)
    logs, near = np.log(levels), ndimage.maximum_filter1d(np.append(jumps(levels[None, None]) > 1, False), span + 2)
    around = np.lib.stride_tricks.sliding_window_view(logs, span)[first[near]]
    usual, scatter = logs.copy(), np.zeros(len(logs))
    usual[near] = np.median(around, axis=1)
    scatter[near] = np.median(abs(around - usual[near, None]), axis=1)
    apart = logs - usual
    is_far = (apart > np.log(_STRONGER)) | ((apart < np.log(_WEAKER)) & (scatter < _FADING))
    is_odd = is_far & (abs(apart) > _SIGNIFICANT * scatter)
    starts, stops = np.flatnonzero(np.diff(is_odd, prepend=False, append=False)).reshape(-1, 2).T
    run = np.cumsum(np.diff(is_odd, prepend=False) & is_odd) * is_odd
    height = ndimage.median(abs(apart), run, np.arange(len(starts)) + 1) if len(starts) else np.zeros(0)
    steps = np.r_[np.inf, abs(np.diff(logs)), np.inf]
    return np.append(False, np.minimum(steps[starts], steps[stops]) > _ABRUPT * height)[run]
