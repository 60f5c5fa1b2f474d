"""The ships of a picture without phase. They are cut out and measured, but cannot be refocused."""

import numpy as np

from gpusar.backend.arrays import beside, namespace
from gpusar.backend.memory.budget import require_memory
from gpusar.model.ground import pixel_size
from gpusar.model.ships import Chip, Ship
from gpusar.modes.ships import records
from gpusar.modes.ships.cutouts import Cutouts
from gpusar.modes.ships.detection.picture import Picture
from gpusar.modes.ships.detection.rectangles import Table, outside
from gpusar.modes.ships.hulls import measure_hulls

_RIM = 2.5  # cells round an outline, in which its hull is looked for


def memory(boxes: np.ndarray) -> float:
    return 100.0 * len(boxes) * boxes[:, 1::2].max(axis=0).prod()


def list_ships(picture: Picture, table: Table, cutouts: Cutouts) -> list[Ship]:
    image, (cell_rows, cell_columns), xp = picture.image, picture.sensor.cell, namespace(picture.image.data)
    require_memory("cutting out the ships", memory(cutouts.boxes), image.data)
    top, height, left, width = cutouts.boxes.T[..., None, None]
    down, right = np.ogrid[: height.max(), : width.max()]
    rows, columns = top + np.minimum(down, height - 1), left + np.minimum(right, width - 1)
    patches = xp.fmax(image.data[beside(image.data, rows), beside(image.data, columns)], 0)
    each = np.arange(len(top))[:, None, None]
    is_near = np.maximum(*outside(table, each, (rows + 0.5) / cell_rows, (columns + 0.5) / cell_columns)) < _RIM
    is_own = cutouts.owns(rows, columns) & is_near & (down < height) & (right < width)

    figures = records.places(image, table["row"] * cell_rows - 0.5, table["column"] * cell_columns - 0.5)
    step = pixel_size(image, figures["range"])
    hulls = measure_hulls(patches * patches * beside(patches, is_own), cutouts.sea, step, None)
    outlines = np.stack(records.coordinates(image, *(hulls.corners(step) + cutouts.boxes.T[::2, :, None])), axis=-1)
    figures |= records.sizes(hulls) | {"contrast_db": 10 * np.log10(cutouts.peak / cutouts.sea)}

    def chip(slot: int, top: int, height: int, left: int, width: int) -> Chip:
        patch = patches[slot, :height, :width]
        return Chip(
            before=patch,
            after=patch,
            frames=patch[None][:0],
            azimuth=image.azimuth[top : top + height],
            range=image.range[left : left + width],
            doppler=np.zeros(height),
            frame_times=np.empty(0),
            outline=outlines[slot],
        )

    return [
        Ship(**entry, entropy_before=None, entropy_after=None, chip=chip(slot, *cutouts.boxes[slot].tolist()))
        for slot, entry in enumerate(records.keywords(figures | {"confidence": table["confidence"]}))
    ]
