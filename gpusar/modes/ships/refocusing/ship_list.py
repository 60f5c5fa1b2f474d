"""Turning a refocused batch into the list of ships. Each chip is a view into one array per kind of picture."""

import numpy as np

from gpusar.backend.arrays import beside, namespace, power
from gpusar.backend.fusion import fused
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
    measures, image, amplitude = sharp.measures, scene.given, beside(sharp.after, chips.scale, np.float32)
    before, after, strength = _pictures(sharp.before, sharp.after, amplitude)
    figures = records.places(image, measures.row, measures.column)
    step = pixel_size(image, figures["range"]) / [[OVERSAMPLING], [1]]
    hulls = measure_hulls(strength, chips.sea, step, (OVERSAMPLING * scene.resolution[0], scene.resolution[1]))
    del strength
    down, right = hulls.corners(step)
    down = chips.middle[:, None] + (down - after.shape[1] // 2) / OVERSAMPLING
    outlines = np.stack(records.coordinates(image, down, chips.boxes[:, 2, None] + right), axis=-1)
    figures |= records.sizes(hulls) | known | {"contrast_db": 10 * np.log10(np.maximum(measures.contrast, 1e-30))}
    figures |= {"entropy_before": measures.entropy_before, "entropy_after": measures.entropy_after}

    if scene.picture or scene.is_brief:  # its pulses had times that are not known, or that hardly differ
        films = namespace(after).empty((0, after.shape[1], len(after), after.shape[2]), np.float32)
        times, rates = np.empty((0, len(after))), 0 * centres
    else:
        films, dopplers = frames.film(scene, sharp.spectra, chips.doppler, centres, chips.sea, method)
        _brighten(films, amplitude)
        times = velocity.time_of(scene, measures, dopplers.T)
        rates = velocity.doppler_rate(scene, measures.column, measures.blur, centres) / scene.geometry.prf

    fine = chips.boxes[:, :1] + np.arange(after.shape[1]) / OVERSAMPLING
    azimuths, dopplers = records.coordinates(image, fine, fine[:0])[0], (measures.row[:, None] - fine) * rates[:, None]

    def chip(slot: int, box: list[int]) -> Chip:
        _, height, left, width = box
        first, (kept, step) = (
            after.shape[1] // 2 - OVERSAMPLING * (height // 2),
            frames.kept(OVERSAMPLING * height * width),
        )
        rows, own = slice(first, first + OVERSAMPLING * height, step), slice(0, OVERSAMPLING * height, step)
        return Chip(
            before=before[slot, rows, :width],
            after=after[slot, rows, :width],
            frames=films[kept, rows, slot, :width],
            azimuth=azimuths[slot, own],
            range=image.range[left : left + width],
            doppler=dopplers[slot, own],
            frame_times=times[kept, slot],
            outline=outlines[slot],
        )

    own_chips = map(chip, range(len(after)), chips.boxes.tolist())
    return [Ship(**entry, chip=own) for entry, own in zip(records.keywords(figures), own_chips, strict=True)]


@fused()
def _pictures(before: Array, after: Array, amplitude: Array) -> tuple[Array, Array, Array]:
    """(ships, fine rows, gates), centred: both in the image's units, and the power of `after` in the chips'."""
    before, after = (np.roll(batch, batch.shape[2] // 2, axis=2).swapaxes(1, 2).copy() for batch in (before, after))
    return before * amplitude[:, None, None], after * amplitude[:, None, None], power(after)


@fused()
def _brighten(films: Array, amplitude: Array) -> None:
    films *= amplitude[:, None] ** 2
