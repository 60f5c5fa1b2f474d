"""The transform across registered channels, and the search of its planes. Plane k holds k / channels cycles.

Uneven channels take the same transform. Its first plane still holds all that is still, but a ship fills several others.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gpusar.backend.arrays import beside
from gpusar.backend.spreading import in_pieces
from gpusar.model.radar import SPEED_OF_LIGHT
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.scene import FASTEST_SHIP
from gpusar.modes.ships.detection.sensor import LONGEST_SHIP
from gpusar.modes.ships.ghosts import replicas
from gpusar.modes.vsar.cells import CellScene
from gpusar.modes.vsar.cfar_maps import CellMaps, detect
from gpusar.modes.vsar.channels.antenna import Line
from gpusar.modes.vsar.clustering import Candidate, group

_CANCELLATION = 3e-3  # of a still object's power, that may leak into any plane
_DEEPEST_NULL = 3e-4  # the same for clutter, whose residue need not be speckle
_LEAKAGE_MARGIN = 2.0
_TRACE = 2e-3
_MINOR_PART = 0.1  # of the energy
_GHOST_CELLS = 1  # each way, round where a ghost's source would be


@dataclass(frozen=True)
class Movers:
    candidates: list[Candidate]  # most energy first
    planes: list[int]  # of each
    sources: list[float]  # of each: the brightest cell whose azimuth ghost it could be, over its own
    labels: np.ndarray  # per cell: whose it is; 0 for nobody's, or if it is shared
    least_contrast: np.ndarray  # of each


def transform(channels: int) -> np.ndarray:
    """(planes, channels). What is alike in all channels keeps its amplitude."""
    return np.fft.fft(np.eye(channels)) / channels


def to_planes(images: Array, gains: np.ndarray, ragged: int) -> Array:
    """In place, with the channels' gains divided out. What does not cancel in the `ragged` gates is faded out."""
    matrix = beside(images, transform(len(images)) / gains, np.complex64)

    def transform_rows(rows: slice) -> None:
        images[:, rows] = (matrix @ images[:, rows].reshape(len(images), -1)).reshape(len(images), -1, images.shape[2])

    in_pieces(transform_rows, images, 24 * len(images) * images.shape[2], axis=1)
    if ragged:
        ramp = np.arange(1, ragged + 1, dtype=np.float32) / (ragged + 1)
        for gates, weights in (slice(ragged), ramp), (slice(-ragged, None), ramp[::-1]):
            images[1:, :, gates] = images[1:, :, gates] * beside(images, weights)
    return images


def search(scene: CellScene, cube: Array, searched: np.ndarray, line: Line, pfa: float, clutter: str) -> Movers:
    """`searched` (planes,) tells which are outside the blind zone. The others still show what leaks from them."""
    maps = detect(scene, cube, pfa, clutter)
    excess = np.maximum(maps.mean - maps.background, 0) * maps.hit
    moving = np.concatenate([excess[:1] * searched[0], excess[1:]])
    own = _dominant(moving, excess[0])
    found: list[tuple[Candidate, int, np.ndarray]] = []
    for number in np.flatnonzero(searched & own.any(axis=(1, 2))).tolist():
        plane = CellMaps(*(values[number] for values in maps))
        floor = np.maximum(plane.background, _DEEPEST_NULL * maps.background[0])
        # Sidelobes come from the edges of a ship's band, where its velocity frequency is not that of its peak.
        casting = np.maximum(plane.mean, np.maximum(moving[number - 1], moving[(number + 1) % len(cube)]))
        groups = group(scene, plane._replace(hit=own[number], background=floor), casting)
        found += [(one, number, groups.labels[one.rows, one.columns] == one.label) for one in groups.candidates]
    found.sort(key=lambda entry: -entry[0].energy)
    found = [entry for entry in found if not _is_sidelobe(scene, entry[0], (other for other, _, _ in found))]

    objects, labels = _joined(scene, found, len(cube), excess.shape[1:])
    candidates = [one for one, _ in objects]
    edges = np.reshape([(c.rows.start, c.rows.stop, c.columns.start, c.columns.stop) for c in candidates], (-1, 4))
    centres, peaks = np.reshape([c.centre for c in candidates], (-1, 2)).T, np.array([c.peak for c in candidates])
    copies = replicas(scene, (edges * np.repeat(scene.cell, 2)).T, centres, peaks, np.array([0, scene.cell[1]]))
    sources = [
        math.inf if is_replica else _source(scene, one, plane, excess, line) / one.strongest_cell
        for (one, plane), is_replica in zip(objects, copies, strict=True)
    ]
    least = maps.least_contrast[[plane for _, plane in objects]]
    return Movers(candidates, [plane for _, plane in objects], sources, labels, least)


