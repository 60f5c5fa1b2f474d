"""Telling water from land. Water is smooth: its cells vary by little more than speckle does."""

import math
from typing import NamedTuple

import numpy as np

from gpusar.modes.ships.detection.cfar_maps import CellMaps
from gpusar.modes.ships.detection.clustering import Candidate, Groups
from gpusar.modes.ships.detection.scene import Scene

_RING = 300.0  # m
_RING_CELLS = (4, 8)  # the least and the most
_ROUGHEST_WATER = 0.8  # dB rms beyond speckle
_FEWEST_CELLS = 12
_STRAY_SHARE = 0.03  # of the ring may be bright in any pattern
_SHORE_SHARE = 0.3  # may be bright if it lies in few patches
_SHORE_PATCHES = 3
_DARKEST = 3e-5  # of the candidate's peak: anything darker is flat, whatever its pattern


class _Ring(NamedTuple):
    cells: tuple[slice, slice]
    counted: np.ndarray
    bright: np.ndarray


def on_water(scene: Scene, maps: CellMaps, groups: Groups) -> list[Candidate]:
    """The candidates that have smooth surroundings and do not touch a shore. Other ships do not count against them."""
    from scipy.ndimage import label, maximum_filter

    reach, owners = np.clip(scene.in_cells(_RING), *_RING_CELLS), maximum_filter(groups.labels, 3)
    rings = [(found, _smooth_ring(found, maps, groups.sidelobes, owners, reach)) for found in groups.candidates]
    afloat = [(found, ring) for found, ring in rings if ring and not _touches_shore(found, ring, groups.labels, owners)]
    is_afloat = np.zeros(groups.labels.max() + 1, bool)
    is_afloat[[found.label for found, _ in afloat]] = True

    searched = np.pad(maps.coverage > 0, 1)

    def is_open(found: Candidate, ring: _Ring) -> bool:
        if not searched[found.rows.start : found.rows.stop + 2, found.columns.start : found.columns.stop + 2].all():
            return ring.bright.sum() <= _STRAY_SHARE * ring.counted.sum()  # it may join a shore that cannot be seen
        others = ring.bright & ~is_afloat[owners[ring.cells]]
        share = others.sum() / ring.counted.sum()
        return share <= _STRAY_SHARE or (share <= _SHORE_SHARE and label(others, np.ones((3, 3)))[1] <= _SHORE_PATCHES)

    return [found for found, ring in afloat if is_open(found, ring)]


def _smooth_ring(
    found: Candidate, maps: CellMaps, sidelobes: np.ndarray, owners: np.ndarray, reach: np.ndarray
) -> _Ring | None:
    sides = zip((found.rows, found.columns), reach + 1, strict=True)
    rows, columns = (slice(max(side.start - extra, 0), side.stop + extra) for side, extra in sides)
    cells, sea = (rows, columns), max(found.sea, _DARKEST * found.peak)
    mean, coverage, cast = maps.mean[cells], maps.coverage[cells], sidelobes[cells]
    searched, outside = coverage > 0, owners[cells] != found.label
    unexplained = searched & ((cast < sea / 2) | (mean > 2 * sea + cast))
    counted = unexplained & outside
    if counted.sum() < _FEWEST_CELLS:
        # In a tiny image, or amid very bright ships, there is nothing to judge by.
        return _Ring(cells, np.ones_like(counted), np.zeros_like(counted))

    evened = mean / np.where(searched, coverage, 1)
    level = 10 * np.log10(np.maximum(evened, _DARKEST * found.peak / coverage.max()))
    speckle = 10 / math.log(10) / math.sqrt(maps.looks[cells][counted].mean())
    ordered, limit = np.sort(level[counted]), 3 * math.hypot(speckle, _ROUGHEST_WATER)
    ordered = ordered[ordered < _middle(ordered) + limit]  # a shore or a neighbour
    spread = 1.4826 * _middle(np.sort(np.abs(ordered - _middle(ordered))))
    if spread > math.hypot(speckle, _ROUGHEST_WATER):
        return None
    return _Ring(cells, counted, unexplained & (level > _middle(ordered) + limit))


def _middle(ordered: np.ndarray) -> float:
    return float(ordered[len(ordered) // 2])


def _touches_shore(found: Candidate, ring: _Ring, labels: np.ndarray, owners: np.ndarray) -> bool:
    """Whether bright ground runs from the candidate out to the ring's rim, as from a pier or a headland."""
    from scipy.ndimage import label

    own = labels[ring.cells] == found.label
    patches = label(ring.bright | own, np.ones((3, 3)))[0]
    attached = np.isin(patches, patches[own]) & (owners[ring.cells] != found.label)
    reaches_rim = attached[[0, -1]].any() or attached[:, [0, -1]].any()
    # A defocused ship trails faint tails along its own columns; a shore is wider.
    start = found.columns.start - ring.cells[1].start
    attached[:, max(start - 1, 0) : start + found.columns.stop - found.columns.start + 1] = False
    return bool(reaches_rim and attached.any())
