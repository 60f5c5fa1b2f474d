"""Turning a refocused batch into the list of ships. Each chip is a view into one array per kind of picture."""

import math
from typing import Any

import numpy as np

from gpusar.backend.arrays import beside, contiguous, namespace
from gpusar.model.samples import Array
from gpusar.model.ships import Chip, Detection, Ship
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.refocusing import velocity
from gpusar.modes.ships.refocusing.chips import Chips
from gpusar.modes.ships.refocusing.frames import film
from gpusar.modes.ships.refocusing.refocus import Refocused
from gpusar.stages.imaging.autofocus import OVERSAMPLING


def detection_at(scene: Scene, row: float, column: float) -> Detection:
    rows, columns = scene.image.data.shape
    azimuth, closest = scene.position(row, column)
    nearest = min(max(round(row), 0), rows - 1), min(max(round(column), 0), columns - 1)
    return Detection(row=nearest[0], column=nearest[1], azimuth=float(azimuth), range=float(closest))


def list_ships(
    scene: Scene, chips: Chips, sharp: Refocused, method: str, motions: list[dict[str, Any]] | None = None
) -> list[Ship]:
    """With their frames. `motions` is for ships whose speeds are known, and whose anchor is then their centroid."""
    xp, measures, amplitude = namespace(sharp.after), sharp.measures, beside(sharp.after, chips.scale, np.float32)

    def pictures(batch: Array) -> Array:
        return contiguous(xp.fft.fftshift(batch * amplitude[:, None, None], axes=-1).swapaxes(1, 2), np.complex64)

    centres = np.array([entry.anchor if motions else velocity.best_centroid(scene, entry) for entry in measures])
    frames, frame_doppler = film(scene, sharp.spectra, chips.doppler, centres, chips.sea, method)
    frames *= amplitude[:, None] ** 2
    before, after, ships = pictures(sharp.before), pictures(sharp.after), []
    for slot, (entry, (top, height, left, width)) in enumerate(zip(measures, chips.boxes, strict=True)):
        first = before.shape[1] // 2 - OVERSAMPLING * (height // 2)
        rows, offset = slice(first, first + OVERSAMPLING * height), np.arange(OVERSAMPLING * height) / OVERSAMPLING
        chip = Chip(
            before=before[slot, rows, :width],
            after=after[slot, rows, :width],
            frames=frames[:, rows, slot, :width],
            azimuth=scene.position(top + offset, 0)[0],
            range=scene.image.range[left : left + width],
            doppler=(entry.row - top - offset)
            / scene.geometry.prf
            * velocity.doppler_rate(scene, entry, centres[slot]),
            frame_times=np.array([velocity.time_of(scene, entry, doppler) for doppler in frame_doppler[slot]]),
        )
        ships.append(
            Ship(
                **vars(detection_at(scene, entry.row, entry.column)),
                entropy_before=entry.entropy_before,
                entropy_after=entry.entropy_after,
                contrast_db=10 * math.log10(entry.contrast),
                chip=chip,
                **(motions[slot] if motions else velocity.motion(scene, entry)),
            )
        )
    return ships
