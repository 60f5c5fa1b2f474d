"""The ground of the demonstration scan."""

import numpy as np

_FIELDS = np.random.default_rng(0).normal(size=(64, 64))


def brightness(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Fields, a river and a road."""
    rows, columns = (((first + 0.3 * second) // 620).astype(int) % 64 for first, second in ((x, y), (y, -x)))
    is_smooth = (np.abs(y - 8200 - 700 * np.sin(x / 1300) + 0.1 * x) < 130) | (np.abs(x - 0.25 * y) < 35)
    return 10 ** (0.3 * _FIELDS[rows, columns]) * np.where(is_smooth, 0.01, 1)


def buildings(seed: int) -> np.ndarray:
    """Rows of x, y and amplitude: masts across the country, and one town of pairs that only sharpening parts."""
    rng = np.random.default_rng(seed)
    masts = np.column_stack([rng.uniform(-8e3, 8e3, 120), rng.uniform(4e3, 11e3, 120), rng.uniform(1, 3, 120)])
    town = [
        (x + side + 0.3 * y - 900, 9600 + y, 5)
        for x in (-150, 0, 150)
        for y in range(-200, 201, 80)
        for side in (-14, 14)
    ]
    return np.vstack([masts, town])
