"""Pointing each gate's beam: at the sources that Capon found, or at flat ground."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusar.model.samples import Array
from gpusar.modes.elevation.angle_of_arrival import Source, Survey
from gpusar.modes.elevation.beamforming import Cube, form_beams
from gpusar.modes.elevation.options import ElevationOptions


class SteeredBeams(NamedTuple):
    heights: np.ndarray  # (layers, gates) m, that each was steered to
    angles: np.ndarray  # the same in rad from the array's normal
    sums: Array  # (layers, pulses, gates), range-compressed
    differences: Array


def steer(cube: Cube, sources: list[Source], options: ElevationOptions) -> SteeredBeams:
    heights = beam_heights([] if options.method == "score" else sources, len(cube.range))
    angles = cube.array.angle(cube.range, heights)
    sums, differences = form_beams(cube, angles, options.loading if options.method == "mvdr" else None)
    return SteeredBeams(heights, angles, sums, differences)


def height_sources(sources: list[Source], seen: Survey, options: ElevationOptions) -> list[Source]:
    """Those that may give a ship its height, each in its beam's layer. Clutter pulls Capon towards the ground."""
    if seen.has_clutter:
        return []
    return [replace(source, layer=0) for source in sources] if options.method == "score" else sources


def beam_heights(sources: list[Source], gates: int) -> np.ndarray:
    """(layers, gates) m. The first layer looks at the ground where it has no source; the others follow it."""
    heights = np.zeros((1 + max((source.layer for source in sources), default=0), gates))
    for layer in range(len(heights)):
        heights[layer] = heights[0]
        for source in reversed(sources):
            if source.layer == layer:
                heights[layer, source.gates] = source.height
    return heights
