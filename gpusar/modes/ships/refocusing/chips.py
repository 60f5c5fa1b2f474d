"""Cutting chips out of an image, as one batch, and going between a chip and its Doppler spectrum.

A batch is (ships, gates, rows) with azimuth last, so that every transform is contiguous. Each chip sits round row 0 of
its circular frame, and is zero outside its own box.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gpusar.backend.arrays import beside, fast_size, fft, ifft, namespace, phasor, power
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.storage.stored import Stored
from gpusar.model.samples import Array
from gpusar.modes.ships.cutouts import Cutouts
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.refocusing import frames
from gpusar.stages.imaging.autofocus import OVERSAMPLING


@dataclass(frozen=True)
class Chips:
    spectra: Array  # (ships, gates, bins) in rising Doppler; a ship's peak is of order 1
    doppler: np.ndarray  # (ships, bins) Hz, absolute
    boxes: np.ndarray  # (ships, 4) pixels: top, height, left, width
    scale: np.ndarray  # (ships,): the image's amplitude for a chip's 1
    sea: np.ndarray  # (ships,): the mean power of the background, on the chips' scale
    owned: np.ndarray  # (ships, gates, bins): the pixels of each frame that are the ship's

    def only(self, chosen: np.ndarray) -> Chips:
        arrays = {name: array[beside(array, chosen)] for name, array in vars(self).items()}
        return Chips(**arrays)

    @property
    def middle(self) -> np.ndarray:
        """(ships,): the image row at row 0 of each frame."""
        return self.boxes[:, 0] + self.boxes[:, 1] // 2

    @property
    def fine_rows(self) -> np.ndarray:
        """(2 bins,): image rows from `middle`, in the order that `to_images` gives."""
        return np.fft.fftfreq(OVERSAMPLING * self.doppler.shape[1], 1 / self.doppler.shape[1])

    def inside(self) -> np.ndarray:
        """(ships, 1, 2 bins): the fine rows that lie in each box."""
        offset = self.fine_rows + self.boxes[:, 1, None] // 2
        return ((offset > -0.25) & (offset < self.boxes[:, 1, None] - 0.25))[:, None]


def memory(boxes: np.ndarray, layers: int = 1) -> float:
    """Bytes that it takes to refocus these chips. In narrow ones, the trials of the Doppler rate take most."""
    bins, gates = _frame(boxes)
    per_bin = (280 + 40 * layers) * gates if layers > 1 else max(130 * gates, 50 * gates + 280 * min(gates, 12))
    return len(boxes) * bins * per_bin


def memory_with_frames(boxes: np.ndarray) -> float:
    return memory(boxes) + frames.memory(len(boxes) * math.prod(_frame(boxes)))


def _frame(boxes: np.ndarray) -> tuple[int, int]:
    """The bins and the gates that hold any of them."""
    return fast_size(boxes[:, 1].max() * 9 // 8), int(boxes[:, 3].max())


def cut_chips(scene: Scene, cutouts: Cutouts, layers: Array | None = None) -> Chips:
    """What is not a chip's own, or has no data, is zero. The azimuth window is undone.

    Given `layers` (layers, rows, columns) on the image's grid, they are cut instead, and lead the spectra's axes.
    """
    data = scene.image.data if layers is None else layers
    boxes = cutouts.boxes
    bins, gates = _frame(boxes)
    require_memory("refocusing", memory(boxes, math.prod(data.shape[:-2])), data)

    (top, height, left, width), (line, gate) = boxes.T[..., None, None], _in_boxes(boxes, bins, gates)
    row, column = np.clip(top + line, 0, data.shape[-2] - 1), np.minimum(left + gate, data.shape[-1] - 1)
    owned = cutouts.owns(row, column) & (line >= 0) & (line < height) & (gate < width)

    scale, centroids = np.sqrt(cutouts.peak), np.full(len(boxes), scene.geometry.centroid)
    places = beside(data, row), beside(data, column)
    samples = (
        namespace(data).stack([layer[places] for layer in data]) if isinstance(data, Stored) else data[..., *places]
    )
    spectra, doppler = _spectra(scene, samples, owned, scale, centroids)
    spectra *= beside(data, scene.unweighting(doppler[0]), np.float32)
    sea = cutouts.sea * scene.flat_doppler.density.sum() / scene.doppler.density.sum()
    return Chips(spectra, doppler, boxes, scale, sea / scale**2, owned)


def recut_chips(scene: Scene, chips: Chips, patches: Array, centroids: np.ndarray) -> Chips:
    """The same boxes from `patches` (ships, rows, columns) of them, with no azimuth window and their own bands."""
    line, gate = _in_boxes(chips.boxes, *chips.owned.shape[:0:-1])
    places = (
        np.arange(len(patches))[:, None, None],
        line.clip(0, patches.shape[1] - 1),
        gate.clip(0, patches.shape[2] - 1),
    )
    samples = patches[tuple(beside(patches, index) for index in places)]
    spectra, doppler = _spectra(scene, samples, chips.owned, chips.scale, centroids)
    return replace(chips, spectra=spectra, doppler=doppler)


def _in_boxes(boxes: np.ndarray, bins: int, gates: int) -> tuple[np.ndarray, np.ndarray]:
    """The row (ships, 1, bins) and the column (gates, 1) of each pixel of the frames, from the corner of its box."""
    return boxes[:, 1, None, None] // 2 + (np.arange(bins) + bins // 2) % bins - bins // 2, np.arange(gates)[:, None]


def _spectra(
    scene: Scene, samples: Array, owned: np.ndarray, scale: np.ndarray, centroids: np.ndarray
) -> tuple[Array, np.ndarray]:
    """In rising Doppler round each centroid, and that Doppler."""
    bins, prf = samples.shape[-1], scene.geometry.prf
    numbers = np.ceil((centroids[:, None] / prf - 0.5) * bins).astype(int) + np.arange(bins)
    own = namespace(samples).where(beside(samples, owned) & (samples == samples), samples, 0)
    spectra = fft(own * beside(samples, 1 / scale[:, None, None], np.float32))
    order = beside(samples, (numbers % bins).reshape(*[1] * (samples.ndim - 3), -1, 1, bins))
    return namespace(samples).take_along_axis(spectra, order, axis=-1), numbers * prf / bins


def to_power(spectra: Array) -> Array:
    """|image|^2 on the fine rows, up to a constant factor."""
    return power(ifft(spectra, OVERSAMPLING * spectra.shape[-1]))


def to_images(spectra: Array, chips: Chips, prf: float) -> Array:
    """Complex images on the fine rows, zero outside their boxes."""
    carrier = phasor(chips.doppler[:, :1, None] * chips.fine_rows / prf) * np.float32(OVERSAMPLING)
    return ifft(spectra, carrier.shape[-1]) * beside(spectra, carrier * chips.inside(), np.complex64)


def range_frequencies(scene: Scene, chips: Chips, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Cycles per gate: the centre (ships, 1, bins) of the range band, and each bin's (ships, size, bins) from there.

    A zero-Doppler image's range spectrum is centred elsewhere for each Doppler.
    """
    geometry = scene.geometry
    centre = 2 * (geometry.cosine(chips.doppler[:, None]) - 1) / geometry.wavelength * scene.spacing[1]
    return centre, (np.fft.fftfreq(size)[:, None] - centre + 0.5) % 1 - 0.5
