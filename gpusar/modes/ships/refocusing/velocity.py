"""The velocities and true places of a batch of ships, from their Doppler centroids and rates. All is on the host."""

from typing import Any

import numpy as np

from gpusar.modes.ships.detection.rectangles import Table
from gpusar.modes.ships.detection.scene import FASTEST_SHIP, Scene
from gpusar.modes.ships.refocusing.refocus import Measures

_SHARP_PART = 0.85
_VAGUEST = FASTEST_SHIP / 2  # an error, from which a speed says nothing


def doppler_rate(scene: Scene, column: np.ndarray, blur: np.ndarray, doppler: Any) -> np.ndarray:
    """The ships' own, in Hz/s; negative."""
    still = scene.geometry.doppler_rate(doppler, scene.position(0, column)[1])
    return 1 / np.minimum(1 / still - blur, 0.1 / still)


def time_of(scene: Scene, measures: Measures, doppler: np.ndarray) -> np.ndarray:
    """When the ships showed `doppler` (..., ships), on the clock of the pulse times."""
    time, closest = scene.position(measures.row, measures.column)
    return time + scene.geometry.delay(doppler, closest) - measures.blur * (doppler - measures.anchor)


def own_centroids(scene: Scene, measures: Measures) -> tuple[np.ndarray, np.ndarray]:
    """Hz, and their errors; NaN if the recording or the band cut off the middle of a ship's spectrum."""
    lobes, half = measures.lobes, scene.geometry.bandwidth / 2
    if scene.assumes_position:
        means = lobes.means()
        return means, lobes.errors(means, np.minimum(means - lobes.low, lobes.high - means))
    (low, high), middle = scene.recorded_band(measures.row, measures.column), (lobes.low + lobes.high) / 2
    if scene.geometry.bandwidth < scene.geometry.prf:  # the chip's own outline has blurred that band's edges
        half *= _SHARP_PART
    if scene.image.formation and scene.geometry.first_null:  # a product's band is whole, and its antenna known
        return lobes.shifts(scene.geometry.centroid, half, scene.geometry.first_null)
    return lobes.centres(np.maximum(low, middle - half), np.minimum(high, middle + half))


def best_centroids(measures: Measures, own: np.ndarray) -> np.ndarray:
    """The ships' `own`, or else the mean of what is left."""
    return np.where(np.isnan(own), measures.anchor, own)


def along_track(scene: Scene, column: np.ndarray, blur: np.ndarray, doppler: Any) -> np.ndarray:
    """m/s. The centroid gives the relative speed along the line of sight, and the rate the speed across it."""
    geometry, beam = scene.geometry, scene.clutter_centroid
    slant = scene.position(0, column)[1] / geometry.cosine(doppler)
    passing = np.sqrt(-doppler_rate(scene, column, blur, doppler) * geometry.wavelength * slant / 2)
    slowing = (geometry.velocity * geometry.cosine(beam) - passing) * geometry.cosine(beam)
    slowing += geometry.wavelength / 2 * (beam - doppler) * geometry.sine(beam)
    return (
        slowing * geometry.velocity / geometry.platform_speed
    )  # an orbit's curve adds a part that a ship leaves alone


def can_tell_speeds(scene: Scene) -> bool:
    return not scene.picture and not (scene.image.formation and scene.image.formation.spotlight)


def motions(scene: Scene, measures: Measures, centroid: np.ndarray, centroid_error: np.ndarray) -> Table:
    """Columns that are fields of `Ship`, with NaN for what cannot be measured. The stated `velocity` is trusted."""
    if not can_tell_speeds(scene):
        return {}
    # A steered beam sweeps over a ship, and so shifts its spectrum by only a part of its Doppler.
    centroid = scene.clutter_centroid + scene.steering * (centroid - scene.clutter_centroid)
    centroid_error = scene.steering * centroid_error
    geometry, doppler, spread = scene.geometry, best_centroids(measures, centroid), np.minimum(measures.blur_error, 1)
    slower, along, faster = along_track(
        scene, measures.column, measures.blur + np.outer([-1e-3, 0, 1e-3], spread), doppler
    )
    along_error = np.where(spread < 1, (faster - slower) / 2e-3, np.inf)
    radial = geometry.wavelength / 2 * (scene.clutter_centroid - centroid)
    radial_error = geometry.wavelength / 2 * np.hypot(centroid_error * scene.resolution[1] ** 0.5, scene.beam_centre[1])

    shown, closest = scene.position(measures.row, measures.column)
    ahead = closest / geometry.cosine(doppler) * geometry.sine(scene.clutter_centroid)
    abeam = time_of(scene, measures, doppler) + ahead / (
        geometry.velocity - along * geometry.platform_speed / geometry.velocity
    )
    in_range = {
        "radial_velocity": radial,
        "radial_velocity_error": radial_error,
        "relocated_azimuth": np.where(abs(radial) > radial_error, abeam, shown),
    }
    return {name: np.where(radial_error < _VAGUEST, values, np.nan) for name, values in in_range.items()} | {
        "along_track_velocity": np.where(along_error < _VAGUEST, along, np.nan),
        "along_track_velocity_error": np.where(along_error < _VAGUEST, along_error, np.nan),
        "assumed_position": np.where(radial_error < _VAGUEST, np.array(scene.assumes_position, object), np.nan),
    }
