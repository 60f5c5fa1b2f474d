"""Cutting chips out of an image, as one batch, and going between a chip and its Doppler spectrum.

A batch is (ships, gates, rows) with azimuth last, so that every transform is contiguous. Each chip sits round row 0 of
its circular frame, and is zero outside its own box.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, fast_size, namespace, phasor
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.storage.stored import Stored
from gpusar.model.samples import Array
from gpusar.modes.ships.cutouts import Cutouts
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.refocusing import frames as films
from gpusar.stages.imaging.autofocus import OVERSAMPLING


class Frames(NamedTuple):
    """Where the pixels of a batch lie in the image. It serves fused formulas too."""

    boxes: np.ndarray  # (ships, 4) pixels: top, height, left, width
    cells: np.ndarray  # (ships, rows, columns): those of each box that are the ship's
    cell: tuple[int, int]
    gates: int
    bins: int

    def in_boxes(self) -> tuple[Array, Array]:
        """The row (ships, 1, bins) and the column (gates, 1) of each pixel, from the corner of its box."""
        row = self.boxes[:, 1, None, None] // 2 + signed(self.bins, self.boxes)
        return row, np.arange(self.gates, like=self.boxes)[:, None]

    def places(self) -> tuple[Array, Array]:
        """Their rows and columns in the image; the nearest in the box for what lies outside it."""
        (top, height, left, width), (row, column) = self._sides(), self.in_boxes()
        return top + np.minimum(np.maximum(row, 0), height - 1), left + np.minimum(column, width - 1)

    def owned(self) -> Array:
        """(ships, gates, bins): the pixels that are the ship's."""
        (top, height, left, width), (line, gate), (row, column) = self._sides(), self.in_boxes(), self.places()
        ship, (down, across) = np.arange(self.boxes.shape[0], like=self.boxes)[:, None, None], self.cell
        is_own = self.cells[ship, row // down - top // down, column // across - left // across]
        return is_own & ((line >= 0) & (line < height)) & (gate < width)

    def _sides(self) -> list[Array]:
        return [self.boxes[:, side, None, None] for side in range(4)]


def signed(count: int, like: Array) -> Array:
    """The places of a circular frame: up from 0, and then up to -1."""
    return (np.arange(count, like=like) + count // 2) % count - count // 2


@dataclass(frozen=True)
class Chips:
    spectra: Array  # (ships, gates, bins) in rising Doppler; a ship's peak is of order 1
    doppler: np.ndarray  # (ships, bins) Hz, absolute
    frames: Frames
    scale: np.ndarray  # (ships,): the image's amplitude for a chip's 1
    sea: np.ndarray  # (ships,): the mean power of the background, on the chips' scale

    def only(self, chosen: np.ndarray) -> Chips:
        frames = self.frames._replace(boxes=self.boxes[chosen], cells=self.frames.cells[chosen])
        return Chips(
            rows_at(chosen, self.spectra)[0], self.doppler[chosen], frames, self.scale[chosen], self.sea[chosen]
        )

    @property
    def boxes(self) -> np.ndarray:
        return self.frames.boxes

    @property
    def middle(self) -> np.ndarray:
        """(ships,): the image row at row 0 of each frame."""
        return self.boxes[:, 0] + self.boxes[:, 1] // 2

    @property
    def fine_rows(self) -> np.ndarray:
        """(2 bins,): image rows from `middle`, in the order that `oversampled` gives."""
        return signed(OVERSAMPLING * self.frames.bins, self.boxes) / OVERSAMPLING

    def inside(self) -> np.ndarray:
        """(ships, 2 bins): the fine rows that lie in each box."""
        offset = self.fine_rows + self.boxes[:, 1, None] // 2
        return (offset > -0.25) & (offset < self.boxes[:, 1, None] - 0.25)

    def carrier(self, prf: float) -> Array:
        """(ships, 2 bins), on the device: what makes an `oversampled` image a true one, and zero outside its box."""
        turn = phasor(self.doppler[:, :1] / prf * self.fine_rows)
        return beside(self.spectra, turn * (self.inside() * np.float32(1 / self.frames.bins)))


@fused()
def rows_at(chosen: Array, *arrays: Array) -> tuple[Array, ...]:
    return tuple(array[chosen] for array in arrays)


def memory(boxes: np.ndarray, layers: int = 1) -> float:
    """Bytes that it takes to refocus these chips."""
    bins, gates = _frame(boxes)
    per_bin = (340 + 40 * layers) * gates if layers > 1 else 133 * gates + 40 * min(gates, 12)
    return len(boxes) * bins * per_bin


def memory_with_frames(boxes: np.ndarray) -> float:
    return memory(boxes) + films.memory(len(boxes) * math.prod(_frame(boxes)))


def _frame(boxes: np.ndarray) -> tuple[int, int]:
    """The bins and the gates that hold any of them."""
    return fast_size(boxes[:, 1].max() * 9 // 8), int(boxes[:, 3].max())


def cut_chips(scene: Scene, cutouts: Cutouts, layers: Array | None = None) -> Chips:
    """What is not a chip's own, or has no data, is zero. The azimuth window is undone.

    Given `layers` (layers, rows, columns) on the image's grid, they are cut instead, and lead the spectra's axes.
    """
    data = scene.image.data if layers is None else layers
    bins, gates = _frame(cutouts.boxes)
    require_memory("refocusing", memory(cutouts.boxes, math.prod(data.shape[:-2])), data)
    frames, scale = Frames(cutouts.boxes, cutouts.owned_cells(), cutouts.cell, gates, bins), np.sqrt(cutouts.peak)
    if isinstance(data, Stored):
        places = tuple(beside(data, index) for index in frames.places())
        samples = _own(namespace(data).stack([layer[places] for layer in data]), frames, scale)
    else:
        samples = _cut(data, frames, scale)
    first, doppler = _bands(scene, bins, np.full(len(scale), scene.geometry.centroid))
    spectra = _rising(fft(samples, overwrite=True), first, scene.unweighting(doppler[0]).astype(np.float32))
    sea = cutouts.sea * scene.flat_doppler.density.sum() / scene.doppler.density.sum()
    return Chips(spectra, doppler, frames, scale, sea / scale**2)


def recut_chips(scene: Scene, chips: Chips, patches: Array, centroids: np.ndarray) -> Chips:
    """The same boxes from `patches` (ships, rows, columns) of them, with no azimuth window and their own bands."""
    samples, (first, doppler) = _recut(patches, chips.frames, chips.scale), _bands(scene, chips.frames.bins, centroids)
    spectra = _rising(fft(samples, overwrite=True), first, np.ones(chips.frames.bins, np.float32))
    return replace(chips, spectra=spectra, doppler=doppler)


@fused()
def _cut(data: Array, frames: Frames, scale: Array) -> Array:
    return _own(data[..., *frames.places()], frames, scale)


@fused()
def _recut(patches: Array, frames: Frames, scale: Array) -> Array:
    (ships, rows, columns), (line, gate) = patches.shape, frames.in_boxes()
    ship = np.arange(ships, like=patches)[:, None, None]
    return _own(patches[ship, line.clip(0, rows - 1), np.minimum(gate, columns - 1)], frames, scale)


@fused()
def _own(samples: Array, frames: Frames, scale: Array) -> Array:
    return np.where(frames.owned() & (samples == samples), samples, 0) * (1 / scale[:, None, None]).astype(np.float32)


def _bands(scene: Scene, bins: int, centroids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Round each centroid: the FFT's bin of the lowest Doppler, and the Doppler of all in rising order."""
    first = np.ceil((centroids / scene.geometry.prf - 0.5) * bins).astype(int)
    return first % bins, (first[:, None] + np.arange(bins)) * scene.geometry.prf / bins


@fused()
def _rising(spectra: Array, first: Array, weights: Array) -> Array:
    *_, ships, gates, bins = spectra.shape
    ship, gate, place = (np.arange(count, like=spectra) for count in (ships, gates, bins))
    rising = spectra[..., ship[:, None, None], gate[:, None], (first[:, None, None] + place) % bins]
    return (rising * weights).copy()


def oversampled(spectra: Array) -> Array:
    """The images on the fine rows, but for their `carrier`."""
    return ifft(spectra, OVERSAMPLING * spectra.shape[-1], scaled=False)


def range_centres(scene: Scene, chips: Chips) -> np.ndarray:
    """(ships, bins) cycles per gate. A zero-Doppler image's range spectrum is centred elsewhere for each Doppler."""
    return 2 * (scene.geometry.cosine(chips.doppler) - 1) / scene.geometry.wavelength * scene.spacing[1]


def range_frequencies(centres: Array, size: int) -> Array:
    """(ships, bins, size) cycles per gate from those, of each bin of an FFT over range."""
    ahead = np.arange(size, like=centres) / size - centres[..., None]
    return ahead - np.floor(ahead + 0.5)
