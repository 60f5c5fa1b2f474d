"""Chirp scaling in three trips through memory, with no reordering and no stored phase screen.

Between the trips the data lies in *tiles*: one line of Doppler rows for every LANES columns.
"""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, kernel, routine
from gpusar.backend.cpu.lanes import ROW
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer, Vector
from gpusar.backend.threads import share_out
from gpusar.model.plans import ChirpScalingPlan

_GROUP = 4  # tiles that share one sweep over the strided rows of the input or output
_AHEAD = 8  # rows
_LEAST_SHARE = 1 << 16  # samples that are worth a thread


def chirp_scaling(raw: np.ndarray, plan: ChirpScalingPlan, out: np.ndarray) -> None:
    """`raw` and `out` are complex64 with adjacent columns; their rows may be strided."""
    dopplers, ranges = len(plan.doppler_gain), len(plan.range_gain)
    along, across = fft.plan(dopplers), fft.plan(ranges)
    samples, gates, blocks = raw.shape[1], out.shape[1], lanes.whole_vectors(dopplers)

    # An odd pitch keeps the tiles' rows from competing for the same cache sets.
    tiles = aligned((lanes.whole_vectors(max(samples, gates)), ROW * (LANES * blocks + 1)))
    phases = _by_block(plan.phases[:, :, along.bins].reshape(15, -1), blocks)
    doppler_gain = _by_block(plan.doppler_gain[None, along.bins], blocks)[:, 0].astype(np.float32)
    frequency = np.fft.fftfreq(ranges, 1 / ranges)[across.bins]
    range_gain = (plan.range_gain[across.bins] / (dopplers * ranges)).astype(np.float32)
    pulse_gain = plan.pulse_gain.astype(np.float32)
    source, target = lanes.frozen(raw[0].view(np.float32)), out[0].view(np.float32)

    def spare_line() -> np.ndarray:
        return aligned(ROW * along.room if along.room > dopplers else 0)

    def to_doppler(start: int, stop: int) -> None:
        pitch = raw.strides[0] // 4
        _to_doppler(source, pitch, pulse_gain, tiles, dopplers, along.tables, spare_line(), start, stop)

    def filter_rows(start: int, stop: int) -> None:
        line = aligned(ROW * LANES * lanes.whole_vectors(across.room))
        _filter_rows(
            tiles, samples, gates, phases, doppler_gain, frequency, range_gain, across.tables, line, start, stop
        )

    def to_image(start: int, stop: int) -> None:
        pitch = out.strides[0] // 4
        streamed = (out.ctypes.data | out.strides[0]) % 64 == 0
        _to_image(tiles, dopplers, along.tables, spare_line(), target, pitch, len(out), streamed, start, stop)

    share_out(to_doppler, lanes.whole_vectors(samples), least=_LEAST_SHARE // (LANES * dopplers))
    share_out(filter_rows, blocks, least=_LEAST_SHARE // (LANES * ranges))
    share_out(to_image, lanes.whole_vectors(gates), least=_LEAST_SHARE // (LANES * dopplers))


def _by_block(table: np.ndarray, blocks: int) -> np.ndarray:
    """(entries, Doppler rows) -> (blocks, entries, LANES), filled up with zeros."""
    padded = np.zeros((len(table), blocks * LANES))
    padded[:, : table.shape[1]] = table
    return np.ascontiguousarray(padded.reshape(-1, blocks, LANES).swapaxes(0, 1))


@routine
def _transform_tile(tile: Pointer, rows: int, tables: fft.Tables, spare: np.ndarray, backwards: bool) -> None:
    """A tile has no room for Bluestein's longer convolution, so that runs in the spare line."""
    line = v.pointer_to(spare) if len(spare) else tile
    for row in range(rows if len(spare) else 0):
        lanes.put(line, row, lanes.get(tile, row))
    if backwards:
        fft.inverse(line, tables)
    else:
        fft.forward(line, tables)
    for row in range(rows if len(spare) else 0):
        lanes.put(tile, row, lanes.get(line, row))


@kernel
def _to_doppler(
    first_row: np.ndarray,
    pitch: int,
    gain: np.ndarray,
    tiles: np.ndarray,
    dopplers: int,
    tables: fft.Tables,
    spare: np.ndarray,
    start: int,
    stop: int,
) -> None:
    source, base, size = v.pointer_to(first_row), v.pointer_to(tiles), tiles.shape[1]
    whole, rest = divmod(len(first_row) // 2, LANES)
    for first in range(start, stop, _GROUP):
        last = min(first + _GROUP, stop)
        for pulse in range(len(gain)):
            weight = v.splat(gain[pulse])
            for tile in range(first, min(last, whole)):
                offset = pulse * pitch + ROW * tile
                for ahead in range(0, ROW, 16):
                    v.prefetch(source, offset + _AHEAD * pitch + ahead)
                lanes.put(v.advance(base, tile * size), pulse, lanes.scale(lanes.read(source, offset), weight))
            if last > whole:
                line = v.advance(base, whole * size)
                lanes.read_partly(source, pulse * pitch + ROW * whole, rest, line, pulse)
                lanes.put(line, pulse, lanes.scale(lanes.get(line, pulse), weight))
        for tile in range(first, last):
            lanes.clear(v.advance(base, tile * size), len(gain), size // ROW)
            _transform_tile(v.advance(base, tile * size), dopplers, tables, spare, np.bool_(False))


@inline
def _turn(line: Pointer, row: int, cycles: Vector, gain: Vector) -> None:
    turn = lanes.phasor(v.narrow(cycles - v.rint(cycles)))
    lanes.put(line, row, lanes.multiply(lanes.scale(lanes.get(line, row), gain), turn))


@routine
def _time_screen(line: Pointer, count: int, phases: Pointer, gain: Vector) -> None:
    c0, c1, c2 = v.load(phases, 0), v.load(phases, LANES), v.load(phases, 2 * LANES)
    for row in range(count):
        _turn(line, row, c0 + (c1 + c2 * row) * row, gain)


@routine
def _frequency_screen(line: Pointer, frequency: np.ndarray, phases: Pointer, gain: np.ndarray) -> None:
    for row in range(len(frequency)):
        cycles = v.load(phases, 4 * LANES)
        for power in range(3, -1, -1):
            cycles = cycles * frequency[row] + v.load(phases, power * LANES)
        _turn(line, row, cycles, v.splat(gain[row]))


@inline
def _transpose_square(source: Pointer, target: Pointer) -> None:
    v.transpose(source, ROW, target, ROW)
    v.transpose(v.advance(source, LANES), ROW, v.advance(target, LANES), ROW)


@kernel
def _filter_rows(
    tiles: np.ndarray,
    samples: int,
    gates: int,
    phases: np.ndarray,
    doppler_gain: np.ndarray,
    frequency: np.ndarray,
    range_gain: np.ndarray,
    tables: fft.Tables,
    scratch: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """All the range work, for LANES Doppler rows at a time."""
    line, size, square = v.pointer_to(scratch), tiles.shape[1], LANES * ROW
    for block in range(start, stop):
        rows = v.advance(v.pointer_to(tiles), block * square)
        screens = v.advance(v.pointer_to(phases), block * 15 * LANES)
        for tile in range(-(-samples // LANES)):
            for offset in range(0, square, 16):
                v.prefetch(rows, (tile + 4) * size + offset)
            _transpose_square(v.advance(rows, tile * size), v.advance(line, tile * square))
        lanes.clear(line, samples, len(scratch) // ROW)
        _time_screen(line, samples, screens, v.load(v.pointer_to(doppler_gain), block * LANES))
        fft.forward(line, tables)
        _frequency_screen(line, frequency, v.advance(screens, 5 * LANES), range_gain)
        fft.inverse(line, tables)
        _time_screen(line, gates, v.advance(screens, 10 * LANES), v.splat(1.0))
        for tile in range(-(-gates // LANES)):
            _transpose_square(v.advance(line, tile * square), v.advance(rows, tile * size))


@kernel
def _to_image(
    tiles: np.ndarray,
    dopplers: int,
    tables: fft.Tables,
    spare: np.ndarray,
    first_row: np.ndarray,
    pitch: int,
    rows: int,
    streamed: bool,
    start: int,
    stop: int,
) -> None:
    target, base, size = v.pointer_to(first_row), v.pointer_to(tiles), tiles.shape[1]
    whole, rest = divmod(len(first_row) // 2, LANES)
    for first in range(start, stop, _GROUP):
        last = min(first + _GROUP, stop)
        for tile in range(first, last):
            _transform_tile(v.advance(base, tile * size), dopplers, tables, spare, np.bool_(True))
        for row in range(rows):
            for tile in range(first, min(last, whole)):
                real, imaginary = lanes.get(v.advance(base, tile * size), row)
                low, high = v.interleave(real, imaginary)
                offset = row * pitch + ROW * tile
                if streamed:
                    v.stream(target, offset, low)
                    v.stream(target, offset + LANES, high)
                else:
                    v.prefetch(target, offset + _AHEAD * pitch)
                    v.store(target, offset, low)
                    v.store(target, offset + LANES, high)
            for lane in range(rest if last > whole else 0):
                target[row * pitch + ROW * whole + 2 * lane] = tiles[whole, ROW * row + lane]
                target[row * pitch + ROW * whole + 2 * lane + 1] = tiles[whole, ROW * row + LANES + lane]
    v.fence()
