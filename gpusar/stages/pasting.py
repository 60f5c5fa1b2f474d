"""Putting refocused chips back into their scene."""

from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import beside
from gpusar.model.image import Image
from gpusar.model.samples import Array
from gpusar.stages.chips import OVERSAMPLING, Chips, to_images
from gpusar.stages.scene import Scene
from gpusar.stages.windows import azimuth_weights


def pasted(scene: Scene, chips: Chips, spectra: Array) -> Image:
    """A copy of the image. The chips get its azimuth window back; where two overlap, the brighter ship's is on top."""
    offset = chips.doppler - chips.doppler.mean(axis=1, keepdims=True)
    weights = azimuth_weights(scene.geometry, scene.window, offset) * chips.scale[:, None]
    pixels = to_images(spectra * beside(spectra, weights[:, None], np.float32), chips, scene.geometry.prf)
    ship, gate, line = np.nonzero(chips.owned)
    places = (chips.middle[ship] + chips.fine_rows[OVERSAMPLING * line].astype(int)) * len(scene.image.range)
    places, first = np.unique(places + chips.boxes[ship, 2] + gate, return_index=True)
    data = scene.image.data.copy()
    sources = beside(data, [ship[first], gate[first], OVERSAMPLING * line[first]])
    data.reshape(-1)[beside(data, places)] = pixels[tuple(sources)]
    return replace(scene.image, data=data)
