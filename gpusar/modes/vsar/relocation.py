"""From the movers found in a velocity cube to the list of ships, each with its speeds and its true place."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, contiguous, phasor, power, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import spread
from gpusar.backend.tables import kept_table
from gpusar.model.samples import Array
from gpusar.model.ships import Detection, Ship
from gpusar.modes.ships import records
from gpusar.modes.ships.cutouts import Cutouts
from gpusar.modes.ships.detection.competition import beaten
from gpusar.modes.ships.detection.lobes import Lobes
from gpusar.modes.ships.detection.rectangles import Table
from gpusar.modes.ships.detection.scene import FASTEST_SHIP
from gpusar.modes.ships.refocusing.chips import Chips, cut_chips, oversampled
from gpusar.modes.ships.refocusing.refocus import Measures, Refocused
from gpusar.modes.ships.refocusing.ship_list import list_ships
from gpusar.modes.vsar import relocated_image, velocity_estimation
from gpusar.modes.vsar.blind_speeds import BlindZone
from gpusar.modes.vsar.cells import CellScene
from gpusar.modes.vsar.channels.antenna import Line
from gpusar.modes.vsar.matching import Matcher, Speeds, in_gates
from gpusar.modes.vsar.velocity_cube import Movers, transform
from gpusar.ops.entropy import entropy
from gpusar.stages.imaging import autofocus
from gpusar.stages.imaging.autofocus import OVERSAMPLING

_NEAR_BLIND = 0.75  # velocity cells beyond the blind zone
_SAME_RADIAL, _SAME_ALONG = 0.3, 4.0  # velocity cells; m/s
_SAME_PLACE = 2.5  # times the separation
_SOURCE_DB = (0.25, 0.4), (20, 0)  # how much brighter a ghost's source is, by the ghost's Doppler in PRFs
_OWN_BEAM = 1.5  # in favour of a ship, whose smear raises its own background
_TRACK_POINTS = 9
_ALIKE = 0.8  # of a ship's amplitude, that is in the channels' mean
_LEAST_ERROR = 0.005  # velocity cells


class _Figures(NamedTuple):
    """Each is (chips,)."""

    entropy_before: Array
    entropy_after: Array
    peak: Array
    row: Array
    column: Array
    radial: Array
    along: Array
    away: Array  # m/s from the track
    blur: Array
    anchor: Array
    time: Array  # abeam
    distance: Array
    centroid: Array  # Hz, as measured
    level: Array  # of the chip's background, in the ship's own beam

    def only(self, chosen: Array) -> "_Figures":
        return _Figures(*(column[chosen] for column in self))


def relocated_ships(
    scene: CellScene, cube: Array, movers: Movers, line: Line, zone: BlindZone, imager: str
) -> tuple[list[Ship], list[Detection], Array]:
    """The ships, the azimuth ghosts and the composed image."""
    if not movers.candidates:
        return [], [], cube[0].copy()
    planes, back = cut_chips(scene, _cutouts(scene, movers), cube), kept_table(cube, _to_channels, len(cube))
    chips = replace(planes, spectra=(back @ planes.spectra.reshape(len(cube), -1)).reshape(planes.spectra.shape))
    matcher, cell = Matcher.of(scene, chips, line, zone.cancel), line.blind_speed / len(cube)
    shown = Matcher.of(scene, chips, line, False) if zone.cancel and len(cube) == 2 else matcher
    spectrum, frequency = velocity_estimation.velocity_spectrum(shown, chips, line, np.array(movers.planes))
    matcher, speeds, error = velocity_estimation.measure_speeds(scene, matcher, chips, spectrum, frequency, cell)
    carrier = chips.carrier(scene.geometry.prf)
    sharp, figures = _refocused(scene, matcher, chips, speeds, carrier)

    # Near a blind speed a beam gathers more of the clutter's residue than any plane shows.
    is_bright = np.minimum(sharp.measures.contrast, _OWN_BEAM * figures.peak / figures.level) >= movers.least_contrast
    is_ghost = is_bright & _are_ghosts(scene, figures, np.array(movers.sources))
    ghosts = records.detections(scene.image, figures.row[is_ghost], figures.column[is_ghost])
    listed, (time, closest) = (
        _distinct(scene, figures, is_bright & ~is_ghost, cell),
        scene.position(figures.row, figures.column),
    )
    offsets = np.column_stack(
        [(figures.time - time) * scene.geometry.prf, (figures.distance - closest) / scene.spacing[1]]
    )
    moves = np.where(listed[:, None], np.rint(offsets), np.nan)
    compose = partial(relocated_image.composed, scene, cube[0], matcher, chips, speeds, carrier, moves)
    if not (chosen := np.flatnonzero(listed)).size:
        return [], ghosts, compose()

    if not line.is_even:
        steering = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(len(cube)), line.baselines / line.spacing)) / len(cube)
        steered = beside(cube, steering, np.complex64) @ chips.spectra.reshape(len(cube), -1)
        planes = replace(planes, spectra=steered.reshape(chips.spectra.shape))
    spectrum = to_host(spectrum)
    sizes = {
        "cube_velocities": (len(cube), line.blind_speed),
        "spectrum_velocities": (spectrum.shape[1], matcher.blind_speed),
    }
    axes = {name: (np.arange(size) - size // 2) / size * span for name, (size, span) in sizes.items()}
    chips, sharp, figures = replace(chips, spectra=sharp.spectra).only(chosen), sharp.only(chosen), figures.only(chosen)
    errors = (
        _radial_errors(line, figures.radial, sharp.measures.contrast, zone.cancel)
        if error is None
        else to_host(error)[chosen]
    )
    motions = _motions(scene, figures, line, zone.half_width + _NEAR_BLIND * cell) | {"radial_velocity_error": errors}
    _warn_if_unfocused(scene, figures)

    def with_cube(ship: Ship, index: int, height: int, track: np.ndarray) -> Ship:
        (rows, columns), first = ship.chip.after.shape, cubes.shape[2] // 2 - OVERSAMPLING * (height // 2)
        more = {"velocity_cube": cubes[index, :, first : first + rows, :columns], "velocity_spectrum": spectrum[index]}
        return replace(ship, chip=replace(ship.chip, **more, **axes, track=track))

    pictures: list[Callable[[], Any]] = [
        compose,
        partial(relocated_image.velocity_cubes, matcher, planes, speeds, carrier),
        partial(list_ships, scene, chips, sharp, imager, sharp.measures.anchor, motions),
    ]
    composed, cubes, ships = spread(call, pictures, cube, 8 * planes.spectra.nbytes)
    return (
        list(map(with_cube, ships, chosen.tolist(), chips.boxes[:, 1].tolist(), _tracks(scene, figures))),
        ghosts,
        composed,
    )


def _to_channels(count: int) -> np.ndarray:
    return np.linalg.inv(transform(count)).astype(np.complex64)


def _cutouts(scene: CellScene, movers: Movers) -> Cutouts:
    boxes = np.array([[*scene.chip_span(c.rows, 0), *scene.chip_span(c.columns, 1)] for c in movers.candidates])
    peak, sea, label = np.array([(c.peak, c.sea, c.label) for c in movers.candidates]).T
    return Cutouts(boxes, peak, sea, label, scene.cell, lambda row, column: movers.labels[row, column])


def _refocused(
    scene: CellScene, matcher: Matcher, chips: Chips, speeds: Speeds, carrier: Array
) -> tuple[Refocused, _Figures]:
    both = in_gates(_before_and_after(matcher, speeds), chips.frames.gates)
    spectra = contiguous(both[1], np.complex64)
    centroid = autofocus.centroid(velocity_estimation.own_part(spectra, chips, scene), matcher.doppler)[0]
    corners = np.stack([chips.middle, chips.boxes[:, 2]])
    grid = tuple(map(float, (*scene.position(0, 0), scene.geometry.prf, scene.spacing[1])))
    before, after, table = _measured(oversampled(both), carrier, matcher, speeds, centroid, corners, grid)
    figures, count = _Figures(*to_host(table)), len(spectra)
    every = figures._asdict() | {"contrast": figures.peak / chips.sea}
    unmeasured = np.full(count, np.inf), Lobes(np.zeros(count), 1, np.ones((count, 1, 1)))
    measures = Measures._make([*(every[name] for name in Measures._fields[:-2]), *unmeasured])
    return Refocused(before, after, spectra, measures), figures


@fused()
def _before_and_after(matcher: Matcher, speeds: Speeds) -> Array:
    focus, step = matcher.filters(speeds)
    total, norm, _ = matcher.summed(step)
    before = total * (1 / np.sqrt(matcher.spectra.shape[0] * norm))
    return np.stack([before, before * phasor(focus)])


@fused(rows=1)
def _measured(
    fine: Array,
    carrier: Array,
    matcher: Matcher,
    speeds: Speeds,
    centroid: Array,
    corners: Array,
    grid: tuple[float, ...],
) -> tuple[Array, Array, Array]:
    """The picture before, the sharper of the two, and `_Figures`. grid: the image's first time and range, and steps."""
    (before, after), (time, closest, prf, step) = (autofocus.corrected(fine[k], carrier) for k in (0, 1)), grid
    first, second, (peak, row, gate) = entropy(before), entropy(after), velocity_estimation.peaks(after)
    row, column, blur = (
        row + corners[0],
        gate + corners[1],
        matcher.bend(speeds)[0] * matcher.closest * matcher.wavelength / -2,
    )
    place = velocity_estimation.abeam(matcher, speeds, time + row / prf, closest + column * step)
    figures = first, np.minimum(first, second), peak, row, column, *speeds, matcher.relative(speeds)[1], blur
    table = np.stack([*figures, matcher.anchor, *place, centroid, _level(after, peak)])
    return before, np.where((second < first)[:, None, None], after, before), table


