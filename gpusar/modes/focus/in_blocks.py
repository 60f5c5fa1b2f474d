"""`focus`, from a file to a file: [Doppler centroid] -> per block: read -> [reconstruct] -> chirp scaling -> write."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpusar.backend.arrays import contiguous, namespace, working_on
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.stopwatch import stage
from gpusar.backend.storage import pipeline
from gpusar.model import options
from gpusar.model.echoes import Echoes
from gpusar.model.image import Image
from gpusar.model.radar import require
from gpusar.model.samples import Array
from gpusar.modes.focus import blocks, focuser
from gpusar.modes.focus.blocks import Blocks
from gpusar.modes.focus.chain import image_of, missing_keys
from gpusar.stages.echoes import blind_ranges, pulses
from gpusar.stages.echoes.streaming import Tape

Canvas = Callable[[tuple[int, int]], Any]  # makes room on disk for an image of this shape, which takes slices of rows


def focus_in_blocks(echoes: Echoes, canvas: Canvas) -> tuple[Image, Tape]:
    """For `Stored` echoes. The image's data is what `canvas` gave."""
    require(echoes.radar, *missing_keys(echoes.radar, echoes.times is not None))
    chosen, tape = options.resolve(echoes.options), Tape.of(echoes)
    with working_on(tape.data):
        tape = replace(tape, radar=focuser.with_effective_speed(tape.radar, echoes.times, tape.data.shape))
        tape = replace(tape, radar=pulses.centred_radar(tape.pieces, tape.radar, tape.clock, chosen))
        tape = replace(tape, radar=pulses.with_supported_band(tape.radar, tape.clock, chosen))
        shape, start = (len(tape.grid), tape.data.shape[1]), float(tape.grid[0])
        swath = focuser.lay_out(shape, tape.radar, start, chosen["window"], chosen["pad"])
        cut = blocks.cut(swath, lambda trial: _require_room(tape, trial, chosen))
        pixels = canvas((swath.rows[1], swath.gates))
        pipeline.convey(_steps(tape, cut, chosen, pixels), len(cut), _shape(tape, cut), cut.rows, tape.data)
    blind_ranges.require_some(tape.gaps, is_masked=tape.valid is not None)
    return image_of(pixels, swath, start, tape.radar, tape.clock, tape.gaps, echoes.options), tape


def _require_room(tape: Tape, cut: Blocks, chosen: dict[str, Any]) -> None:
    require_memory("focusing, in the smallest blocks,", memory(tape, cut, chosen), tape.data)
    require_memory("feeding the GPU", pipeline.pinned_memory(_shape(tape, cut), cut.rows, tape.data))


def memory(tape: Tape, cut: Blocks, chosen: dict[str, Any]) -> float:
    """Bytes on the device."""
    shape = _shape(tape, cut)
    block, is_masked = 8 * cut.size * shape[1], tape.valid is not None or tape.clock is not None
    focusing = focuser.memory(cut.swath_of(0), tape.data, overwrite=True)
    evening = is_masked * 0.25 if tape.is_even else 1 + pulses.copies_to_even(chosen)
    return pipeline.memory(shape, cut.rows, tape.data) + max(focusing + block * (not tape.is_even), evening * block)


def _shape(tape: Tape, cut: Blocks) -> tuple[int, int]:
    """Of the buffer that holds a block's recorded pulses."""
    stops = [runs[-1][2].stop for number in range(len(cut)) if not tape.is_even and (runs := _runs(tape, cut, number))]
    return max([cut.size, *stops]), tape.data.shape[1]


def _runs(tape: Tape, cut: Blocks, number: int) -> list[tuple[slice, slice, slice]]:
    """Of even pulses; their place in the block; and that of their recorded pulses in its buffer."""
    runs, filled = [], 0
    for even, place in cut.pulses_of(number):
        own = tape.recorded(even)
        runs.append((even, place, place if tape.is_even else slice(filled, filled := filled + own.stop - own.start)))
    return runs


def _steps(tape: Tape, cut: Blocks, chosen: dict[str, Any], pixels: Any) -> pipeline.Steps:
    def read(number: int, buffer: np.ndarray) -> None:
        with stage("read"):
            is_empty = np.ones(len(buffer), bool)
            for even, _, held in _runs(tape, cut, number):
                tape.data.read(tape.recorded(even), buffer[held])
                is_empty[held] = False
            buffer[is_empty] = 0

    def work(number: int, buffer: Array) -> Array:
        block = buffer if tape.is_even else namespace(buffer).zeros((cut.size, buffer.shape[1]), buffer.dtype)
        gain, rows = np.zeros(cut.size), cut.rows_of(number)
        for even, place, held in _runs(tape, cut, number):
            excerpt = tape.excerpt(even, buffer[held])
            if tape.is_even:
                blind_ranges.blank(excerpt.data, excerpt.gaps)
                gain[place] = excerpt.gain
            else:
                data, _, gains, *_ = pulses.evened(excerpt, chosen)
                taken = even.start - tape.recorded(even).start if chosen["reconstruction"] == "none" else 0
                count = min(place.stop - place.start, len(data) - taken)
                block[place][:count], gain[place][:count] = data[taken:][:count], gains[taken:][:count]
                del data, _
        with stage("focus", block):
            middle = tape.grid[0] + (cut.swath.rows[0] + (rows.start + rows.stop) / 2) / cut.swath.geometry.prf
            swath = focuser.on_orbit(cut.swath_of(number), tape.radar, middle)
            return contiguous(focuser.focus_pulses(block, swath, gain, chosen["window"], overwrite=True), np.complex64)

    def write(number: int, rows: np.ndarray) -> None:
        with stage("write"):
            pixels[cut.rows_of(number)] = rows

    return pipeline.Steps(read, work, write)
