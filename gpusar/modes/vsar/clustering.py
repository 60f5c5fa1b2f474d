"""From hit cells to candidate objects, without the sidelobes of bright ones."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpusar.model.geometry import range_bandwidth
from gpusar.model.radar import SPEED_OF_LIGHT
from gpusar.modes.ships.detection.sensor import LONGEST_SHIP
from gpusar.modes.vsar.cells import CellScene
from gpusar.modes.vsar.cfar_maps import CellMaps, streak_cells

_LOOK_OVER_LOBE = 1.5  # the area of a look over that of a point's main lobe, at most
_SIDELOBE_REACH = 96  # cells
_SIDELOBE_MARGIN = 4.0
_CHIRP_RIPPLE = 15.0  # over the time-bandwidth product squared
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


def group(scene: CellScene, maps: CellMaps, casting: np.ndarray | None = None) -> Groups:
    """Keeps the groups that are of a ship's size and have the energy to be listed once they are refocused.

    casting: the mean power per cell that casts sidelobes, if that is more than the maps' own.
    """
    from scipy import ndimage

    excess = np.maximum(maps.mean - maps.background, 0)
    sidelobes = _sidelobes(scene, maps if casting is None else replace(maps, mean=casting))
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
    """A sharp band edge casts 1 / (2 pi^2 d^2) of a point's energy d looks away, on two arms that squint tilts."""
    from scipy.fft import irfft2, next_fast_len, rfft2

    reach = [min(size - 1, _SIDELOBE_REACH) for size in maps.mean.shape]
    offsets = np.ix_(*(np.abs(np.arange(-half, half + 1)) for half in reach))
    geometry, metres = scene.geometry, np.multiply(scene.cell, scene.spacing)
    tilt = abs(geometry.sine(geometry.centroid)) / geometry.cosine(geometry.centroid)
    edge = 1.0 if scene.window == "none" else 0.5  # a window lowers the edge, but not that of a cut-off aperture
    response = np.zeros([2 * half + 1 for half in reach])
    for axis in 0, 1:
        along, aside, looks = offsets[axis], offsets[1 - axis], scene.cell[axis] / scene.resolution[axis]
        arm = (along >= 2) & (aside <= 1 + tilt * along * metres[axis] / metres[1 - axis])
        response += arm * _SIDELOBE_MARGIN * edge / (2 * np.pi**2 * looks * np.maximum(along - 0.5, 1) ** 2)
    if (radar := scene.image.radar).pulse_duration:
        # The ripple of a chirp's spectrum adds faint echoes up to a pulse length away in range.
        pulse_cells = radar.pulse_duration * SPEED_OF_LIGHT / 2 / metres[1]
        ripple = _CHIRP_RIPPLE * edge / (range_bandwidth(radar) * radar.pulse_duration) ** 2
        response += arm * (along <= 1.2 * pulse_cells + 1) * min(ripple, 1e-3)
    size = [next_fast_len(count + half, real=True) for count, half in zip(maps.mean.shape, reach, strict=True)]
    sources = np.where(maps.mean > 4 * maps.background, maps.mean, 0)
    cast = irfft2(rfft2(sources, size) * rfft2(response, size), size)
    return np.maximum(cast[reach[0] :, reach[1] :][: len(sources), : sources.shape[1]], 0)
