"""A ship's velocity and true place, from its Doppler centroid and Doppler rate."""

import math
from typing import Any

from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.refocusing.refocus import Measures

_SHARP_PART = 0.85


def doppler_rate(scene: Scene, measures: Measures, doppler: float) -> float:
    """The ship's own, in Hz/s; negative."""
    still = scene.geometry.doppler_rate(doppler, scene.position(0, measures.column)[1])
    return float(1 / min(1 / still - measures.blur, 0.1 / still))


def time_of(scene: Scene, measures: Measures, doppler: float) -> float:
    """When the ship showed this Doppler, on the clock of the pulse times."""
    time, closest = scene.position(measures.row, measures.column)
    return float(time + scene.geometry.delay(doppler, closest) - measures.blur * (doppler - measures.anchor))


def own_centroid(scene: Scene, measures: Measures) -> float | None:
    """Hz; None if the recording or the band cut off the middle of the ship's spectrum."""
    if scene.assumes_position:
        return measures.spectrum.mean()
    spectrum, (low, high) = measures.spectrum, scene.recorded_band(measures.row, measures.column)
    middle, half = (spectrum.low + spectrum.high) / 2, scene.geometry.bandwidth / 2
    if scene.geometry.bandwidth < scene.geometry.prf:  # the chip's own outline has blurred that band's edges
        half *= _SHARP_PART
    return spectrum.centre(max(low, middle - half), min(high, middle + half))


def best_centroid(scene: Scene, measures: Measures) -> float:
    """The same, or else the mean of what is left."""
    centroid = own_centroid(scene, measures)
    return measures.anchor if centroid is None else centroid


def motion(scene: Scene, measures: Measures) -> dict[str, Any]:
    """Whichever of `radial_velocity`, `along_track_velocity` and `relocated_azimuth` can be measured."""
    if scene.image.formation and scene.image.formation.spotlight:
        return {}
    geometry, centroid = scene.geometry, own_centroid(scene, measures)
    doppler = measures.anchor if centroid is None else centroid
    slant = scene.position(0, measures.column)[1] / geometry.cosine(doppler)
    sine, cosine = geometry.sine(scene.clutter_centroid), geometry.cosine(scene.clutter_centroid)

    # The centroid gives the relative speed along the line of sight, and the rate the speed across it.
    radial = geometry.wavelength / 2 * (scene.clutter_centroid - doppler)
    passing = math.sqrt(-doppler_rate(scene, measures, doppler) * geometry.wavelength * slant / 2)
    slowing = float((geometry.velocity * cosine - passing) * cosine + radial * sine)
    along = (
        slowing * geometry.velocity / geometry.platform_speed
    )  # an orbit's curve adds a part that a ship leaves alone
    if centroid is None:
        return {"along_track_velocity": along}
    abeam = time_of(scene, measures, centroid) + slant * sine / (geometry.velocity - slowing)
    placed = {"relocated_azimuth": float(abeam), "assumed_position": scene.assumes_position}
    return {"radial_velocity": float(radial), "along_track_velocity": along, **placed}
