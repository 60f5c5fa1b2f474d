"""A C-band radar in a circular orbit over a sphere that does not turn. The origin is the scene's centre; z is up."""

import numpy as np

EARTH_RADIUS, ALTITUDE = 6_371_000.0, 760e3
CARRIER, ANTENNA_LENGTH, DOPPLER_BANDWIDTH = 5.2e9, 12.44, 1065.0

_LOOK = np.radians(23.3)
_RADIUS = EARTH_RADIUS + ALTITUDE
_RATE = np.sqrt(3.986004418e14 / _RADIUS**3)  # rad/s
_TILT = np.arcsin(_RADIUS / EARTH_RADIUS * np.sin(_LOOK)) - _LOOK
SPEED = _RADIUS * _RATE


def position(times: np.ndarray) -> np.ndarray:
    """(times, 3) m."""
    return _on_circle(np.sin(_RATE * times), np.cos(_RATE * times)) - [0, 0, EARTH_RADIUS]


def velocity(times: np.ndarray) -> np.ndarray:
    return _RATE * _on_circle(np.cos(_RATE * times), -np.sin(_RATE * times))


def _on_circle(along: np.ndarray, outwards: np.ndarray) -> np.ndarray:
    return _RADIUS * np.stack([along, -outwards * np.sin(_TILT), outwards * np.cos(_TILT)], axis=-1)


def state_vectors() -> np.ndarray:
    """As `Radar.orbit` takes them."""
    times = np.arange(-20.0, 21, 10)
    return np.column_stack([times, np.add(position(times), [0, 0, EARTH_RADIUS]), velocity(times)])


CENTRE_RANGE = float(np.linalg.norm(position(np.zeros(1))))
