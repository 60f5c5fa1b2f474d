"""What stands still in profiles (pulses, gates) of a target that moves: a shore, a mast, or the radar's own leakage."""

import numpy as np

from gpusar.backend.arrays import power, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.tables import kept_table
from gpusar.model.samples import Array

_NOTCHED, _BESIDE = 3, 6  # slow shapes that count as still, and the next ones
_LEAST_SHARE, _STANDS_OUT = 0.02, 8.0


def without_still_clutter(profiles: Array) -> Array | None:
    """None if nothing stands out at zero Doppler."""
    if len(profiles) < 4 * (_NOTCHED + _BESIDE):
        return None
    shapes = kept_table(profiles, _shapes, len(profiles))
    parts = shapes @ profiles
    still, beside, whole = to_host(_energies(parts, profiles)).sum(axis=1)
    if still < _LEAST_SHARE * whole or still < _STANDS_OUT * beside * _NOTCHED / _BESIDE:
        return None
    return profiles - shapes[:_NOTCHED].T @ parts[:_NOTCHED]


def _shapes(pulses: int) -> np.ndarray:
    """(shapes, pulses): orthonormal polynomials."""
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, pulses), _NOTCHED + _BESIDE - 1)
    return np.linalg.qr(basis)[0].T.astype(np.complex64, order="C")


@fused()
def _energies(parts: Array, profiles: Array) -> Array:
    return np.stack([power(own).sum(axis=0) for own in (parts[:_NOTCHED], parts[_NOTCHED:], profiles)])
