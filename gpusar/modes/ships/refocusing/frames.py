"""Films of refocused chips, which go back to short pulse records for it."""

from typing import NamedTuple

import numpy as np

from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.scene import Scene
from gpusar.stages.imaging import imagers
from gpusar.stages.imaging.autofocus import OVERSAMPLING
from gpusar.stages.imaging.imagers import SHORTEST_DWELL, Records, draw

_FRAMES = 15
_INSTANTS = np.linspace(-0.5, 0.5, _FRAMES) * 0.7  # in a chip's dwell
_LONGEST_CHIP_DWELL = 1024  # pulses
_LARGEST_FILM = 1e6  # pixels


class Film(NamedTuple):
    frames: Array  # (frames, fine rows, ships, gates) power; the middle row is row 0 of the chips' frame
    doppler: np.ndarray  # (ships, frames) Hz: the ship's total Doppler at each frame


def memory(pixels: int) -> float:
    """Bytes for the films of chips with this many pixels in all, by the default imager."""
    return imagers.memory(_FRAMES, OVERSAMPLING * pixels, "fit")


def kept(pixels: int) -> tuple[slice, int]:
    """What a chip of this many fine pixels keeps: its frames, round the middle one, and the step of its rows.

    As chips grow they keep every third frame, then only the image's own rows, and then every seventh frame.
    """
    steps = (1, 1), (3, 1), (3, OVERSAMPLING)
    every, rows = next(
        (pair for pair in steps if pixels * _FRAMES <= _LARGEST_FILM * pair[0] * pair[1]), (7, OVERSAMPLING)
    )
    return slice(_FRAMES // 2 % every, None, every), rows


def film(scene: Scene, spectra: Array, doppler: np.ndarray, centres: np.ndarray, sea: np.ndarray, method: str) -> Film:
    """`centres` (ships,) is the Doppler of each one's middle frame; `sea` is its background power.

    Doppler falls with time, so the record is the spectrum backwards. It is cut to the beam, and the beam divided out.
    """
    bins, step = spectra.shape[-1], doppler[0, 1] - doppler[0, 0]
    dwell = min(max(round(scene.dwell_band / step), SHORTEST_DWELL), bins, _LONGEST_CHIP_DWELL)
    middle, earlier = np.rint((centres - doppler[:, 0]) / step).astype(int), dwell // 2 - np.arange(dwell)
    gain = dwell / bins / scene.beam(step * earlier)  # so that peaks match the chip's
    frames = dwell // 2 + np.rint(_INSTANTS * dwell).astype(int)
    noise, half_waves = (
        sea * (gain @ gain / dwell) * (bins / dwell) ** 2,
        2 * scene.spacing[1] / scene.geometry.wavelength,
    )
    records = Records(_records(spectra, middle + earlier[:, None], gain.astype(np.float32)), noise, half_waves)
    pictures = draw(records, frames, OVERSAMPLING * bins, method)
    return Film(pictures, doppler[:, :1] + step * (middle[:, None] + dwell // 2 - frames))


@fused()
def _records(spectra: Array, source: Array, gain: Array) -> Array:
    """(pulses, ships, gates) from the bins `source` (pulses, ships)."""
    ships, gates, bins = spectra.shape
    inside, (ship, gate) = source.clip(0, bins - 1), (np.arange(count, like=source) for count in (ships, gates))
    return spectra[ship[:, None], gate, inside[..., None]] * (gain[:, None] * (inside == source))[..., None]
