"""Chirp scaling in three trips through one buffer, with no reordering and no stored phase screen.

The azimuth FFT is split in two. The outer one runs over every `inner`-th pulse, on the first and last trip. The inner
one runs over a *slab* of adjacent rows on the middle trip, which does all the range work while the slab is in the
cache. Every trip therefore reads long runs of memory, where a whole-column FFT would pick a few bytes from each row.
"""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import kernel, routine
from gpusar.backend.cpu.lanes import ROW, line_of
from gpusar.backend.cpu.screens import RUN, frequency_screen, time_screen
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.tiles import gather, scatter
from gpusar.backend.cpu.vector import Pointer
from gpusar.backend.threads import share_out
from gpusar.model.plans import ChirpScalingPlan

_SLAB = 16  # rows
_TILE_BYTES = 1 << 18  # of the tiles that share one sweep over the rows
_SLAB_COLUMNS = 128  # per sweep
_LEAST_SHARE = 1 << 16  # samples that are worth a thread


def chirp_scaling(
    raw: np.ndarray,
    plan: ChirpScalingPlan,
    shape: tuple[int, int],
    image: np.ndarray | None = None,
    *,
    overwrite: bool = False,
) -> np.ndarray:
    """`raw`, and `image` if that is to be filled, are complex64 with adjacent columns; their rows may be strided."""
    (rows, gates), samples, dopplers = shape, raw.shape[1], len(plan.doppler_gain)
    inner = _SLAB if dopplers % _SLAB == 0 else 1
    in_place = overwrite and raw.shape == (dopplers, max(samples, gates)) and raw.flags.c_contiguous
    work = raw if in_place else aligned((dopplers, max(samples, gates)), np.complex64)
    if image is None:  # it stays in the buffer unless that would keep much padding alive
        image = (
            work[:rows]
            if work.shape[1] == gates and (in_place or dopplers <= 1.5 * rows)
            else aligned(shape, np.complex64)
        )
    _outer_transform(raw, plan.pulse_gain, work[:, :samples], dopplers, inner, backwards=False)
    _filter(work, samples, gates, plan, inner)
    _outer_transform(work[:, :gates], np.ones(dopplers), image, dopplers, inner, backwards=True)
    return image


