"""Cutting chips out of an image, as one batch, and going between a chip and its Doppler spectrum.

A batch is (ships, gates, rows) with azimuth last, so that every transform is contiguous. Each chip sits round row 0 of
its circular frame, and is zero outside its own box.
"""

from dataclasses import dataclass

import numpy as np

from gpusar.backend.arrays import beside, fast_size, fft, ifft, namespace, phasor, power
from gpusar.backend.memory import require_memory
from gpusar.model.samples import Array
from gpusar.stages.grouping import Candidate
from gpusar.stages.scene import Scene

OVERSAMPLING = 2  # in azimuth: a sub-pixel shift then cannot pass for a change of focus


@dataclass(frozen=True)
class Chips:
    spectra: Array  # (ships, gates, bins) in rising Doppler; a ship's peak is of order 1
    doppler: np.ndarray  # (bins,) Hz, absolute
    boxes: np.ndarray  # (ships, 4) pixels: top, height, left, width
    scale: np.ndarray  # (ships,): the image's amplitude for a chip's 1
    sea: np.ndarray  # (ships,): the mean power of the background, on the chips' scale

    @property
    def middle(self) -> np.ndarray:
        """(ships,): the image row at row 0 of each frame."""
        return self.boxes[:, 0] + self.boxes[:, 1] // 2

    @property
    def fine_rows(self) -> np.ndarray:
        """(2 bins,): image rows from `middle`, in the order that `to_images` gives."""
        return np.fft.fftfreq(OVERSAMPLING * len(self.doppler), 1 / len(self.doppler))

    def inside(self) -> np.ndarray:
        """(ships, 1, 2 bins): the fine rows that lie in each box."""
        offset = self.fine_rows + self.boxes[:, 1, None] // 2
        return ((offset > -0.25) & (offset < self.boxes[:, 1, None] - 0.25))[:, None]


def cut_chips(scene: Scene, candidates: list[Candidate], labels: np.ndarray) -> Chips:
    """Each box is its candidate's cells and a margin, less any cell of another object. The azimuth window is undone."""
    data, xp = scene.image.data, namespace(scene.image.data)
    boxes = np.array([[*_span(c.rows, scene, 0), *_span(c.columns, scene, 1)] for c in candidates])
    top, height, left, width = boxes.T[:, :, None]
    bins = fast_size(height.max() * 9 // 8)
    require_memory("refocusing", 130 * len(boxes) * bins * width.max(), data)

    row, column = top + height // 2 + (np.arange(bins) + bins // 2) % bins - bins // 2, left + np.arange(width.max())
    scale = np.sqrt([found.peak for found in candidates])
    row_weight = beside(data, ((row >= top) & (row < top + height)) / scale[:, None], np.float32)[:, None]
    column_weight = beside(data, column < left + width, np.float32)[..., None]
    row = beside(data, np.clip(row, 0, len(data) - 1))[:, None]
    column = beside(data, np.minimum(column, data.shape[1] - 1))[..., None]
    owner = beside(data, labels, np.int32)[row // scene.cell[0], column // scene.cell[1]]
    own = (owner == 0) | (owner == beside(data, [found.label for found in candidates], np.int32)[:, None, None])

    doppler = scene.geometry.doppler_bins(bins)
    order = np.argsort(doppler)
    spectra = xp.take(fft(data[row, column] * (own * row_weight * column_weight)), beside(data, order), axis=-1)
    spectra *= beside(data, scene.unweighting(doppler[order]), np.float32)
    sea = np.array([found.sea for found in candidates]) * scene.flat_doppler.density.sum() / scene.doppler.density.sum()
    return Chips(spectra, doppler[order], boxes, scale, sea / scale**2)


def _span(cells: slice, scene: Scene, axis: int) -> tuple[int, int]:
    """The first pixel and the count. A smeared ship fades out below the threshold, so it gets more room."""
    size = scene.cell[axis]
    extent = (cells.stop - cells.start) * size
    margin = min(max(extent // 4, size // 2, 2), size) + (0 if axis else int(min(extent, scene.longest_smear) // 4))
    first = max(cells.start * size - margin, 0)
    return first, min(cells.stop * size + margin, scene.image.data.shape[axis]) - first


def to_power(spectra: Array) -> Array:
    """|image|^2 on the fine rows, up to a constant factor."""
    return power(ifft(spectra, OVERSAMPLING * spectra.shape[-1]))


def to_images(spectra: Array, chips: Chips, prf: float) -> Array:
    """Complex images on the fine rows, zero outside their boxes."""
    carrier = phasor(chips.doppler[0] * chips.fine_rows / prf) * np.float32(OVERSAMPLING)
    return ifft(spectra, len(carrier)) * beside(spectra, carrier * chips.inside(), np.complex64)


def entropy(image_power: Array) -> Array:
    """Over the last two axes."""
    xp, flat = namespace(image_power), image_power.reshape(*image_power.shape[:-2], -1)
    share = flat / xp.maximum(flat.sum(axis=-1, keepdims=True), np.float32(1e-30))
    share *= xp.log(share + np.float32(1e-30))
    return -share.sum(axis=-1)
