"""Azimuth ghosts: echoes whose Doppler lay a whole PRF outside the band, and which focus that much late or early."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from gpusar.model.geometry import Geometry
from gpusar.modes.ships.detection.cfar_maps import CellMaps
from gpusar.modes.ships.detection.clustering import Candidate
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.refocusing.refocus import Measures

_SURELY = {1: 50, -1: 50, 2: 350, -2: 350}  # by order: a source this many times brighter settles it
FARTHEST_ORDER = max(_SURELY)
_OVER_REPLICAS = 1000  # the same for a copy that uneven pulses leave, wherever it lies
_AT_BAND_EDGE = 0.15  # of the recorded band, from its middle
_SOURCE_UNSEEN = 0.25  # the same, where nothing is known of the source
_BRIGHTEST_ORPHAN = 300.0  # over the sea: anything brighter is more likely a fast ship than a ghost


def has_bright_source(found: Candidate, scene: Scene, maps: CellMaps, blur: float = 0.0) -> bool:
    """The test that needs no chip, unless the source moves along track: its `blur` (s/Hz) then moves the ghost."""
    return any(_source_ratio(found, order, scene, maps, blur) >= least for order, least in _SURELY.items())


def is_ghost(found: Candidate, measures: Measures, scene: Scene, maps: CellMaps) -> bool:
    """The test after refocusing. A ghost's energy sits at one edge of the band, away from its source.

    This finds the ghost of a ship that moves fast in range, which can be nearly as bright as the ship, and that of a
    source outside the image.
    """
    if has_bright_source(found, scene, maps, measures.blur):
        return True
    low, high = scene.recorded_band(*found.centre)
    half = scene.geometry.bandwidth / 2
    low, high = max(low, scene.geometry.centroid - half), min(high, scene.geometry.centroid + half)
    offset = (measures.spectrum.mean() - (low + high) / 2) / max(high - low, half)
    order = 1 if offset > 0 else -1
    if not any(maps.coverage[cells].any() for cells in _source_cells(found, order, scene, 0.0)):
        return abs(offset) > _SOURCE_UNSEEN and found.peak < _BRIGHTEST_ORPHAN * found.sea
    return abs(offset) > _AT_BAND_EDGE and _source_ratio(found, order, scene, maps, 0.0) > 1


def _source_ratio(found: Candidate, order: int, scene: Scene, maps: CellMaps, blur: float) -> float:
    """How much more the brightest thing at the source's place stands out than the candidate does."""
    ratios = [
        min(
            maps.peak[cells].max() / found.peak,
            (maps.mean[cells] - maps.background[cells]).max() / found.strongest_cell,
        )
        for cells in _source_cells(found, order, scene, blur)
    ]
    return max(ratios, default=0.0)


@lru_cache(16)
def _displacement(geometry: Geometry, order: int) -> tuple[list[float], list[float]]:
    """From a ghost to its source, per metre of range: the bounds in seconds, and in metres.

    The source's Doppler lay `order` PRFs below the half of the band that the ghost's energy is in.
    """
    seen = geometry.centroid + geometry.bandwidth / 2 * np.sign(order) * np.array([0.0, 1.0])
    real = seen - order * geometry.prf
    source = geometry.cosine(real) / geometry.cosine(seen)
    return sorted((geometry.delay(seen, 1) - geometry.delay(real, source)).tolist()), sorted((source - 1).tolist())


def _source_cells(found: Candidate, order: int, scene: Scene, blur: float) -> Iterator[tuple[slice, slice]]:
    """Where the source of a ghost of this order would be: nowhere if outside the image, several pieces if it wraps."""
    closest, choices = scene.position(*found.centre)[1], []
    for axis, (least, most) in enumerate(_displacement(scene.geometry, order)):
        side, cell, size = (found.rows, found.columns)[axis], scene.cell[axis], scene.image.data.shape[axis]
        pixels = closest * (1 / scene.spacing[1] if axis else scene.geometry.prf)
        slack = (side.stop - side.start + 1) * cell / 2
        centre = found.centre[axis] - (0 if axis else order * blur * scene.geometry.prf**2)
        first, last = centre + least * pixels - slack, centre + most * pixels + slack
        turns = {first // size, last // size} if scene.wraps and (axis or scene.is_whole) else {0}
        spans = ((max(first - turn * size, 0), min(last - turn * size, size - 1)) for turn in turns)
        choices.append([slice(int(start // cell), int(stop // cell) + 1) for start, stop in spans if start <= stop])
    yield from ((rows, columns) for rows in choices[0] for columns in choices[1])


def is_replica(found: Candidate, candidates: list[Candidate], scene: Scene) -> bool:
    """Uneven pulses leave faint copies of a bright ship along its own gates, as far as its first ghost.

    A cycle of intervals gathers them at multiples of its rate in Doppler, where they are brighter.
    """
    if "reconstruction" not in scene.image.options:
        return False
    geometry, cycle = scene.geometry, scene.image.pulse_cycle
    rows_per_hertz = geometry.prf / -geometry.doppler_rate(geometry.centroid, scene.position(*found.centre)[1])
    cells_per_row = abs(geometry.sine(geometry.centroid)) * scene.spacing[0] / scene.spacing[1] / scene.cell[1]

    def casts(source: Candidate) -> bool:
        apart = abs(source.centre[0] - found.centre[0])
        aside = max(source.columns.start - found.columns.start, found.columns.stop - source.columns.stop)
        if apart > rows_per_hertz * geometry.prf or aside > 1 + cells_per_row * apart:
            return False
        off_beat = abs(math.remainder(apart, rows_per_hertz / cycle)) if cycle else math.inf
        return (
            source.peak > _OVER_REPLICAS * found.peak
            or off_beat <= (source.rows.stop - source.rows.start) * scene.cell[0] / 2
        )

    return any(casts(source) for source in candidates if source.peak > _SURELY[1] * found.peak)


def without_tails(candidates: list[Candidate]) -> list[Candidate]:
    """Drop what the antenna's sidelobes add beyond the ends of a smeared ship. Most energy comes first."""
    sides = np.array([(c.rows.start, c.rows.stop, c.columns.start, c.columns.stop) for c in candidates]).reshape(-1, 4)
    top, bottom, left, right = sides.T
    energy = np.array([found.energy for found in candidates])

    def is_tail(found: Candidate) -> bool:
        near = np.maximum(found.rows.start - bottom, top - found.rows.stop) <= bottom - top
        in_line = (found.columns.start >= left - 1) & (found.columns.stop <= right + 1)
        return bool((near & in_line & (energy > 100 * found.energy)).any())

    return [found for found in candidates if not is_tail(found)]
