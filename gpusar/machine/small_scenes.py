"""A small scene for each demo, and the settings under which the modes need other kernels than their defaults do."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from gpusar import sim
from gpusar.model.echoes import Echoes
from gpusar.model.image import Image
from gpusar.model.radar import Radar

SAMPLE_RATE, PRF, NEAR_RANGE = 32e6, 1250.0, 850e3
RADAR = Radar(
    carrier_frequency=5.3e9,
    sample_rate=SAMPLE_RATE,
    chirp_rate=-27e6 / 4e-6,
    pulse_duration=4e-6,
    prf=PRF,
    velocity=7000.0,
    near_range=NEAR_RANGE,
    doppler_centroid=0.0,
)


def _noise(shape: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


@cache
def _at_sea() -> Echoes:
    """One ship, and one point that is too faint to be listed."""
    radar, shape = replace(RADAR, antenna_length=15), (768, 256)
    ship, faint = (
        sim.points(radar, shape, [384 / PRF], [NEAR_RANGE + far], along_track_velocity=15) for far in (200, 450)
    )
    return replace(ship, data=ship.data + np.float32(0.04) * faint.data + _noise(shape))


def _staggered() -> Echoes:
    return replace(sim.restagger(_at_sea(), np.linspace(1.05, 0.95, 16) / PRF), valid=None)


def _shore(kind: str) -> Image:
    """A hull off a rough coast."""
    pixels = _noise((256, 256)).copy()
    pixels[:, 160:] *= np.random.default_rng(1).uniform(2, 12, (64, 24)).repeat(4, axis=0).repeat(4, axis=1)
    pixels[100:120, 60:64] *= 30
    if kind == "complex":
        return Image(pixels, np.arange(256) / PRF, NEAR_RANGE + 4.7 * np.arange(256), RADAR)
    amplitudes = np.rint(12 * abs(pixels)).clip(0, 255) if kind == "grey" else abs(pixels)
    return Image(amplitudes, pixel_spacing=None if kind == "grey" else (8, 8))


@cache
def _stacked() -> Echoes:
    return sim.stacked(shape=(8, 512, 896))


@cache
def _along_track() -> Echoes:
    return sim.along_track([sim.Mover(hull=True)], clutter_db=0)


def _subpulses() -> Echoes:
    aircraft = sim.Aircraft(beam=0, range=12_998, radial_velocity=120, acceleration=20)
    return sim.subpulses([aircraft], near_range=12_913, shape=(8, 64, 1024))


def _profiles() -> Echoes:
    return sim.profiles(drift=(3, 0.8, 1.5))


SCENES: dict[str, Callable[[], Echoes]] = {
    "focus": _at_sea,
    "ships": _at_sea,
    "staggered": _staggered,
    "isar": _profiles,
    "elevation": _stacked,
    "vsar": _along_track,
    "multibeam": _subpulses,
    "dbs": partial(sim.scan, [(0, 9400)], gates=256, raw=True),
}
# The demo whose mode runs, the scene and the options.
SETTINGS: dict[str, tuple[str, Callable[[], Any], dict[str, Any]]] = {
    "ships, pasted": ("ships", _at_sea, {"relocate": True, "clutter": "k", "method": "ctfd", "autofocus": "global"}),
    "ships, off a coast": ("ships", partial(_shore, "complex"), {"method": "spwvd"}),
    "ships, amplitudes": ("ships", partial(_shore, "amplitudes"), {}),
    "ships, 8 bits": ("ships", partial(_shore, "grey"), {}),
    "isar, as it is": ("isar", _profiles, {"method": "icba", "compensate": False, "dwell": 64}),
    "elevation, mvdr": ("elevation", _stacked, {"method": "mvdr", "true_delays": True, "imager": "rd"}),
    "multibeam, adaptive": ("multibeam", _subpulses, {"method": "lcmv", "covariance": "sample", "compensate": False}),
}