def _dominant(moving: np.ndarray, still: np.ndarray) -> np.ndarray:
    """The hits that are no sidelobe of another plane: a peak across the planes, and over what the strongest leaks."""
    from scipy.ndimage import maximum_filter

    planes = len(moving)
    is_peak = (moving > 0) & (moving >= np.roll(moving, 1, axis=0)) & (moving >= np.roll(moving, -1, axis=0))
    plane, row, column = np.nonzero(is_peak)
    round_it = maximum_filter(still, 3)[row, column]
    strongest = moving[:, row, column].argmax(axis=0)
    apart = _apart(plane, strongest, planes)
    # At worst the source lies between two planes, where it reads 0.4 of its power.
    leak = _LEAKAGE_MARGIN / 0.4 / (planes * np.sin(np.pi * np.maximum(apart - 0.5, 0.5) / planes)) ** 2
    bound = np.where(apart > 0, np.minimum(leak, 0.5) * moving[strongest, row, column], 0)
    is_peak[plane, row, column] = moving[plane, row, column] > np.maximum(bound, _CANCELLATION * round_it)
    return is_peak


def _apart(first: np.ndarray | int, second: np.ndarray | float, planes: int) -> np.ndarray:
    return np.abs((np.subtract(first, second) + planes / 2) % planes - planes / 2)


def _is_sidelobe(scene: CellScene, found: Candidate, others: Iterable[Candidate]) -> bool:
    """Far fainter than something in its rows. A chirp's ripple and a window's ends leave such traces in any plane."""
    reach = max((scene.image.radar.pulse_duration or 0) * SPEED_OF_LIGHT / 2, LONGEST_SHIP / 3) / scene.spacing[1]
    gap = scene.in_cells(2 * scene.separation)[0]
    return any(
        found.peak < _TRACE * other.peak
        and max(found.rows.start - other.rows.stop, other.rows.start - found.rows.stop) <= gap
        and abs(found.centre[1] - other.centre[1]) < 1.2 * reach
        for other in others
    )


def _joined(
    scene: CellScene, found: list[tuple[Candidate, int, np.ndarray]], planes: int, shape: tuple[int, ...]
) -> tuple[list[tuple[Candidate, int]], np.ndarray]:
    """A smeared ship runs through neighbouring planes. Its parts are joined, under the plane of the strongest.

    Parts that touch stay apart if both are strong and their centres are farther apart than a smear would put them.
    """
    labels, objects = np.zeros(shape, int), list[tuple[Candidate, int]]()
    reach = scene.separation + scene.longest_smear * scene.spacing[0] / 8

    def belongs(part: Candidate, plane: int, whole: Candidate, own_plane: int) -> bool:
        sides = (part.rows, whole.rows), (part.columns, whole.columns)
        if _apart(plane, own_plane, planes) > 1 or any(a.start > b.stop or b.start > a.stop for a, b in sides):
            return False
        distance = np.hypot(*np.subtract(part.centre, whole.centre) * scene.spacing)
        return part.energy < _MINOR_PART * whole.energy or distance < reach

    for part, plane, cells in found:
        index = next((i for i, entry in enumerate(objects) if belongs(part, plane, *entry)), len(objects))
        if index == len(objects):
            objects.append((replace(part, label=index + 1), plane))
        else:
            whole, own_plane = objects[index]
            rows, columns = _union(part.rows, whole.rows), _union(part.columns, whole.columns)
            objects[index] = replace(whole, rows=rows, columns=columns, energy=whole.energy + part.energy), own_plane
        painted = labels[part.rows, part.columns]
        painted[cells] = np.where(np.isin(painted[cells], (0, index + 1)), index + 1, -1)
    return sorted(objects, key=lambda entry: -entry[0].energy), np.maximum(labels, 0)


def _union(one: slice, other: slice) -> slice:
    return slice(min(one.start, other.start), max(one.stop, other.stop))


def _source(scene: CellScene, found: Candidate, plane: int, excess: np.ndarray, line: Line) -> float:
    """Doppler that the PRF folds is drawn one ambiguity away, and registration gives it the wrong speed."""
    geometry, closest = scene.geometry, scene.position(0, found.centre[1])[1]
    rows = geometry.prf**2 / -geometry.doppler_rate(geometry.centroid, closest) / scene.cell[0]
    shift, planes = geometry.prf * line.spacing / (2 * geometry.velocity) * len(excess), np.arange(len(excess))
    migration = closest * np.ptp(1 / geometry.cosine(geometry.centroid + geometry.prf * np.array([-1, 0, 1])))
    reach = _GHOST_CELLS + math.ceil(scene.blur(FASTEST_SHIP, closest) * geometry.prf**2 / 2 / scene.cell[0])
    across = 1 + math.ceil(migration / scene.spacing[1] / scene.cell[1])
    columns = slice(max(found.columns.start - across, 0), found.columns.stop + across)
    brightest = 0.0
    for side in -1, 1:
        first, last = (round(edge + side * rows) for edge in (found.rows.start - reach, found.rows.stop + reach))
        # The source's own plane is off by what its along-track speed adds at the band's edge.
        near = _apart(planes, plane + side * shift, len(excess)) <= (1 + 0.04 * shift if line.is_even else np.inf)
        brightest = excess[near, max(first, 0) : max(last, 0), columns].max(initial=brightest)
    return float(brightest)