def _level(images: Array, peak: Array) -> Array:
    """The mean power of speckle that has their geometric mean, which a ship hardly raises. A formula."""
    strength, least = power(images), 1e-9 * peak[:, None, None] + np.float32(1e-30)
    logs = np.log(np.maximum(strength, least)) * (strength > least)
    return np.exp(logs.sum(axis=(1, 2)) / ((strength > least).sum(axis=(1, 2)) + 1) + np.euler_gamma)


def _are_ghosts(scene: CellScene, figures: _Figures, sources: np.ndarray) -> np.ndarray:
    """What the main lobe folds lies at the band's edge. What the sidelobes fold lies anywhere, but is far fainter."""
    off_centre = abs(figures.centroid - scene.geometry.centroid) / scene.geometry.prf
    return sources > 10 ** (np.interp(off_centre, *_SOURCE_DB) / 10)


def _distinct(scene: CellScene, figures: _Figures, is_chosen: np.ndarray, cell: float) -> np.ndarray:
    """Less any that is a part of a brighter ship."""
    along, distance, radial, speed = (
        abs(np.subtract.outer(column, column))
        for column in (figures.time * scene.geometry.velocity, figures.distance, figures.radial, figures.along)
    )
    is_same = (
        (radial < _SAME_RADIAL * cell)
        & (speed < _SAME_ALONG)
        & (np.hypot(along, distance) < _SAME_PLACE * scene.separation)
    )
    brighter, fainter = np.nonzero(np.triu(is_same & is_chosen[:, None], 1))
    return is_chosen & ~beaten(brighter, fainter, len(is_chosen))


