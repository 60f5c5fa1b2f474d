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
from gpusar.model.plans import WARP_REACH, WARP_RUN, CompressPlan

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
        np.float32(plan.warp),
    )
    source = lanes.frozen(cube[0].view(np.float32)), cube.strides[0] // 4

    def work(start: int, stop: int) -> None:
        tiles = aligned((beams, ROW * (_COLUMNS + 1)))
        lines = aligned((beams + 1, ROW * ((across.room + _COLUMNS) | 1)))
        tiles[:] = lines[-1] = 0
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


@routine
def _warp(
    line: Pointer, size: int, factors: Pointer, by_gate: np.ndarray, warp: float, weights: Pointer, target: Pointer
) -> None:
    """The lanes share the first one's taps, and one more at each end."""
    gates, taps = len(by_gate), 2 * WARP_REACH + 2
    for first in range(0, gates, WARP_RUN):
        shift, middle = v.splat(0.0), min(first + WARP_RUN // 2, gates - 1)
        for term in range(by_gate.shape[1]):
            shift = shift + v.load(factors, LANES * term) * v.splat(warp * by_gate[middle, term])
        whole = np.int64(np.floor(v.lane(shift, 0)))
        part = shift - v.splat(np.float32(whole))
        nearest = v.rint(part)
        for tap in range(taps):
            apart, turns = v.splat(np.float32(tap - WARP_REACH)) - part, v.splat(np.float32(tap - WARP_REACH)) - nearest
            sign = 1.0 - 2.0 * v.absolute(turns - 2.0 * v.rint(turns * 0.5))
            sinc = sign * lanes.phasor((nearest - part) * 0.5)[1] / ((turns + (nearest - part)) * np.pi)
            sinc = v.where_greater(v.absolute(apart), v.splat(1e-4), sinc, v.splat(1.0))
            window = 1.0 - apart * apart * (1 / WARP_REACH**2)
            v.store(weights, LANES * tap, v.where_greater(window, v.splat(0.0), sinc * window, v.splat(0.0)))
        for gate in range(first, min(first + WARP_RUN, gates)):
            even = odd = lanes.zero(line)
            row = gate + whole - WARP_REACH
            if 0 <= row <= size - taps:
                for tap in range(0, taps, 2):
                    even = lanes.add_scaled(even, lanes.get(line, row + tap), v.load(weights, LANES * tap))
                    odd = lanes.add_scaled(odd, lanes.get(line, row + tap + 1), v.load(weights, LANES * (tap + 1)))
            else:
                for tap in range(taps):
                    even = lanes.add_scaled(even, lanes.get(line, (row + tap) % size), v.load(weights, LANES * tap))
            lanes.put(target, gate, lanes.add(even, odd))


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
    warp: float,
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
            if warp:
                _warp(
                    line, len(response) // 2, v.advance(own, 2 * LANES), by_gate, warp, tile, line_of(lines, len(mix))
                )
                line = line_of(lines, len(mix))
            if by_gate.shape[1]:
                _screen(line, v.advance(own, LANES), by_gate)
            for first in range(0, gates, _COLUMNS):
                count = min(_COLUMNS, gates - first)
                for column in range(0, count, LANES):
                    lanes.transpose(lanes.from_row(line, first + column), ROW, lanes.from_row(tile, column))
                target = v.advance(line_of(out, beam), 2 * (block * LANES * gates + first))
                scatter(tile, LANES * ROW, v.pointer_to(ones), target, 2 * gates, rows, count, np.bool_(False))
