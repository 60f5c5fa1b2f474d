"""From the movers found in a velocity cube to the list of ships, each with its speeds and its true place."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, contiguous, namespace, phasor, to_host
from gpusar.model.samples import Array
from gpusar.model.ships import Detection, Ship
from gpusar.modes.ships import records
from gpusar.modes.ships.cutouts import Cutouts
from gpusar.modes.ships.detection.lobes import Lobes
from gpusar.modes.ships.detection.rectangles import Table
from gpusar.modes.ships.refocusing.chips import Chips, cut_chips, to_images
from gpusar.modes.ships.refocusing.refocus import Measures, Refocused
from gpusar.modes.ships.refocusing.ship_list import list_ships
from gpusar.modes.vsar import relocated_image, velocity_estimation
from gpusar.modes.vsar.blind_speeds import BlindZone
from gpusar.modes.vsar.cells import CellScene
from gpusar.modes.vsar.velocity_cube import Movers, transform
from gpusar.modes.vsar.velocity_estimation import Matcher, Speeds
from gpusar.ops.entropy import entropy
from gpusar.stages.imaging.autofocus import OVERSAMPLING

_NEAR_BLIND = 0.75  # velocity cells beyond the blind zone
_SAME_RADIAL, _SAME_ALONG = 0.3, 4.0  # velocity cells; m/s
_SAME_PLACE = 2.5  # times the separation
_SOURCE_DB = (0.25, 0.4), (20, 0)  # how much brighter a ghost's source is, by the ghost's Doppler in PRFs
_TRACK_POINTS = 9


class _Figures(NamedTuple):
    """Of one chip."""

    entropy_before: float
    entropy_after: float
    peak: float
    row: float
    column: float
    radial: float
    along: float
    away: float  # m/s from the track
    blur: float
    anchor: float
    time: float  # abeam
    distance: float
    centroid: float  # Hz, as measured


def relocated_ships(
    scene: CellScene, cube: Array, movers: Movers, spacing: float, zone: BlindZone, imager: str
) -> tuple[list[Ship], list[Detection], Array]:
    """The ships, the azimuth ghosts and the composed image."""
    if not movers.candidates:
        return [], [], cube[0].copy()
    xp, planes = namespace(cube), cut_chips(scene, _cutouts(scene, movers), cube)
    back = beside(cube, np.linalg.inv(transform(len(cube))), np.complex64)
    chips = replace(planes, spectra=(back @ planes.spectra.reshape(len(cube), -1)).reshape(planes.spectra.shape))
    matcher = Matcher.of(scene, chips, spacing, zone.cancel and len(cube) > 2)  # two less their mean tell no speed
    spectrum, frequency = velocity_estimation.velocity_spectrum(matcher, chips, movers.planes)
    matcher, speeds = velocity_estimation.measure_speeds(matcher, chips, frequency)
    sharp, figures = _refocused(matcher, chips, speeds)

    cell = matcher.blind_speed / len(cube)
    bright = np.flatnonzero(sharp.measures.contrast >= movers.least_contrast).tolist()
    folded = [index for index in bright if _is_ghost(scene, figures[index], movers.sources[index])]
    ghosts = records.detections(scene.image, sharp.measures.row[folded], sharp.measures.column[folded])
    listed = _distinct(scene, figures, [index for index in bright if index not in folded], cell)
    moves = np.full((len(figures), 2), np.nan)
    for index in listed:
        time, closest = scene.position(figures[index].row, figures[index].column)
        offset = (
            (figures[index].time - time) * scene.geometry.prf,
            (figures[index].distance - closest) / scene.spacing[1],
        )
        moves[index] = np.rint(offset)
    composed = relocated_image.composed(cube[0], matcher, chips, speeds, moves)
    if not listed:
        return [], ghosts, composed

    cubes = relocated_image.velocity_cubes(matcher, planes, speeds)
    spectrum = to_host(spectrum / xp.maximum(spectrum.max(axis=1, keepdims=True), np.float32(1e-30)))
    axes = {
        name: np.fft.fftshift(np.fft.fftfreq(size)) * matcher.blind_speed
        for name, size in (("cube_velocities", len(cube)), ("spectrum_velocities", spectrum.shape[1]))
    }
    chosen, near = np.array(listed), zone.half_width + _NEAR_BLIND * cell
    motions, sharp = _motions([figures[index] for index in listed], matcher.blind_speed, near), sharp.only(chosen)
    sharp_chips = replace(replace(chips, spectra=chips.spectra[0]).only(chosen), spectra=sharp.spectra)
    ships = list_ships(scene, sharp_chips, sharp, imager, sharp.measures.anchor, motions)
    for slot, (ship, index) in enumerate(zip(ships, listed, strict=True)):
        rows, columns = ship.chip.after.shape
        first = cubes.shape[2] // 2 - OVERSAMPLING * (chips.boxes[index, 1] // 2)
        more = {"velocity_cube": cubes[index, :, first : first + rows, :columns], "velocity_spectrum": spectrum[index]}
        ships[slot] = replace(ship, chip=replace(ship.chip, **more, **axes, track=_track(scene, figures[index])))
    return ships, ghosts, composed


def _cutouts(scene: CellScene, movers: Movers) -> Cutouts:
    boxes = np.array([[*scene.chip_span(c.rows, 0), *scene.chip_span(c.columns, 1)] for c in movers.candidates])
    peak, sea, label = np.array([(c.peak, c.sea, c.label) for c in movers.candidates]).T
    return Cutouts(
        boxes, peak, sea, label, lambda row, column: movers.labels[row // scene.cell[0], column // scene.cell[1]]
    )


def _refocused(matcher: Matcher, chips: Chips, speeds: Speeds) -> tuple[Refocused, list[_Figures]]:
    xp, scene, (focus, step) = namespace(matcher.spectra), matcher.scene, matcher.filters(speeds)
    total, norm, _ = matcher.summed(step)
    both = matcher.in_gates(
        xp.stack([total, total * phasor(focus)]) * (len(matcher.spectra) * norm) ** np.float32(-0.5)
    )
    pictures = to_images(both, chips, scene.geometry.prf)
    entropies = entropy(pictures)
    after = xp.where((entropies[1] < entropies[0])[:, None, None], pictures[1], pictures[0])

    peak, row, gate = velocity_estimation.peaks(both[1], chips).T
    row, column = row + beside(row, chips.middle), gate + beside(row, chips.boxes[:, 2])
    blur = matcher.bend(speeds)[0] * matcher.closest * scene.geometry.wavelength / -2
    columns = entropies[0], entropies.min(axis=0), peak, row, column, *speeds, matcher.relative(speeds)[1], blur
    place = velocity_estimation.abeam(matcher, speeds, *scene.position(row, column))
    centroid = velocity_estimation.own_centroid(both[1], chips, scene)
    table = to_host(xp.stack([*columns, matcher.anchor, *place, centroid], axis=1))
    figures, every = [_Figures(*values) for values in table.tolist()], dict(zip(_Figures._fields, table.T, strict=True))
    unmeasured = np.full(len(table), np.inf), Lobes(np.zeros(len(table)), 1, np.ones((len(table), 1, 1)))
    every["contrast"] = every["peak"] / chips.sea
    measures = Measures._make([*(every[name] for name in Measures._fields[:-2]), *unmeasured])
    return Refocused(pictures[0], after, contiguous(both[1], np.complex64), measures), figures


def _is_ghost(scene: CellScene, entry: _Figures, source: float) -> bool:
    """What the main lobe folds lies at the band's edge. What the sidelobes fold lies anywhere, but is far fainter."""
    off_centre = abs(entry.centroid - scene.geometry.centroid) / scene.geometry.prf
    return bool(source > 10 ** (np.interp(off_centre, *_SOURCE_DB) / 10))


