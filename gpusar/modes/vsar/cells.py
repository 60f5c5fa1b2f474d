"""The grid on which the planes of a velocity cube are searched, and the chips that are cut round its cells."""

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from gpusar.model.geometry import range_bandwidth
from gpusar.model.image import Image
from gpusar.model.radar import SPEED_OF_LIGHT
from gpusar.modes.ships.detection.scene import Scene, survey

_CELL_LOOKS = 7  # along each axis
_SMALLEST_CELL = 0.4  # of the separation
_SIDELOBE_REACH = 96  # cells
_SIDELOBE_MARGIN = 4.0
_CHIRP_RIPPLE = 15.0  # over the time-bandwidth product squared


@dataclass(frozen=True, kw_only=True)
class CellScene(Scene):
    """A *cell* is a block of pixels with enough independent looks to tell a plane's residue of clutter from speckle."""

    separation: float  # m: bright parts that are nearer than this are one ship
    ragged: int = 0  # gates at each edge, that are not searched

    @classmethod
    def of(cls, image: Image, separation: float) -> "CellScene":
        scene = survey(image)
        return cls(**{entry.name: getattr(scene, entry.name) for entry in fields(scene)}, separation=separation)

    @cached_property
    def cell(self) -> tuple[int, int]:
        """Pixels."""
        size = np.array(self.image.data.shape)
        by_metres = np.minimum(_SMALLEST_CELL * self.separation / np.array(self.spacing), size / 16)
        by_looks = np.minimum(_CELL_LOOKS * np.array(self.resolution), size / 4)
        rows, columns = np.rint(np.maximum(by_metres, by_looks).clip(1)).astype(int).tolist()
        return rows, columns

    def in_cells(self, metres: float) -> tuple[int, int]:
        rows, columns = (
            math.ceil(metres / (pixels * step)) for pixels, step in zip(self.cell, self.spacing, strict=True)
        )
        return rows, columns

    @cached_property
    def cell_coverage(self) -> np.ndarray:
        """`recorded_share` at the centre of every cell."""
        sizes = zip(self.image.data.shape, self.cell, strict=True)
        rows, columns = ((np.arange(math.ceil(pixels / size)) + 0.5) * size for pixels, size in sizes)
        from_the_edge = np.minimum(columns, len(self.image.range) - columns) - self.cell[1] / 2
        return self.recorded_share(rows[:, None], columns) * ((from_the_edge >= self.ragged) | (not self.ragged))

    @cached_property
    def sidelobe_response(self) -> tuple[list[int], list[int], np.ndarray]:
        """Its reach in cells, and the size and the values of its real FFT.

        A sharp band edge casts 1 / (2 pi^2 d^2) of a point's energy d looks away, on two arms that squint tilts.
        """
        from scipy.fft import next_fast_len, rfft2

        reach = [min(size - 1, _SIDELOBE_REACH) for size in self.cell_coverage.shape]
        offsets = np.ix_(*(np.abs(np.arange(-half, half + 1)) for half in reach))
        geometry, metres = self.geometry, np.multiply(self.cell, self.spacing)
        tilt = abs(geometry.sine(geometry.centroid)) / geometry.cosine(geometry.centroid)
        edge = 1.0 if self.window == "none" else 0.5  # a window lowers the edge, but not that of a cut-off aperture
        response = np.zeros([2 * half + 1 for half in reach])
        for axis in 0, 1:
            along, aside, looks = offsets[axis], offsets[1 - axis], self.cell[axis] / self.resolution[axis]
            arm = (along >= 2) & (aside <= 1 + tilt * along * metres[axis] / metres[1 - axis])
            response += arm * _SIDELOBE_MARGIN * edge / (2 * np.pi**2 * looks * np.maximum(along - 0.5, 1) ** 2)
        if (radar := self.image.radar).pulse_duration:
            # The ripple of a chirp's spectrum adds faint echoes up to a pulse length away in range.
            pulse_cells = radar.pulse_duration * SPEED_OF_LIGHT / 2 / metres[1]
            ripple = _CHIRP_RIPPLE * edge / (range_bandwidth(radar) * radar.pulse_duration) ** 2
            response += arm * (along <= 1.2 * pulse_cells + 1) * min(ripple, 1e-3)
        size = [
            next_fast_len(count + half, real=True) for count, half in zip(self.cell_coverage.shape, reach, strict=True)
        ]
        return reach, size, rfft2(response, size)

    def chip_span(self, cells: slice, axis: int) -> tuple[int, int]:
        """The first pixel and the count. A smeared ship fades out below the threshold, so it gets more room."""
        size = self.cell[axis]
        extent = (cells.stop - cells.start) * size
        margin = min(max(extent // 4, size // 2, 2), size) + (0 if axis else int(min(extent, self.longest_smear) // 4))
        first = max(cells.start * size - margin, 0)
        return first, min(cells.stop * size + margin, self.image.data.shape[axis]) - first
