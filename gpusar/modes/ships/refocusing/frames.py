"""Films of refocused chips, which go back to short pulse records for it."""

from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, namespace
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.scene import Scene
from gpusar.stages.imaging import imagers
from gpusar.stages.imaging.autofocus import OVERSAMPLING
from gpusar.stages.imaging.imagers import SHORTEST_DWELL, Records, draw

_FRAMES = 15
_FILMED = 0.7  # of a chip's dwell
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
    xp, bins, step = namespace(spectra), spectra.shape[-1], doppler[0, 1] - doppler[0, 0]
    dwell = int(np.clip(round(scene.dwell_band / step), SHORTEST_DWELL, min(bins, _LONGEST_CHIP_DWELL)))
    middle, earlier = np.rint((centres - doppler[:, 0]) / step).astype(int), dwell // 2 - np.arange(dwell)
    source, gain = (
        middle[:, None] + earlier,
        dwell / bins / scene.beam(step * earlier),
    )  # so that peaks match the chip's
    weights = beside(spectra, gain * ((source >= 0) & (source < bins)), np.float32)
    record = xp.take_along_axis(spectra, beside(spectra, source % bins)[:, None], axis=-1) * weights[:, None]

    frames = dwell // 2 + np.rint(np.linspace(-0.5, 0.5, _FRAMES) * _FILMED * dwell).astype(int)
    noise = beside(spectra, sea * np.mean((gain * bins / dwell) ** 2), np.float32)
    records = Records(record.transpose(2, 0, 1), noise, 2 * scene.spacing[1] / scene.geometry.wavelength)
    pictures = draw(records, frames, OVERSAMPLING * bins, method)
    return Film(pictures, doppler[:, :1] + step * (middle[:, None] + dwell // 2 - frames))