def _distinct(scene: CellScene, figures: list[_Figures], chosen: list[int], cell: float) -> list[int]:
    """Less any that is a part of a brighter ship."""

    def is_same(one: _Figures, other: _Figures) -> bool:
        apart = np.hypot((one.time - other.time) * scene.geometry.velocity, one.distance - other.distance)
        alike = abs(one.radial - other.radial) < _SAME_RADIAL * cell and abs(one.along - other.along) < _SAME_ALONG
        return alike and apart < _SAME_PLACE * scene.separation

    listed: list[int] = []
    for index in chosen:
        if not any(is_same(figures[index], figures[other]) for other in listed):
            listed.append(index)
    return listed


def _motions(figures: list[_Figures], blind_speed: float, near: float) -> Table:
    radial, along, time, distance = np.array([(e.radial, e.along, e.time, e.distance) for e in figures]).T
    return {
        "radial_velocity": radial,
        "along_track_velocity": along,
        "relocated_azimuth": time,
        "relocated_range": distance,
        "assumed_position": np.zeros(len(radial), bool),
        "near_blind_speed": abs((radial + blind_speed / 2) % blind_speed - blind_speed / 2) < near,
    }


def _track(scene: CellScene, entry: _Figures) -> np.ndarray:
    """While the beam was on the ship."""
    geometry = scene.geometry
    doppler = geometry.centroid + scene.dwell_band * np.linspace(0.5, -0.5, _TRACK_POINTS)
    since = geometry.delay(doppler, entry.distance)
    along = geometry.velocity * entry.time + entry.along * since
    return np.column_stack([entry.time + since, along, entry.distance + entry.away * since])
