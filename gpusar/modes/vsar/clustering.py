"""From hit cells to candidate objects, without the sidelobes of bright ones."""

import math
from dataclasses import dataclass

import numpy as np

from gpusar.modes.ships.detection.sensor import LONGEST_SHIP
from gpusar.modes.vsar.cells import CellScene
from gpusar.modes.vsar.cfar_maps import CellMaps, streak_cells

_LOOK_OVER_LOBE = 1.5  # the area of a look over that of a point's main lobe, at most
_NEAR_SIDELOBE = 1e-2  # of the peak in the next cell


@dataclass(frozen=True)
class Candidate:
    label: int
    rows: slice  # cells
    columns: slice
    centre: tuple[float, float]  # pixels
    energy: float  # over the background, summed over its pixels
    peak: float
    strongest_cell: float  # mean power over the background
    sea: float  # mean power round it


@dataclass(frozen=True)
class Groups:
    candidates: list[Candidate]  # most energy first
    labels: np.ndarray  # per cell; 0 for none
    sidelobes: np.ndarray  # per cell, a bound on the mean power that other cells cast on it


def group(scene: CellScene, maps: CellMaps, casting: np.ndarray) -> Groups:
    """Keeps the groups that are of a ship's size and have the energy to be listed once they are refocused.

    casting: the mean power per cell that casts sidelobes. `maps` are those of one plane.
    """
    from scipy import ndimage

    excess = np.maximum(maps.mean - maps.background, 0)
    sidelobes = _sidelobes(scene, maps._replace(mean=casting))
    hit = maps.hit & (excess > sidelobes) & (maps.peak > _NEAR_SIDELOBE * ndimage.maximum_filter(maps.peak, 3))
    gap = np.maximum(scene.in_cells(scene.separation), (2 * streak_cells(scene), 2))
    labels = ndimage.label(ndimage.maximum_filter(hit, gap), np.ones((3, 3)))[0] * hit

    rows, columns = np.nonzero(hit)
    owner, weight = labels[hit] - 1, excess[hit]
    total = np.bincount(owner, weight)
    sea = np.bincount(owner, maps.background[hit] * weight) / total
    peak, strongest = np.zeros((2, len(total)))
    np.maximum.at(peak, owner, maps.peak[hit])
    np.maximum.at(strongest, owner, weight)
    centres = [
        np.minimum((np.bincount(owner, weight * index) / total + 0.5) * size - 0.5, limit - 1)
        for index, size, limit in zip((rows, columns), scene.cell, scene.image.data.shape, strict=True)
    ]
    energy = total * math.prod(scene.cell)
    # Refocusing can gather no more than all the energy, nor more than the longest smear has spread.
    best_peak = np.minimum(
        energy / math.prod(scene.resolution) * _LOOK_OVER_LOBE, peak * (1 + scene.longest_smear / scene.resolution[0])
    )
    promising = np.flatnonzero(np.maximum(best_peak, peak) >= maps.least_contrast * sea)

    boxes, longest = ndimage.find_objects(labels), np.add(scene.in_cells(LONGEST_SHIP), 2)
    longest[0] += math.ceil(max(2 * scene.longest_smear, scene.longest_swing) / scene.cell[0])
    candidates = [
        Candidate(
            i + 1, boxes[i][0], boxes[i][1], (centres[0][i], centres[1][i]), energy[i], peak[i], strongest[i], sea[i]
        )
        for i in promising[np.argsort(-energy[promising], kind="stable")]
        if all(side.stop - side.start <= most for side, most in zip(boxes[i], longest, strict=True))
    ]
    return Groups(candidates, labels, sidelobes)


def _sidelobes(scene: CellScene, maps: CellMaps) -> np.ndarray:
    from scipy.fft import irfft2, rfft2

    (reach, size, response), sources = scene.sidelobe_response, np.where(maps.mean > 4 * maps.background, maps.mean, 0)
    cast = irfft2(rfft2(sources, size) * response, size)
    return np.maximum(cast[reach[0] :, reach[1] :][: len(sources), : sources.shape[1]], 0)
