"""Each ship of a staggered scene again from its raw pulses, reconstructed and focused about its own Doppler centroid.

The scene was reconstructed for still ground. A ship that moves in range has another centroid, and so brighter ghosts.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gpusar.backend.arrays import is_cuda, namespace, power, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import halved_to_fit, require_memory
from gpusar.model.samples import Array
from gpusar.modes.focus.focuser import focus_patches, lay_out
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.refocusing import velocity
from gpusar.modes.ships.refocusing.chips import Chips, recut_chips
from gpusar.modes.ships.refocusing.refocus import Measures, Refocused, refocus
from gpusar.stages.echoes.reconstruction import Reconstruction

_MOST_PASSES = 3
_SETTLED = 0.06  # of the band
_GPU_BATCH = 1 << 25  # samples of raw patches
_GPU_BYTES, _CPU_BYTES = 36, 32  # per sample of those


def second_pass(
    scene: Scene, raw: Reconstruction, first: Chips, measures: Measures, autofocus: str
) -> tuple[Chips, Refocused]:
    """A centroid that the scene's band had cut short is found over a few passes."""
    for _ in range(_MOST_PASSES):
        centroids = _centroids(scene, measures)
        chips = _unless_lost(
            recut_chips(scene, first, _patches(scene, raw, first, measures, centroids), centroids), first
        )
        sharp = refocus(scene, chips, autofocus)
        measures = sharp.measures
        if np.abs(_centroids(scene, measures) - centroids).max() < _SETTLED * scene.geometry.bandwidth:
            break
    return chips, sharp


def _patches(scene: Scene, raw: Reconstruction, chips: Chips, measures: Measures, centroids: np.ndarray) -> Array:
    """(ships, rows, columns) from the corner of each box."""
    grid, method, geometry = raw.clock.grid, scene.image.options["reconstruction"], scene.geometry
    swath = lay_out(
        (len(grid), raw.data.shape[1]), scene.image.radar, grid[0], scene.image.options["window"], not scene.wraps
    )
    corners, (height, width) = chips.boxes[:, ::2], chips.boxes[:, 1::2].max(axis=0).tolist()
    corners = corners + np.array([round((scene.image.azimuth[0] - grid[0]) * geometry.prf) - swath.rows[0], 0])
    samples = math.prod(swath.recorded_for(centroids, corners, (height, width))[1])
    count = max(_GPU_BATCH // samples, 1) if is_cuda(raw.data) and method != "paper" else 1
    each = samples * (_GPU_BYTES if is_cuda(raw.data) else _CPU_BYTES)
    count = halved_to_fit(min(count, len(corners)), each, raw.data)
    require_memory("the second pass over each ship", count * each, raw.data)

    def batch(ships: slice) -> Array:
        source = raw
        if method == "paper":
            along = velocity.along_track(scene, measures.column[ships], measures.blur[ships], centroids[ships])
            slowing = 1 - float(along[0]) / geometry.platform_speed
            source = replace(raw, support=raw.support / slowing)
        cut = partial(source.patches, centroids[ships] * (method == "centroid"))
        return focus_patches(
            cut, swath, scene.image.options["window"], centroids[ships], corners[ships], (height, width)
        )

    return namespace(raw.data).concatenate([batch(slice(i, i + count)) for i in range(0, len(corners), count)])


def _centroids(scene: Scene, measures: Measures) -> np.ndarray:
    return velocity.best_centroids(measures, velocity.own_centroids(scene, measures)[0])


def _unless_lost(again: Chips, first: Chips) -> Chips:
    """A ship that a circular image shows wrapped round is not in the pulses that its place points to."""
    spectra, is_kept = _stronger(again.spectra, first.spectra)
    return replace(first, spectra=spectra, doppler=np.where(to_host(is_kept), again.doppler, first.doppler))


@fused(rows=1)
def _stronger(again: Array, first: Array) -> tuple[Array, Array]:
    is_kept = (power(again).sum(axis=(1, 2)) > power(first).sum(axis=(1, 2)) / 2)[:, None]
    return np.where(is_kept[..., None], again, first), is_kept
