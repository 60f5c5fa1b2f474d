"""`focus`, from a file to a file: [Doppler centroid] -> per block: read -> [reconstruct] -> chirp scaling -> write."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import contiguous, namespace, working_on
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.stopwatch import stage
from gpusar.backend.storage import pipeline
from gpusar.backend.storage.block_steps import Steps
from gpusar.model.echoes import Echoes
from gpusar.model.image import Image
from gpusar.model.radar import require
from gpusar.model.samples import Array
from gpusar.modes.focus import blocks, focuser
from gpusar.modes.focus.blocks import Blocks
from gpusar.modes.focus.chain import as_recorded, image_of, missing_keys
from gpusar.modes.focus.options import FocusOptions
from gpusar.stages.echoes import blind_ranges, pulses
from gpusar.stages.echoes.streaming import PulseStream

Canvas = Callable[
    ..., Any
]  # makes room on disk for an image of a shape, complex or of a dtype; it takes slices of rows


def focus_in_blocks(echoes: Echoes, canvas: Canvas) -> tuple[Image, PulseStream]:
    """For `Stored` echoes. The image's data is what `canvas` gave."""
    require(echoes.radar, *missing_keys(echoes.radar, echoes.times is not None))
    stream = PulseStream.of(echoes, options := FocusOptions.of(echoes.options))
    with working_on(stream.data):
        clock, (stream, radar) = stream.clock, stream.prepared(options, options.window, circular=not options.pad)
        stream = replace(stream, radar=pulses.with_supported_band(stream.radar, stream.clock, options))
        shape, start = (len(stream.grid), stream.data.shape[1]), float(stream.grid[0])
        swath = focuser.lay_out(
            shape, stream.radar, start, options.window, options.pad, is_weighted=stream.is_straightened
        )
        cut = blocks.cut(swath, lambda trial: _require_room(stream, trial, options))
        pixels = canvas((swath.rows[1], swath.gates))
        pipeline.run_blocks(_steps(stream, cut, options, pixels), len(cut), _shape(stream, cut), cut.rows, stream.data)
    blind_ranges.require_some(stream.gaps, is_masked=stream.valid is not None)
    return image_of(pixels, swath, start, as_recorded(stream.radar, radar), clock, stream.gaps, options), stream


def _require_room(stream: PulseStream, cut: Blocks, options: FocusOptions) -> None:
    require_memory("focusing, in the smallest blocks,", memory(stream, cut, options), stream.data)
    require_memory("feeding the GPU", pipeline.pinned_memory(_shape(stream, cut), cut.rows, stream.data))


def memory(stream: PulseStream, cut: Blocks, options: FocusOptions) -> float:
    """Bytes on the device."""
    shape = _shape(stream, cut)
    block, is_masked = 8 * cut.size * shape[1], stream.valid is not None or stream.clock is not None
    focusing = focuser.memory(cut.swath_of(0), stream.data, overwrite=True)
    evening = is_masked * 0.25 if stream.is_even else 1 + pulses.copies_to_even(options)
    return pipeline.memory(shape, cut.rows, stream.data) + max(focusing + block * (not stream.is_even), evening * block)


def _shape(stream: PulseStream, cut: Blocks) -> tuple[int, int]:
    """Of the buffer that holds a block's recorded pulses."""
    stops = [
        runs[-1][2].stop for number in range(len(cut)) if not stream.is_even and (runs := _runs(stream, cut, number))
    ]
    return max([cut.size, *stops]), stream.data.shape[1]


def _runs(stream: PulseStream, cut: Blocks, number: int) -> list[tuple[slice, slice, slice]]:
    """Of even pulses; their place in the block; and that of their recorded pulses in its buffer."""
    runs, filled = [], 0
    for even, place in cut.pulses_of(number):
        own = stream.recorded(even)
        runs.append((even, place, place if stream.is_even else slice(filled, filled := filled + own.stop - own.start)))
    return runs


def _steps(stream: PulseStream, cut: Blocks, options: FocusOptions, pixels: Any) -> Steps:
    def read(number: int, buffer: np.ndarray) -> None:
        with stage("read"):
            is_empty = np.ones(len(buffer), bool)
            for even, _, held in _runs(stream, cut, number):
                stream.data.read(stream.recorded(even), buffer[held])
                is_empty[held] = False
            buffer[is_empty] = 0

    def work(number: int, buffer: Array) -> Array:
        block = buffer if stream.is_even else namespace(buffer).zeros((cut.size, buffer.shape[1]), buffer.dtype)
        gain, rows = np.zeros(cut.size), cut.rows_of(number)
        for even, place, held in _runs(stream, cut, number):
            segment = stream.segment(even, buffer[held])
            if stream.is_even:
                blind_ranges.blank(segment.data, segment.gaps)
                gain[place] = segment.gain
            else:
                data, _, gains, *_ = pulses.evened(segment, options)
                taken = even.start - stream.recorded(even).start if options.reconstruction == "none" else 0
                count = min(place.stop - place.start, len(data) - taken)
                block[place][:count], gain[place][:count] = data[taken:][:count], gains[taken:][:count]
                del data, _
        with stage("focus", block):
            middle = stream.grid[0] + (cut.swath.rows[0] + (rows.start + rows.stop) / 2) / cut.swath.geometry.prf
            swath = focuser.on_orbit(cut.swath_of(number), stream.radar, middle)
            return contiguous(focuser.focus_pulses(block, swath, gain, options.window, overwrite=True), np.complex64)

    def write(number: int, rows: np.ndarray) -> None:
        with stage("write"):
            pixels[cut.rows_of(number)] = rows

    return Steps(read, work, write)
