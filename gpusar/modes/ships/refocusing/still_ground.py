"""The land as the reference for speeds along track. An error in the stated `velocity` blurs it as it does the ships."""

import math
from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import to_host
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.model.ships import Ship
from gpusar.modes.ships.cutouts import Cutouts
from gpusar.modes.ships.detection.looks import TILE
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.detection.search import Maps
from gpusar.modes.ships.refocusing import velocity
from gpusar.modes.ships.refocusing.chips import cut_chips
from gpusar.modes.ships.refocusing.refocus import blur_search
from gpusar.ops.rate_search import rate_search
from gpusar.stages.imaging import autofocus

_PATCHES, _FEWEST = 48, 8
_PATCH_LOOKS, _GATES = 32, 3
_VAGUEST = 3.0  # m/s: land that gives the velocity no better than this is not used


def apparent_speeds(scene: Scene, maps: Maps, own: slice) -> np.ndarray:
    """m/s along track, that the brightest patches of land in the rows `own` seem to have."""
    looks, block = maps.looks, scene.sensor.block
    own_blocks = -(-own.start // int(block[0])), -(-own.stop // int(block[0]))
    peaks, places = to_host(
        _brightest(looks.peak, looks.coverage, looks.best_coverage, maps.water.is_land, *own_blocks)
    )
    tile = np.flatnonzero(peaks)
    tile = tile[np.argsort(-peaks[tile], kind="stable")[:_PATCHES]]
    within, peak = places[tile].astype(int), peaks[tile].astype(float)
    if not len(peak):
        return np.empty(0)

    row, column = (TILE * np.array(np.divmod(tile, looks.peak.shape[1] // TILE)) + np.divmod(within, TILE)) * block[
        :, None
    ]
    rows, columns = scene.sensor.shape
    height, width = min(max(round(_PATCH_LOOKS * scene.resolution[0]), 2 * block[0]), rows), min(block[1], columns)
    top, left = (row + (block[0] - height) // 2).clip(0, rows - height), np.minimum(column, columns - width)
    boxes = np.stack(np.broadcast_arrays(top, height, left, width), axis=1)
    all_theirs = (rows, columns), lambda rows, columns: 0 * rows * columns
    chips = cut_chips(scene, Cutouts(boxes, peak, peak, 0 * top, *all_theirs))
    spectra, (widest, zooms) = autofocus.strongest_gates(chips.spectra, _GATES), blur_search(scene, chips)
    blur = to_host(rate_search(spectra, autofocus.centroid(spectra, chips.doppler)[1], widest, zooms))
    return velocity.along_track(scene, left + width / 2, blur, scene.clutter_centroid)


@fused()
def _brightest(peak: Array, coverage: Array, best_coverage: Array, is_land: Array, first: int, stop: int) -> Array:
    """(2, tiles): the highest peak on well recorded land in these rows of blocks, and its place in the tile."""
    row = np.arange(peak.shape[0], like=peak)[:, None]
    peaks = peak * (is_land & (coverage > 0.5 * best_coverage) & ((row >= first) & (row < stop)))
    tiles = peaks.reshape(-1, TILE, peak.shape[1] // TILE, TILE).swapaxes(1, 2).reshape(-1, TILE * TILE)
    return np.stack([tiles.max(axis=1), tiles.argmax(axis=1).astype(np.float32)])


def over_the_ground(ships: list[Ship], apparent: np.ndarray) -> tuple[list[Ship], float | None]:
    """With the land's median speed taken off theirs and its error added; and that speed, if the land shows one."""
    if len(apparent) < _FEWEST:
        return ships, None
    ranks = np.arange(len(apparent))
    lower, bias, upper = np.interp(np.array([0.25, 0.5, 0.75]) * ranks[-1], ranks, np.sort(apparent)).tolist()
    error = 1.25 * (upper - lower) / 1.35 / math.sqrt(len(apparent))  # of the median of a normal sample
    if error > _VAGUEST:
        return ships, None

    def corrected(ship: Ship) -> Ship:
        if ship.along_track_velocity is None or ship.along_track_velocity_error is None:
            return ship
        own, spread = ship.along_track_velocity - bias, math.hypot(ship.along_track_velocity_error, error)
        return replace(ship, along_track_velocity=own, along_track_velocity_error=spread)

    return list(map(corrected, ships)), bias
