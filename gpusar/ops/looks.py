"""Averaging the power of an image over cells of a few pixels."""

import numpy as np

from gpusar.backend.arrays import namespace, power
from gpusar.backend.forms import kernels
from gpusar.backend.memory.outputs import pieces
from gpusar.model.samples import Array


def looks(pixels: Array, cell: tuple[int, int], out: Array) -> None:
    """Fill `out` (2, cell rows, cell columns) float32 with each cell's mean power and its highest.

    pixels: complex, or amplitudes. Zero and NaN are no data and do not count. A cell with none that counts is NaN in
    both, as are those that lie beyond the image.
    """
    fast = kernels("looks", pixels, suitable=pixels.dtype in (np.float32, np.complex64) and pixels.flags.c_contiguous)
    (fast.looks if fast else portable)(pixels, cell, out)


def portable(pixels: Array, cell: tuple[int, int], out: Array) -> None:
    xp, (height, width) = namespace(pixels), cell
    for rows in pieces(out, 24 * height * width * out.shape[2], axis=1):
        part = pixels[height * rows.start : height * rows.stop]
        padded = xp.zeros((height * (rows.stop - rows.start), width * out.shape[2]), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            padded[: len(part), : part.shape[1]] = xp.fmax(power(part), 0)
            cells = padded.reshape(-1, height, out.shape[2], width)
            out[0, rows] = cells.sum(axis=(1, 3)) / (cells > 0).sum(axis=(1, 3))
            out[1, rows] = cells.max(axis=(1, 3))
    out[1] = xp.where(out[1] > 0, out[1], np.nan)
