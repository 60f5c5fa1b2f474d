"""The length, width and axis of the hulls in a batch of chips."""

from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, namespace, to_host
from gpusar.model.samples import Array

_SHARE = 0.4  # of the hull's mean amplitude, at which it ends
_OVER_SEA = {True: 12.0, False: 4.0}  # in power: with one look, and with several
_SIDELOBES = 0.3  # of a peak's power one look away, falling with the square; three times those of a sharp band edge
_CORRIDOR = 2.2  # deviations from the keel
_BLOOM = 1.0  # looks that the radar's blur adds
_PICTURE_LOOK = 1.4  # pixels, where the resolution is not known
_SMALLEST = 0.5  # looks


class Hulls(NamedTuple):
    """Each is (ships,), on the host."""

    row: np.ndarray  # of the middle, in the chip's pixels
    column: np.ndarray
    length: np.ndarray  # in the unit of `step`
    width: np.ndarray
    axis: np.ndarray  # rad, from down the rows towards rising columns

    def corners(self, step: np.ndarray) -> np.ndarray:
        """(2, ships, 4): rows and columns, in the chip's pixels."""
        offsets = self.length[:, None] * [1, 1, -1, -1] + 1j * self.width[:, None] * [1, -1, -1, 1]
        offsets *= np.exp(1j * self.axis)[:, None] / 2
        return np.stack([self.row, self.column])[..., None] + np.stack([offsets.real, offsets.imag]) / step[..., None]


def measure_hulls(power: Array, sea: np.ndarray, step: np.ndarray, look: tuple[float, float] | None) -> Hulls:
    """power: (ships, rows, columns), zero where it is not the ship's. sea: (ships,) its mean power.

    step: (2, ships) the size of a row and of a column on the ground.
    look: pixels per look of a single-look image; None for a picture of several looks.
    """
    xp, pixels = namespace(power), np.array(look or (_PICTURE_LOOK, _PICTURE_LOOK))
    floor, height, breadth = beside(power, np.stack([_OVER_SEA[bool(look)] * sea, *step])[..., None, None], np.float32)
    rows, columns = xp.arange(power.shape[1], dtype="f4")[:, None], xp.arange(power.shape[2], dtype="f4")

    def total(values: Array) -> Array:
        return values.sum(axis=(1, 2), keepdims=True, dtype=np.float32)

    is_hull = power >= xp.minimum(floor, 0.4 * power.max(axis=(1, 2), keepdims=True))
    for axis, places in (1, rows), (2, columns):
        looks = (places - power.argmax(axis=axis, keepdims=True).astype("f4")) / np.float32(pixels[axis - 1])
        is_hull &= (power * looks**2 >= _SIDELOBES * power.max(axis=axis, keepdims=True)) | (abs(looks) <= 1)
    amplitude = xp.sqrt(power)
    for _ in range(2):
        is_hull &= amplitude >= _SHARE * total(amplitude * is_hull) / total(is_hull)

    down, right = rows * height, columns * breadth
    for is_last in False, True:
        weight = is_hull / total(is_hull)
        middle = total(weight * down), total(weight * right)
        y, x = down - middle[0], right - middle[1]
        turn = xp.arctan2(2 * total(weight * (y * x)), total(weight * (y * y - x * x))) / 2
        along, across = y * xp.cos(turn) + x * xp.sin(turn), x * xp.cos(turn) - y * xp.sin(turn)
        spread = xp.sqrt(total(weight * across**2))
        if not is_last:
            is_hull &= abs(across) <= _CORRIDOR * spread + height / 100
    ends = [(side * along * is_hull).max(axis=(1, 2), keepdims=True) for side in (1, -1)]
    figures = to_host(xp.stack([*middle, *ends, spread, turn])).reshape(6, -1).astype(float)
    return _without_blur(*figures, step, pixels)  # type: ignore[call-arg]


def _without_blur(
    down: np.ndarray, right: np.ndarray, bow: np.ndarray, stern: np.ndarray, spread: np.ndarray, axis: np.ndarray,
    step: np.ndarray, look: np.ndarray,
) -> Hulls:  # fmt: skip
    direction = np.stack([np.cos(axis), np.sin(axis)])
    pixel, blur = (
        [np.hypot(*(size * way)) for way in (direction, direction[::-1])] for size in (step, step * look[:, None])
    )
    length = np.maximum(bow + stern + pixel[0] / 2 - _BLOOM * blur[0], _SMALLEST * blur[0])
    width = np.maximum(np.hypot(12**0.5 * spread, pixel[1]) - _BLOOM * blur[1], _SMALLEST * blur[1])
    row, column = (np.stack([down, right]) + direction * (bow - stern) / 2) / step
    return Hulls(row, column, length, np.minimum(width, length), axis % np.pi)
