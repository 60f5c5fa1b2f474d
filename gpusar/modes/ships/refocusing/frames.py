"""Films: of refocused chips, which go back to short pulse records for it, and of a plain record."""

from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, contiguous, fast_size, namespace
from gpusar.backend.memory.budget import require_memory
from gpusar.model.errors import Error
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.refocusing.chips import OVERSAMPLING
from gpusar.stages.imaging.imagers import SHORTEST_DWELL, Records, draw, measured_noise

_CHIP_FRAMES, _RECORD_FRAMES = 15, 13
_FILMED = 0.7  # of a chip's dwell
_LONGEST_CHIP_DWELL = 1024  # pulses


class Film(NamedTuple):
    frames: Array  # (frames, fine rows, ships, gates) power; the middle row is row 0 of the chips' frame
    doppler: np.ndarray  # (ships, frames) Hz: the ship's total Doppler at each frame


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

    frames = dwell // 2 + np.rint(np.linspace(-0.5, 0.5, _CHIP_FRAMES) * _FILMED * dwell).astype(int)
    noise = beside(spectra, sea * np.mean((gain * bins / dwell) ** 2), np.float32)
    records = Records(record.transpose(2, 0, 1), noise, 2 * scene.spacing[1] / scene.geometry.wavelength)
    pictures = draw(records, frames, OVERSAMPLING * bins, method)
    return Film(pictures, doppler[:, :1] + step * (middle[:, None] + dwell // 2 - frames))


def film_of_record(
    profiles: Array, asked: list[int] | None, dwell: int, half_waves: float | None, method: str
) -> tuple[Array, np.ndarray]:
    """Power (frames, bins, gates), and the pulse that each frame shows. A long record gives each its own dwell."""
    pulses, dwell = len(profiles), min(dwell, len(profiles))
    if asked is None:
        reach = max(3 * pulses // 8, (pulses - dwell) // 2)
        asked = (pulses // 2 + np.rint(np.linspace(-reach, reach, _RECORD_FRAMES))).astype(int).tolist()
    if max(asked, default=0) >= pulses:
        raise Error(f"frames must be pulse indices from 0 to {pulses - 1}, not {max(asked)}")
    shown, bins = np.union1d(asked, [pulses // 2]).astype(np.int64), fast_size(2 * dwell)
    if dwell == pulses:
        samples, frames = profiles[:, None], shown
    else:
        require_memory("a dwell for each frame", 36 * dwell * len(shown) * profiles.shape[1], profiles)
        source = np.arange(dwell)[:, None] + shown - dwell // 2
        inside = beside(profiles, (source >= 0) & (source < pulses), np.float32)[..., None]
        samples, frames = profiles[beside(profiles, source % pulses)] * inside, np.array([dwell // 2])
    pictures = draw(Records(samples, measured_noise(samples), half_waves), frames, bins, method)
    return contiguous(pictures.swapaxes(1, 2).reshape(len(shown), bins, -1), np.float32), shown