def _outer_transform(
    source: np.ndarray, gain: np.ndarray, target: np.ndarray, dopplers: int, inner: int, *, backwards: bool
) -> None:
    outer, columns = fft.plan(dopplers // inner), source.shape[1]
    weights = np.zeros(dopplers, np.complex64)
    weights[: len(gain)] = gain
    weights = np.vstack([weights.reshape(-1, inner).T, np.ones(dopplers // inner, np.complex64)])
    group = max(2, _TILE_BYTES // (4 * ROW * outer.room))
    streamed = lanes.can_stream(target) and not np.may_share_memory(source, target)
    reading = lanes.frozen(source[0].view(np.float32)), source.strides[0] // 4, len(source)
    writing = target[0].view(np.float32), target.strides[0] // 4, len(target), streamed
    transform = np.ascontiguousarray(weights).view(np.float32), outer.tables, backwards

    def work(start: int, stop: int) -> None:
        # An odd pitch keeps the tiles' rows from competing for the same cache sets.
        _outer(*reading, *writing, *transform, aligned((group, ROW * (outer.room | 1))), start, stop)

    sweeps = inner * -(-columns // (group * LANES))
    share_out(work, sweeps, least=_LEAST_SHARE * sweeps // (dopplers * columns))


@kernel
def _outer(
    source: np.ndarray,
    source_pitch: int,
    source_rows: int,
    target: np.ndarray,
    target_pitch: int,
    target_rows: int,
    streamed: bool,
    weights: np.ndarray,
    tables: fft.Tables,
    backwards: bool,
    scratch: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """`source` and `target` are first rows. `weights` has a row per residue of the pulse index, then a row of ones."""
    inner, length, columns = len(weights) - 1, weights.shape[1] // 2, len(source) // 2
    tiles, size, width = v.pointer_to(scratch), scratch.shape[1], len(scratch) * LANES
    for sweep in range(start, stop):
        residue, chunk = divmod(sweep, -(-columns // width))
        first, count = chunk * width, min(width, columns - chunk * width)
        given, wanted = -((residue - source_rows) // inner), -((residue - target_rows) // inner)
        reading = v.advance(v.pointer_to(source), residue * source_pitch + 2 * first)
        gather(reading, inner * source_pitch, given, count, v.pointer_to(weights[residue]), tiles, size)
        for tile in range(-(-count // LANES)):
            lanes.clear(v.advance(tiles, tile * size), given, length)
            if backwards:
                fft.inverse(v.advance(tiles, tile * size), tables)
            else:
                fft.forward(v.advance(tiles, tile * size), tables)
        writing = v.advance(v.pointer_to(target), residue * target_pitch + 2 * first)
        scatter(tiles, size, v.pointer_to(weights[inner]), writing, inner * target_pitch, wanted, count, streamed)
    v.fence()


def _filter(work: np.ndarray, samples: int, gates: int, plan: ChirpScalingPlan, inner: int) -> None:
    dopplers, ranges = len(work), len(plan.range_gain)
    outer_bins, along, across = fft.plan(dopplers // inner).bins[:, None], fft.plan(inner), fft.plan(ranges)
    doppler = (outer_bins + len(outer_bins) * along.bins).ravel()  # the bin in each row
    twiddles = np.exp(-2j * np.pi / dopplers * outer_bins * np.arange(inner)).astype(np.complex64).view(np.float32)
    slabs = -(-dopplers // _SLAB)
    screens = (
        _by_block(plan.phases[:, :, doppler].reshape(15, -1), slabs),
        _by_block(plan.doppler_gain[None, doppler], slabs).astype(np.float32),
        np.fft.fftfreq(ranges, 1 / ranges)[across.bins],
        (plan.range_gain[across.bins] / (dopplers * ranges)).astype(np.float32),
    )

    def share(start: int, stop: int) -> None:
        tiles = aligned((_SLAB_COLUMNS // LANES, ROW * _SLAB))
        lines = aligned((_SLAB // LANES, ROW * ((across.room + _SLAB_COLUMNS) | 1)))
        tiles[:] = lines[:] = 0
        transforms = twiddles, fft.back_to_back(inner, len(tiles)), across.tables
        _slabs(work.view(np.float32), samples, gates, *transforms, *screens, tiles, lines, start, stop)

    share_out(share, slabs, least=_LEAST_SHARE // (_SLAB * ranges))


def _by_block(table: np.ndarray, slabs: int) -> np.ndarray:
    """(entries, rows) -> (blocks of LANES rows, entries, LANES), filled up with zeros to whole slabs."""
    padded = np.zeros((len(table), slabs * _SLAB))
    padded[:, : table.shape[1]] = table
    return np.ascontiguousarray(padded.reshape(len(table), -1, LANES).swapaxes(0, 1))


@routine
def _transpose_squares(source: Pointer, source_step: int, target: Pointer, target_step: int, count: int) -> None:
    for square in range(count):
        lanes.transpose(v.advance(source, square * source_step), ROW, v.advance(target, square * target_step))


@kernel
def _slabs(
    work: np.ndarray,
    samples: int,
    gates: int,
    twiddles: np.ndarray,
    along: fft.Tables,
    across: fft.Tables,
    phases: np.ndarray,
    doppler_gain: np.ndarray,
    frequency: np.ndarray,
    range_gain: np.ndarray,
    tiles: np.ndarray,
    lines: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Each line takes LANES Doppler rows of the slab through the three screens."""
    pitch, size, square, blocks = work.shape[1], tiles.shape[1], LANES * ROW, _SLAB // LANES
    for slab in range(start, stop):
        rows, weights = min(_SLAB, len(work) - slab * _SLAB), v.advance(v.pointer_to(twiddles), 2 * slab * _SLAB)
        for first in range(0, samples, _SLAB_COLUMNS):
            count = min(_SLAB_COLUMNS, samples - first)
            gather(
                v.advance(line_of(work, slab * _SLAB), 2 * first), pitch, rows, count, weights, line_of(tiles, 0), size
            )
            fft.forward(v.pointer_to(tiles), along)
            for block in range(blocks):
                line, gain = line_of(lines, block), v.load(line_of(doppler_gain, slab * blocks + block), 0)
                source = v.advance(v.pointer_to(tiles), block * square)
                _transpose_squares(source, size, v.advance(line, ROW * first), square, -(-count // LANES))
                for run in range(first, first + count, RUN):
                    time_screen(line, run, line_of(phases, slab * blocks + block), gain)

        for block in range(blocks):
            line, screen = line_of(lines, block), v.advance(line_of(phases, slab * blocks + block), 5 * LANES)
            lanes.clear(line, samples, len(frequency))
            fft.forward(line, across)
            frequency_screen(line, frequency, screen, range_gain, v.pointer_to(tiles))
            fft.inverse(line, across)

        for first in range(0, gates, _SLAB_COLUMNS):
            count = min(_SLAB_COLUMNS, gates - first)
            for block in range(blocks):
                line, screen = line_of(lines, block), v.advance(line_of(phases, slab * blocks + block), 10 * LANES)
                for run in range(first, first + count, RUN):
                    time_screen(line, run, screen, v.splat(1.0))
                target = v.advance(v.pointer_to(tiles), block * square)
                _transpose_squares(v.advance(line, ROW * first), square, target, size, -(-count // LANES))
            fft.inverse(v.pointer_to(tiles), along)
            target = v.advance(line_of(work, slab * _SLAB), 2 * first)
            scatter(line_of(tiles, 0), size, weights, target, pitch, rows, count, np.bool_(False))
