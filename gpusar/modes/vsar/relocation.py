"""From the movers found in a velocity cube to the list of ships, each with its speeds and its true place."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, contiguous, namespace, phasor, to_host
from gpusar.model.samples import Array
from gpusar.model.ships import Detection, Ship
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.detection.spectrum import Spectrum
from gpusar.modes.ships.refocusing.chips import Chips, cut_chips, to_images
from gpusar.modes.ships.refocusing.refocus import Measures, Refocused
from gpusar.modes.ships.refocusing.ship_list import detection_at, list_ships
from gpusar.modes.vsar import relocated_image, velocity_estimation
from gpusar.modes.vsar.blind_speeds import BlindZone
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
    scene: Scene, cube: Array, movers: Movers, spacing: float, zone: BlindZone, imager: str
) -> tuple[list[Ship], list[Detection], Array]:
    """The ships, the azimuth ghosts and the composed image."""
    if not movers.candidates:
        return [], [], cube[0].copy()
    xp, planes = namespace(cube), cut_chips(scene, movers.candidates, movers.labels, cube)
    back = beside(cube, np.linalg.inv(transform(len(cube))), np.complex64)
    chips = replace(planes, spectra=(back @ planes.spectra.reshape(len(cube), -1)).reshape(planes.spectra.shape))
    matcher = Matcher.of(scene, chips, spacing, zone.cancel and len(cube) > 2)  # two less their mean tell no speed
    spectrum, frequency = velocity_estimation.velocity_spectrum(matcher, chips, movers.planes)
    matcher, speeds = velocity_estimation.measure_speeds(matcher, chips, frequency)
    sharp, figures = _refocused(matcher, chips, speeds)

    cell = matcher.blind_speed / len(cube)
    bright = [index for index, entry in enumerate(sharp.measures) if entry.contrast >= movers.least_contrast[index]]
    folded = [index for index in bright if _is_ghost(scene, figures[index], movers.sources[index])]
    ghosts = [detection_at(scene, figures[index].row, figures[index].column) for index in folded]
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
    motions = [_motion(figures[index], matcher.blind_speed, zone.half_width + _NEAR_BLIND * cell) for index in listed]
    ships = list_ships(scene, replace(chips, spectra=sharp.spectra).only(listed), sharp.only(listed), imager, motions)
    for slot, (ship, index) in enumerate(zip(ships, listed, strict=True)):
        rows, columns = ship.chip.after.shape
        first = cubes.shape[2] // 2 - OVERSAMPLING * (chips.boxes[index, 1] // 2)
        more = {"velocity_cube": cubes[index, :, first : first + rows, :columns], "velocity_spectrum": spectrum[index]}
        ships[slot] = replace(ship, chip=replace(ship.chip, **more, **axes, track=_track(scene, figures[index])))
    return ships, ghosts, composed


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
    figures = [
        _Figures(*values) for values in to_host(xp.stack([*columns, matcher.anchor, *place, centroid], axis=1)).tolist()
    ]
    flat = Spectrum(0, 1, np.ones(1))
    measures = [
        Measures(*entry[:2], entry.peak / sea, entry.row, entry.column, entry.blur, entry.anchor, flat)
        for entry, sea in zip(figures, chips.sea.tolist(), strict=True)
    ]
    return Refocused(pictures[0], after, contiguous(both[1], np.complex64), measures), figures


def _is_ghost(scene: Scene, entry: _Figures, source: float) -> bool:
    """What the main lobe folds lies at the band's edge. What the sidelobes fold lies anywhere, but is far fainter."""
    off_centre = abs(entry.centroid - scene.geometry.centroid) / scene.geometry.prf
    return bool(source > 10 ** (np.interp(off_centre, *_SOURCE_DB) / 10))


def _distinct(scene: Scene, figures: list[_Figures], chosen: list[int], cell: float) -> list[int]:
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


def _motion(entry: _Figures, blind_speed: float, near: float) -> dict[str, Any]:
    return {
        "radial_velocity": entry.radial,
        "along_track_velocity": entry.along,
        "relocated_azimuth": entry.time,
        "relocated_range": entry.distance,
        "assumed_position": False,
        "near_blind_speed": bool(abs((entry.radial + blind_speed / 2) % blind_speed - blind_speed / 2) < near),
    }


def _track(scene: Scene, entry: _Figures) -> np.ndarray:
    """While the beam was on the ship."""
    geometry = scene.geometry
    doppler = geometry.centroid + scene.dwell_band * np.linspace(0.5, -0.5, _TRACK_POINTS)
    since = geometry.delay(doppler, entry.distance)
    along = geometry.velocity * entry.time + entry.along * since
    return np.column_stack([entry.time + since, along, entry.distance + entry.away * since])
