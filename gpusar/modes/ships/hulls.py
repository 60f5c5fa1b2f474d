"""The length, width and axis of the hulls in a batch of chips."""

from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import to_host
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array

_SHARE = 0.4  # of the hull's mean amplitude, at which it ends
_OVER_SEA = {True: 12.0, False: 4.0}  # in power: with one look, and with several
_SIDELOBES = 0.3  # of a peak's power one look away, falling with the square; three times those of a sharp band edge
_CORRIDOR = 2.2  # deviations from the keel
_BLOOM = 1.0  # looks that the radar's blur adds
_PICTURE_LOOK = 1.4  # pixels, where the resolution is not known
_SMALLEST = 0.5  # looks
_ACROSS = np.s_[:, None, :], np.s_[:, :, None]  # spread what each column has, and each row, over a chip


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
    pixels, given = look or (_PICTURE_LOOK, _PICTURE_LOOK), np.stack([_OVER_SEA[bool(look)] * sea, *step])
    figures = _moments(power, _peaks(power), given.astype(np.float32), tuple(map(np.float32, pixels)))
    return _without_blur(*to_host(figures).reshape(6, -1).astype(float), step, np.array(pixels))  # type: ignore[call-arg]


@fused()
def _peaks(power: Array) -> tuple[tuple[Array, Array], ...]:
    """The place and the height of the highest, down each column and along each row."""
    return tuple((power.argmax(axis=axis).astype(np.float32), power.max(axis=axis)) for axis in (1, 2))


@fused(rows=1)
def _moments(power: Array, peaks: tuple[tuple[Array, Array], ...], given: Array, pixels: tuple[float, ...]) -> Array:
    floor, height, breadth = (given[number, :, None, None] for number in range(3))
    rows, columns = (np.arange(size, dtype=np.float32, like=power) for size in power.shape[1:])
    rows = rows[:, None]

    def total(values: Array) -> Array:
        return values.sum(axis=(1, 2), keepdims=True, dtype=np.float32)

    is_hull = power >= np.minimum(floor, 0.4 * peaks[0][1].max(axis=1)[:, None, None])
    for places, (top, highest), look, spread in zip((rows, columns), peaks, pixels, _ACROSS, strict=True):
        looks = (places - top[spread]) / look
        is_hull &= (power * looks**2 >= _SIDELOBES * highest[spread]) | (abs(looks) <= 1)
    amplitude = np.sqrt(power)
    for _ in range(2):
        is_hull &= amplitude >= _SHARE * total(amplitude * is_hull) / total(is_hull)
    down, right = rows * height, columns * breadth
    for is_last in False, True:
        weight = is_hull / total(is_hull)
        middle = total(weight * down), total(weight * right)
        y, x = down - middle[0], right - middle[1]
        turn = np.arctan2(2 * total(weight * (y * x)), total(weight * (y * y - x * x))) / 2
        along, across = y * np.cos(turn) + x * np.sin(turn), x * np.cos(turn) - y * np.sin(turn)
        deviation = np.sqrt(total(weight * across**2))
        if not is_last:
            is_hull &= abs(across) <= _CORRIDOR * deviation + height / 100
    ends = [(side * along * is_hull).max(axis=(1, 2), keepdims=True) for side in (1, -1)]
    return np.stack([*middle, *ends, deviation, turn])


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