def _motions(scene: CellScene, figures: _Figures, line: Line, near: float) -> Table:
    steering = np.exp(2j * np.pi * np.outer(figures.radial / line.blind_speed, line.baselines / line.spacing))
    if line.is_even:
        is_near = abs((figures.radial + line.blind_speed / 2) % line.blind_speed - line.blind_speed / 2) < near
    else:
        is_near = (abs(figures.radial) < near) | (abs(steering.mean(axis=1)) > _ALIKE)
    return {
        "radial_velocity": figures.radial,
        "along_track_velocity": figures.along * scene.geometry.velocity / scene.geometry.platform_speed,
        "relocated_azimuth": figures.time,
        "relocated_range": figures.distance,
        "assumed_position": np.zeros(len(figures.radial), bool),
        "near_blind_speed": is_near,
    }


def _radial_errors(line: Line, radial: np.ndarray, contrast: np.ndarray, cancels: bool) -> np.ndarray:
    """m/s: Cramer and Rao's bound for the brightest point, with a floor for what calibration leaves."""
    places = line.baselines / line.spacing
    steering = np.exp(2j * np.pi * np.outer(radial / line.blind_speed, places))
    own, slope = (values - cancels * values.mean(axis=1, keepdims=True) for values in (steering, steering * places))
    norm = np.vecdot(own, own).real + 1e-9
    leverage = np.vecdot(slope, slope).real / norm - abs(np.vecdot(own, slope) / norm) ** 2
    cycles = np.hypot(1 / (2 * np.pi * np.sqrt(2 * contrast * leverage.clip(1e-4))), _LEAST_ERROR / len(places))
    return line.blind_speed * cycles


def _warn_if_unfocused(scene: CellScene, figures: _Figures) -> None:
    if count := int((abs(figures.along) > min(FASTEST_SHIP, scene.geometry.velocity / 2)).sum()):
        warnings.warn(
            f"the search for the along-track speed ran to its limit for {count} of the ships, so their speeds and "
            "places are wrong: check velocity, and give a track if the flight sways",
            stacklevel=4,
        )


def _tracks(scene: CellScene, figures: _Figures) -> np.ndarray:
    """(ships, points, 3), while the beam was on each."""
    geometry, ship = scene.geometry, figures.only(np.s_[:, None])
    since = geometry.delay(geometry.centroid + scene.dwell_band * np.linspace(0.5, -0.5, _TRACK_POINTS), ship.distance)
    along = geometry.velocity * ship.time + ship.along * since
    return np.stack([ship.time + since, along, ship.distance + ship.away * since], axis=-1)
