"""Best linear unbiased (BLU) resampling of uneven pulses, with lost samples, onto an even grid."""

from typing import Any

import numpy as np

from gpusar.backend.arrays import beside, namespace
from gpusar.backend.forms import kernels
from gpusar.backend.memory.outputs import output
from gpusar.model.gaps import Gaps
from gpusar.model.plans import GATHER_TAPS, GatherPlan
from gpusar.model.samples import Array

_REACH = 16  # pulses searched on each side
_TIMING_STEPS = 4096  # per interval: rows whose timing agrees this well share their weights
_SAME_TIME = 1e-6  # intervals: rounding must not decide on which side a pulse lies
_SOLVED_AT_ONCE = 4096


def correlation(lag: Any) -> Any:
    """Of the echoes of a uniform antenna, at a lag in units of its length over its speed: a cubic B-spline."""
    far, near = np.maximum(2 - 2 * np.abs(lag), 0), np.maximum(1 - 2 * np.abs(lag), 0)
    return far * far * far / 4 - near * near * near


def plan_blu(times: np.ndarray, grid: np.ndarray, gaps: Gaps, cycle: int, support: float, snr: float) -> GatherPlan:
    """For echoes of zero Doppler centroid, from the four recorded pulses on each side of each time in `grid`.

    cycle: the pulses after which the intervals repeat. support: s, the lag at which the correlation ends.
    """
    interval = (times[-1] - times[0]) / (len(times) - 1)
    anchors = np.searchsorted(times, grid - _SAME_TIME * interval)
    codes = _neighbours(gaps.valid)[anchors]
    row, run = np.nonzero(np.diff(codes, axis=1, prepend=~codes[:, :1]))

    lead = grid - np.append(times, times[-1] - interval)[anchors]  # positive only past the last pulse
    timing = np.rint(lead / interval * _TIMING_STEPS).astype(np.int64) * cycle + anchors % cycle
    kinds = np.unique(timing, return_inverse=True)[1]
    _, first, stencils = np.unique(kinds[row] << 32 | codes[row, run], return_index=True, return_inverse=True)
    offsets, used = _taps(codes[row[first], run[first]])
    lags = (times[np.clip(anchors[row[first], None] + offsets, 0, len(times) - 1)] - grid[row[first], None]) / support
    pieces = range(0, len(lags), _SOLVED_AT_ONCE)
    weights = np.concatenate(
        [_weights(lags[i : i + _SOLVED_AT_ONCE], used[i : i + _SOLVED_AT_ONCE], snr) for i in pieces]
    )
    return GatherPlan(
        anchors=anchors.astype(np.int32),
        first_runs=np.searchsorted(row, np.arange(len(grid) + 1)),
        starts=gaps.edges[run].astype(np.int32),
        stencils=np.where(np.abs(weights).sum(axis=1)[stencils] > 0, stencils, -1).astype(np.int32),
        offsets=offsets.astype(np.int32),
        weights=weights.astype(np.float32),
    )


def _neighbours(valid: np.ndarray) -> np.ndarray:
    """(pulses + 1, runs): the nearest recorded pulses from each on (low 16 bits) and before it (high), as bit masks."""

    def onwards(flags: np.ndarray) -> np.ndarray:
        bits = np.pad(flags, ((0, 1), (0, 0))).astype(np.uint16)
        for shift in 1, 2, 4, 8:
            bits[:-shift] |= bits[shift:] << shift
        farther = bits.copy()
        for _ in range(GATHER_TAPS // 2):
            farther &= farther - 1
        return (bits ^ farther).astype(np.uint32)

    return onwards(valid) | onwards(valid[::-1])[::-1] << _REACH


def _taps(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Offsets (stencils, taps) from the anchor, and which of them count."""
    bits = np.empty((len(codes), GATHER_TAPS), int)
    for tap in range(GATHER_TAPS):
        bits[:, tap] = np.bitwise_count(codes ^ (codes - 1)) - 1 - 32 * (codes == 0)
        codes = codes & (codes - 1)
    offsets = np.where(bits < _REACH, bits, _REACH - 1 - bits)
    return np.where(bits >= 0, offsets, offsets[:, :1]), bits >= 0


def _weights(lags: np.ndarray, used: np.ndarray, snr: float) -> np.ndarray:
    signal = 1 - 1 / snr
    between = signal * correlation(lags[:, None] - lags[..., None]) * (used[:, None] & used[..., None])
    between[:, *np.diag_indices(GATHER_TAPS)] = 1
    return np.linalg.solve(between, (signal * correlation(lags) * used)[..., None])[..., 0]


def gather(
    data: Array, plan: GatherPlan, turns: tuple[Array, Array], corners: np.ndarray, shape: tuple[int, int]
) -> Array:
    """Patches (patches, *shape) of the even pulses of `data` (pulses, gates). What lies outside them is zero.

    turns: complex factors on each input pulse (patches, pulses), and on each output row (patches, rows).
    corners: (patches, 2), the first row and gate of each.
    """
    out = output(None, (len(corners), *shape), data.dtype, data)
    fast = kernels("blu", data, suitable=data.dtype == np.complex64)
    before, after = (beside(data, turn, data.dtype) for turn in turns)
    (fast.blu if fast else portable)(data, plan, before, after, corners, out)
    return out


def portable(data: Array, plan: GatherPlan, before: Array, after: Array, corners: np.ndarray, out: Array) -> None:
    xp, (pulses, gates), count = namespace(data), data.shape, len(plan.anchors)
    row = beside(data, corners[:, :1] + np.arange(out.shape[1]))[..., None]
    gate = beside(data, corners[:, 1:] + np.arange(out.shape[2]))[:, None]
    inside = (row >= 0) & (row < count) & (gate >= 0) & (gate < gates)
    row, gate, patch = row.clip(0, count - 1), gate.clip(0, gates - 1), xp.arange(len(out))[:, None, None]
    places = np.repeat(np.arange(count), np.diff(plan.first_runs)) * gates + plan.starts
    stencil = beside(data, plan.stencils)[xp.searchsorted(beside(data, places), row * gates + gate, "right") - 1]
    total = xp.zeros(out.shape, data.dtype)
    with np.errstate(invalid="ignore", over="ignore"):
        for offset, weight in zip(beside(data, plan.offsets.T), beside(data, plan.weights.T), strict=True):
            pulse = (beside(data, plan.anchors)[row] + offset[stencil]).clip(0, pulses - 1)
            total += data[pulse, gate] * before[patch, pulse] * weight[stencil]
        out[...] = xp.where(inside & (stencil >= 0), total * after[..., None], 0)
