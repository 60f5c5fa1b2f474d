"""What our own FFTs on the two devices have in common. They work in place, and leave the bins out of order."""

import numpy as np


def radices_of(size: int, *, sixteen: bool = False) -> list[int] | None:
    """None if a prime factor is above 5. A step of `sixteen` can only come last, where it needs no twiddles."""
    radices, size = ([16], size // 16) if sixteen and size % 16 == 0 else ([], size)
    for radix in 4, 2, 3, 5:
        while size % radix == 0:
            radices.append(radix)
            size //= radix
    return radices[::-1] if size == 1 else None


def scrambled(radices: list[int]) -> np.ndarray:
    """The bin that these steps leave in each row."""
    bins = np.zeros(1, np.int64)
    for radix in reversed(radices):
        bins = (np.arange(radix)[:, None] + radix * bins).ravel()
    return bins


def bluestein(size: int, inner_bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chirp that makes a transform a convolution, and that one's spectrum in the rows of a longer transform."""
    index, room = np.arange(size), len(inner_bins)
    chirp, response = np.exp(-1j * np.pi * (index**2 % (2 * size)) / size), np.zeros(room, complex)
    response[index] = response[-index] = chirp.conj()
    return chirp, np.fft.fft(response)[inner_bins] / room
