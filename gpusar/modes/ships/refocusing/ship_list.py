"""Turning a refocused batch into the list of ships. Each chip is a view into one array per kind of picture."""

import numpy as np

from gpusar.backend.arrays import beside, contiguous, namespace, power
from gpusar.model.ground import pixel_size
from gpusar.model.samples import Array
from gpusar.model.ships import Chip, Ship
from gpusar.modes.ships import records
from gpusar.modes.ships.detection.rectangles import Table
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.hulls import measure_hulls
from gpusar.modes.ships.refocusing import frames, velocity
from gpusar.modes.ships.refocusing.chips import Chips
from gpusar.modes.ships.refocusing.refocus import Refocused
from gpusar.stages.imaging.autofocus import OVERSAMPLING


def list_ships(
    scene: Scene, chips: Chips, sharp: Refocused, method: str, centres: np.ndarray, known: Table
) -> list[Ship]:
    """With their sizes and frames. `centres` is each one's Doppler centroid, and `known` has more fields of `Ship`."""
    xp, measures, amplitude = namespace(sharp.after), sharp.measures, beside(sharp.after, chips.scale, np.float32)

    def pictures(batch: Array) -> Array:
        return contiguous(xp.fft.fftshift(batch, axes=-1).swapaxes(1, 2), np.complex64)

    before, after, image = pictures(sharp.before), pictures(sharp.after), scene.given
    figures = records.places(image, measures.row, measures.column)
    step = pixel_size(image, figures["range"]) / [[OVERSAMPLING], [1]]
    hulls = measure_hulls(power(after), chips.sea, step, (OVERSAMPLING * scene.resolution[0], scene.resolution[1]))
    before, after = (batch * amplitude[:, None, None] for batch in (before, after))
    down, right = hulls.corners(step)
    down = chips.middle[:, None] + (down - after.shape[1] // 2) / OVERSAMPLING
    outlines = np.stack(records.coordinates(image, down, chips.boxes[:, 2, None] + right), axis=-1)
    figures |= records.sizes(hulls) | known | {"contrast_db": 10 * np.log10(np.maximum(measures.contrast, 1e-30))}
    figures |= {"entropy_before": measures.entropy_before, "entropy_after": measures.entropy_after}

    if scene.picture:  # its pulses had times that are not known
        films, times, rates = (
            xp.empty((0, after.shape[1], len(after), after.shape[2]), np.float32),
            np.empty((0, len(after))),
            0 * centres,
        )
    else:
        films, dopplers = frames.film(scene, sharp.spectra, chips.doppler, centres, chips.sea, method)
        films *= amplitude[:, None] ** 2
        times = velocity.time_of(scene, measures, dopplers.T)
        rates = velocity.doppler_rate(scene, measures.column, measures.blur, centres) / scene.geometry.prf

    def chip(slot: int, top: int, height: int, left: int, width: int) -> Chip:
        first = before.shape[1] // 2 - OVERSAMPLING * (height // 2)
        kept, step = frames.kept(OVERSAMPLING * height * width)
        rows = slice(first, first + OVERSAMPLING * height, step)
        fine = top + np.arange(0, OVERSAMPLING * height, step) / OVERSAMPLING
        return Chip(
            before=before[slot, rows, :width],
            after=after[slot, rows, :width],
            frames=films[kept, rows, slot, :width],
            azimuth=records.coordinates(image, fine, fine)[0],
            range=image.range[left : left + width],
            doppler=(measures.row[slot] - fine) * rates[slot],
            frame_times=times[kept, slot],
            outline=outlines[slot],
        )

    return [
        Ship(**entry, chip=chip(slot, *chips.boxes[slot].tolist()))
        for slot, entry in enumerate(records.keywords(figures))
    ]
