"""Screening -> [bias] -> [interference] -> [foreign pulses]. The input is never changed."""

import warnings
from collections.abc import Iterator

import numpy as np

from gpusar.backend.arrays import beside, is_cuda, working_on
from gpusar.backend.memory.budget import available, require_memory
from gpusar.backend.stopwatch import stage
from gpusar.backend.storage.scratch import empty_like
from gpusar.backend.storage.stored import Stored
from gpusar.model.geometry import range_bandwidth
from gpusar.model.radar import Radar, require
from gpusar.model.samples import Array
from gpusar.stages.echoes.blind_ranges import blanked
from gpusar.stages.echoes.cleaning import bias, foreign, interference
from gpusar.stages.echoes.cleaning.interference import RUN, Grid
from gpusar.stages.echoes.cleaning.removed import Removed, described
from gpusar.stages.echoes.cleaning.runs import GapsOf, as_records, only_record
from gpusar.stages.echoes.cleaning.screening import screen

_SCREENED_CHANNELS = 4
_COPIES, _HOST_BATCH, _GPU_BATCH = 11, 16e6, 1e9  # of a batch of lines; bytes


def cleaned(data: Array, radar: Radar, gaps_of: GapsOf, gain: np.ndarray, *, are_dwells: bool = False) -> Array:
    """Raw samples ([records,] pulses, samples), which may be `Stored`. Clean ones are returned as they are.

    gain: ([records,] pulses), still to be applied. What was taken out is told in a `Removed` warning.
    """
    if radar.range_compressed or data.shape[-1] < foreign.SHORTEST_LINE:
        return data
    (sample_rate,), given = require(radar, "sample_rate"), as_records(data)
    grid = Grid.of(data.shape[-1], range_bandwidth(radar) / sample_rate)
    gain = np.broadcast_to((gain / gain.max()).astype(np.float32), given.shape[:2])
    # Channels hear the same things at the same time, so a few speak for all.
    some = slice(0, None, 1 if are_dwells or isinstance(data, Stored) else -(-len(given) // _SCREENED_CHANNELS))
    with working_on(data), stage("clean", data), np.errstate(all="ignore"):
        doubts, own = screen(given if some.step == 1 else given[some], gain[some], gaps_of, grid), given
        if not any(doubts):
            return data
        offsets = bias.measure(given, gaps_of) if doubts.tones else np.zeros(1)
        if offsets.any():
            own = empty_like(given, given.shape)
            for place in _batches(given):
                own[place] = bias.without(given[place], offsets[place[0]])
            doubts = screen(own, gain, gaps_of, grid)
        odd, tones = foreign.find(own, gain, gaps_of), np.full(given.shape[:2], np.nan)
        # A strong burst of interference makes its pulse odd too, and can be mended.
        if grid and (doubts.tones or odd.any()):
            source, own = own, empty_like(given, given.shape) if own is given else own
            for place in _batches(given):
                lines = blanked(source[place], gaps_of(slice(*place[1].indices(given.shape[1]))))
                own[place], tones[place] = interference.removed(lines, grid)
            odd = foreign.find(own, gain, gaps_of) if odd.any() else odd
        if odd.any():
            source, own = own, empty_like(given, given.shape) if own is given else own
            for place in _batches(given):
                own[place] = source[place] * beside(own, ~odd[place][..., None])
    if not (removed := described(offsets, tones * sample_rate, odd, are_dwells)):
        return data
    warnings.warn(Removed(removed), stacklevel=1)
    return own if data.ndim == 3 else only_record(own)


def _batches(data: Array) -> Iterator[tuple[slice, slice]]:
    """Of records, and of whole runs of pulses."""
    records, pulses, samples = data.shape
    each = _COPIES * 8 * min(RUN, pulses) * samples
    require_memory("cleaning the echoes", each, data)
    runs = max(int(available(data, _GPU_BATCH if is_cuda(data) else _HOST_BATCH) / each), 1)
    step, together = RUN * runs, max(runs // -(-pulses // RUN), 1)
    for record in range(0, records, together):
        yield from ((slice(record, record + together), slice(first, first + step)) for first in range(0, pulses, step))
