"""One scene from the images of several beams."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import namespace, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import banded, spread
from gpusar.model.gaps import Gaps
from gpusar.model.image import Image
from gpusar.model.samples import Array
from gpusar.modes.elevation.angle_of_arrival import Source
from gpusar.modes.elevation.options import ElevationOptions
from gpusar.modes.elevation.steering import SteeredBeams
from gpusar.modes.focus.chain import focus_recording
from gpusar.ops.looks import looks
from gpusar.stages.echoes import pulses
from gpusar.stages.echoes.blind_ranges import blind_share
from gpusar.stages.echoes.motion import chain as motion

_CELL = 8  # pixels each way
_CLEARLY = 1.05
_OVER_BACKGROUND = 2.0


class BeamScene(NamedTuple):
    image: Image  # of the sum beams
    difference: Callable[[], Array]  # focuses the difference beams in the same way
    choice: np.ndarray  # per cell, the layer that it came from
    steered: np.ndarray  # (layers, gates) m: the height that each was steered to

    def layer_at(self, row: int, column: int) -> int:
        return int(self.choice[row // _CELL, column // _CELL])


def focus_beams(
    beams: SteeredBeams, recording: pulses.Recording, sources: list[Source], options: ElevationOptions
) -> BeamScene:
    """`recording` is that of the cube."""
    blind, first = blind_share(recording.gaps, recording.radar), beams.sums[0]
    radar = replace(recording.radar, range_compressed=True)
    recording = recording._replace(data=first, radar=radar, gaps=Gaps.none(*first.shape))
    objects = [source.gates for source in sources]
    recording = motion.centred(recording, lambda own: pulses.with_background_centroid(own, objects, options))
    # The image keeps the options, and `ships` means something else by `method`.
    options = replace(options, stated={name: value for name, value in options.stated.items() if name != "method"})

    def focused(records: Array) -> list[Image]:
        def focus(record: Array) -> Image:
            return focus_recording(recording._replace(data=record), options, spotlit=True)[0]

        return spread(focus, records, records, 6 * first.nbytes)

    def difference() -> Array:
        return choose_layers([layer.data for layer in focused(beams.differences)], choice)

    layers = focused(beams.sums)
    merged, choice = merge_layers([layer.data for layer in layers])
    image = replace(layers[0], data=merged, blind=None if blind is None else blind[: first.shape[1]])
    return BeamScene(image, difference, choice, beams.heights)


def merge_layers(images: list[Array]) -> tuple[Array, np.ndarray]:
    """Each cell from the beam that hears most there, and which that is. The first serves where nothing stands out."""
    from scipy.ndimage import uniform_filter

    shape = [-(-size // _CELL) for size in images[0].shape]
    if len(images) == 1:
        return images[0], np.zeros(shape, int)
    means = namespace(images[0]).empty((len(images), 2, *shape), np.float32)
    for image, out in zip(images, means, strict=True):
        looks(image, (_CELL, _CELL), out)
    cells = uniform_filter(np.fmax(to_host(means)[:, 0], 0, dtype=float), (1, 3, 3))
    cells[0] = np.maximum(_CLEARLY * cells[0], _OVER_BACKGROUND * np.median(cells[0]))
    return choose_layers(images, cells.argmax(axis=0), keeps_sea=True), cells.argmax(axis=0)


def choose_layers(images: list[Array], choice: np.ndarray, *, keeps_sea: bool = False) -> Array:
    """With `keeps_sea`, only brighter pixels are taken. A dark patch would make the sea round it an object."""
    merged = images[0]
    for layer, image in enumerate(images[1:], 1):
        merged = _taken(merged, image, (choice == layer).repeat(_CELL, axis=0)[: len(image)], not keeps_sea)
    return merged


@banded(3)
@fused()
def _taken(merged: Array, image: Array, is_chosen: Array, may_darken: bool) -> Array:
    is_chosen = is_chosen.repeat(_CELL, axis=1)[:, : image.shape[1]]
    return np.where(is_chosen & ((abs(image) > abs(merged)) | may_darken), image, merged)
