"""Range compression with lanes across pulses. The mix rides on the transpose in, and the screen on the one out."""

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import kernel, routine
from gpusar.backend.cpu.lanes import ROW, line_of
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.tiles import scatter
from gpusar.backend.cpu.vector import Pointer
from gpusar.backend.threads import share_out
from gpusar.model.plans import CompressPlan

_COLUMNS = 128  # per sweep over a block of pulses
_LEAST_SHARE = 1 << 17  # samples that are worth a thread


def compress(cube: np.ndarray, plan: CompressPlan, out: np.ndarray) -> None:
    (beams, pulses, gates), size = out.shape, len(plan.response)
    across, blocks = fft.plan(size), lanes.whole_vectors(pulses)
    by_pulse, by_gate = plan.screen or (np.zeros((pulses, 0)), np.zeros((0, gates)))
    # Float32 then holds only what changes along a pulse.
    middle = by_gate[:, gates // 2]
    rows = np.zeros((blocks * LANES, len(middle) + 2), np.float32)
    rows[:pulses] = np.column_stack(
        [np.zeros(pulses) if plan.delays is None else plan.delays, by_pulse @ middle % 1, by_pulse]
    )
    tables = (
        np.ascontiguousarray(plan.mix, np.complex64).view(np.float32),
        (plan.response[across.bins] / size).astype(np.complex64).view(np.float32),
        np.fft.fftfreq(size)[across.bins if plan.delays is not None else slice(0)].astype(np.float32),
        np.ascontiguousarray(rows.reshape(blocks, LANES, -1).swapaxes(1, 2)),
        np.ascontiguousarray(by_gate.T - middle, np.float32),
        np.ones(LANES, np.complex64).view(np.float32),
    )
    source = lanes.frozen(cube[0].view(np.float32)), cube.strides[0] // 4

    def work(start: int, stop: int) -> None:
        tiles = aligned((beams, ROW * (_COLUMNS + 1)))
        lines = aligned((beams, ROW * ((across.room + _COLUMNS) | 1)))
        tiles[:] = 0
        _blocks(*source, *tables, across.tables, tiles, lines, out.view(np.float32), start, stop)

    share_out(work, blocks, least=_LEAST_SHARE // (LANES * size * beams))


@routine
def _mix(source: Pointer, step: int, channels: int, weights: Pointer, count: int, tiles: Pointer, row: int) -> None:
    """One pulse's `count` samples, into a row of each square of the tiles."""
    for first in range(0, count, LANES):
        total = lanes.zero(tiles)
        for channel in range(channels):
            v.prefetch(source, channel * step + 2 * (first + _COLUMNS))
            v.prefetch(source, channel * step + 2 * (first + _COLUMNS) + 16)
            z = lanes.read_some(source, channel * step + 2 * first, count - first, tiles, _COLUMNS)
            total = lanes.add_product(total, z, lanes.constant(weights, channel))
        lanes.put(tiles, first + row, total)


@routine
def _filter(line: Pointer, response: np.ndarray, frequency: np.ndarray, delays: Pointer) -> None:
    for row in range(len(response) // 2):
        z = lanes.multiply(lanes.get(line, row), lanes.constant(v.pointer_to(response), row))
        if len(frequency):
            cycles = v.load(delays, 0) * v.splat(frequency[row])
            z = lanes.multiply_conjugate(z, lanes.phasor(cycles - v.rint(cycles)))
        lanes.put(line, row, z)


@routine
def _screen(line: Pointer, by_pulse: Pointer, by_gate: np.ndarray) -> None:
    for gate in range(len(by_gate)):
        cycles = v.load(by_pulse, 0)
        for term in range(by_gate.shape[1]):
            cycles = cycles + v.load(by_pulse, LANES * (term + 1)) * v.splat(by_gate[gate, term])
        lanes.put(line, gate, lanes.multiply(lanes.get(line, gate), lanes.phasor(cycles - v.rint(cycles))))


@kernel
def _blocks(
    first_channel: np.ndarray,
    channel_step: int,
    mix: np.ndarray,
    response: np.ndarray,
    frequency: np.ndarray,
    by_pulse: np.ndarray,
    by_gate: np.ndarray,
    ones: np.ndarray,
    across: fft.Tables,
    tiles: np.ndarray,
    lines: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """`by_pulse` is (blocks, entries, LANES): the delay, the screen's constant, and its factors."""
    samples, channels, gates = first_channel.shape[1] // 2, mix.shape[1] // 2, len(by_gate)
    for block in range(start, stop):
        rows = min(LANES, len(first_channel) - block * LANES)
        for first in range(0, samples, _COLUMNS):
            count = min(_COLUMNS, samples - first)
            for row in range(rows):
                source = v.advance(line_of(first_channel, block * LANES + row), 2 * first)
                for beam in range(len(mix)):
                    _mix(source, channel_step, channels, line_of(mix, beam), count, line_of(tiles, beam), row)
            for beam in range(len(mix)):
                for column in range(0, count, LANES):
                    square = lanes.from_row(line_of(tiles, beam), column)
                    lanes.transpose(square, ROW, lanes.from_row(line_of(lines, beam), first + column))

        for beam in range(len(mix)):
            line, tile, own = line_of(lines, beam), line_of(tiles, beam), line_of(by_pulse, block)
            lanes.clear(line, samples, len(response) // 2)
            fft.forward(line, across)
            _filter(line, response, frequency, own)
            fft.inverse(line, across)
            if by_gate.shape[1]:
                _screen(line, v.advance(own, LANES), by_gate)
            for first in range(0, gates, _COLUMNS):
                count = min(_COLUMNS, gates - first)
                for column in range(0, count, LANES):
                    lanes.transpose(lanes.from_row(line, first + column), ROW, lanes.from_row(tile, column))
                target = v.advance(line_of(out, beam), 2 * (block * LANES * gates + first))
                scatter(tile, LANES * ROW, v.pointer_to(ones), target, 2 * gates, rows, count, np.bool_(False))
