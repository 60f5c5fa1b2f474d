"""A quick look at a fifth of the samples, which spares a clean recording all further work."""

from itertools import product
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import is_cuda, to_host
from gpusar.backend.fourier import fft
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import spread
from gpusar.backend.storage.stored import Stored
from gpusar.backend.tables import kept_table
from gpusar.model.samples import Array
from gpusar.stages.echoes.cleaning import foreign, interference
from gpusar.stages.echoes.cleaning.interference import Grid
from gpusar.stages.echoes.cleaning.runs import GapsOf, for_a_glance, runs_of

_STRIDE, _FEWEST_LINES = 16, 48  # of the pulses whose spectra are taken
_WORTH_A_THREAD = 1 << 22  # samples
_SUDDEN = 1.4 * interference.SUDDEN  # since any one of so many bins would set off the whole search


class Doubts(NamedTuple):
    tones: bool  # a bias is one too
    jumps: bool


def screen(data: Array, gain: np.ndarray, gaps_of: GapsOf, grid: Grid | None) -> Doubts:
    if grid is None:
        return Doubts(True, True)
    data = for_a_glance(data)

    def doubts(part: tuple[slice, slice]) -> tuple[bool, bool]:
        records, run = part
        if (count := run.stop - run.start) < 2:
            return False, False
        lines = min(max(count // _STRIDE, _FEWEST_LINES // len(data), 4), count)
        chosen, heard = kept_table(data, _scattered, count, lines), foreign.heard_windows(gaps_of(run))
        levels, segments = _glance(data[records, run], gain[records, run], heard, chosen, grid.window(data))
        values = interference.excess(fft(segments, overwrite=True), grid.group)
        steady, limit, sudden, jump = to_host(_verdicts(*_over_the_lines(values), levels)).max(axis=2)
        return bool(((steady > limit) | (sudden > _SUDDEN)).any()), bool((jump > 1).any())

    step = len(data) if is_cuda(data) or isinstance(data, Stored) else -(-_WORTH_A_THREAD * len(data) // data.size)
    parts = product((slice(first, first + step) for first in range(0, len(data), step)), runs_of(data))
    return Doubts(*np.any(spread(doubts, parts, data), axis=0).tolist())


def _scattered(count: int, lines: int) -> np.ndarray:
    """One pulse of each stretch, at a place that follows no short period."""
    return ((np.arange(lines) + np.arange(lines) * 0.6180339887 % 1) * count / lines).astype(np.int64)


@fused()
def _glance(data: Array, gain: Array, heard: Array | None, chosen: Array, window: Array) -> tuple[Array, Array]:
    return foreign.levels_of(data, gain, heard), interference.segments_of(data[:, chosen], window)


@fused()
def _over_the_lines(values: Array) -> tuple[Array, Array]:
    return values.mean(axis=1), interference.throughout(values).max(axis=1)


@fused(rows=2)
def _verdicts(means: Array, peaks: Array, levels: Array) -> Array:
    """(4, records, segments): the highest steady excess and its limit; the highest sudden one; the largest jump."""
    limit = interference.steady_limit(means)
    steady, sudden = (own[:, None].max(axis=2) + 0 * limit for own in (interference.throughout(means), peaks))
    return np.stack([steady, limit, sudden, foreign.jumps(levels).max(axis=2).astype(np.float32)])
