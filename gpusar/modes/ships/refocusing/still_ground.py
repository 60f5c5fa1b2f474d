"""The land as the reference for speeds along track. An error in the stated `velocity` blurs it as it does the ships."""

import math
from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import beside, namespace, to_host
from gpusar.model.ships import Ship
from gpusar.modes.ships.cutouts import Cutouts
from gpusar.modes.ships.detection.looks import TILE
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.detection.search import Maps
from gpusar.modes.ships.refocusing import velocity
from gpusar.modes.ships.refocusing.chips import cut_chips
from gpusar.modes.ships.refocusing.refocus import blur_search
from gpusar.stages.imaging import autofocus

_PATCHES, _FEWEST = 48, 8
_PATCH_LOOKS, _GATES = 32, 3
_VAGUEST = 3.0  # m/s: land that gives the velocity no better than this is not used


def apparent_speeds(scene: Scene, maps: Maps, own: slice) -> np.ndarray:
    """m/s along track, that the brightest patches of land in the rows `own` seem to have."""
    xp, looks, block = namespace(maps.looks.peak), maps.looks, scene.sensor.block
    tops = np.arange(len(looks.peak))[:, None] * block[0]
    is_usable = maps.water.is_land & (looks.coverage > 0.5 * xp.fmax(looks.coverage, 0).max())
    peaks = looks.peak * (is_usable & beside(is_usable, (tops >= own.start) & (tops < own.stop)))
    tiles = peaks.reshape(len(peaks) // TILE, TILE, -1, TILE).swapaxes(1, 2).reshape(-1, TILE * TILE)
    best = xp.argsort(-tiles.max(axis=1))[:_PATCHES]
    found = to_host(xp.stack([best, tiles[best].argmax(axis=1), tiles[best].max(axis=1)]))
    (tile, within), peak = found[:2, found[2] > 0].astype(int), found[2, found[2] > 0]
    if not len(peak):
        return np.empty(0)

    row, column = (TILE * np.array(np.divmod(tile, peaks.shape[1] // TILE)) + np.divmod(within, TILE)) * block[:, None]
    rows, columns = scene.sensor.shape
    height, width = min(max(round(_PATCH_LOOKS * scene.resolution[0]), 2 * block[0]), rows), min(block[1], columns)
    top, left = (row + (block[0] - height) // 2).clip(0, rows - height), np.minimum(column, columns - width)
    boxes = np.stack(np.broadcast_arrays(top, height, left, width), axis=1)
    chips = cut_chips(scene, Cutouts(boxes, peak, peak, 0 * top, lambda rows, columns: 0 * rows * columns))
    spectra, (widest, zooms) = autofocus.strongest_gates(chips.spectra)[:, :_GATES], blur_search(scene, chips)
    offset = beside(spectra, chips.doppler) - autofocus.centroid(spectra, chips.doppler)[:, None]
    blur = to_host(autofocus.search_blur(spectra, offset, beside(spectra, widest), zooms))
    return velocity.along_track(scene, left + width / 2, blur, scene.clutter_centroid)


def over_the_ground(ships: list[Ship], apparent: np.ndarray) -> tuple[list[Ship], float | None]:
    """With the land's median speed taken off theirs and its error added; and that speed, if the land shows one."""
    if len(apparent) < _FEWEST:
        return ships, None
    lower, bias, upper = np.percentile(apparent, [25, 50, 75]).tolist()
    error = 1.25 * (upper - lower) / 1.35 / math.sqrt(len(apparent))  # of the median of a normal sample
    if error > _VAGUEST:
        return ships, None

    def corrected(ship: Ship) -> Ship:
        if ship.along_track_velocity is None or ship.along_track_velocity_error is None:
            return ship
        own, spread = ship.along_track_velocity - bias, math.hypot(ship.along_track_velocity_error, error)
        return replace(ship, along_track_velocity=own, along_track_velocity_error=spread)

    return list(map(corrected, ships)), bias
