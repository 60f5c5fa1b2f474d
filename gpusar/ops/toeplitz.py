"""Solving a Hermitian positive definite Toeplitz system for many right-hand sides, in N log N each.

The Gohberg-Semencul formula writes the inverse as X X^H - Y Y^H, with X and Y lower triangular Toeplitz matrices that
follow from its first column. Matrices are held as the spectra of circulants that contain them.
"""

import numpy as np

from gpusar.backend.arrays import beside, fast_size
from gpusar.backend.fourier import fft, ifft
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array

_ITERATIONS = 1000
_LONGEST_RECURSION = 1 << 14


def embedded(column: np.ndarray) -> np.ndarray:
    """The real spectrum that stands for the matrix with this first column."""
    return 2 * fft(column, fast_size(2 * len(column))).real - column[0].real


def multiply(spectrum: np.ndarray, b: Array) -> Array:
    """For `b` (gates, N)."""
    return ifft(fft(b, len(spectrum)) * beside(b, spectrum, b.real.dtype), overwrite=True)[:, : b.shape[1]]


def inverse_of(column: np.ndarray) -> np.ndarray | None:
    """The spectra of X and Y; None if the matrix is too ill-conditioned for its size."""
    from scipy.linalg import solve_toeplitz
    from scipy.sparse.linalg import LinearOperator, cg

    size, spectrum = len(column), embedded(column)
    unit = np.eye(1, size, dtype=complex)[0]
    matrix = LinearOperator((size, size), lambda x: multiply(spectrum, x[None])[0], dtype=complex)
    first, unconverged = cg(matrix, unit, rtol=1e-14, maxiter=_ITERATIONS)
    if unconverged:
        if size > _LONGEST_RECURSION:
            return None
        first = solve_toeplitz(column, unit)  # Levinson's recursion costs N^2, whatever the conditioning
    return fft(np.stack([first, np.append(0, first[:0:-1].conj())]), len(spectrum)) / np.sqrt(first[0].real)


def solve(inverse: np.ndarray, b: Array) -> Array:
    """For `b` (gates, N)."""
    factors, (count, size) = (
        beside(b, inverse.astype(b.dtype) / inverse.shape[1] ** 0.5),
        (b.shape[1], inverse.shape[1]),
    )
    halfway = ifft(_by_adjoints(fft(b, size), factors), overwrite=True, scaled=False)
    halfway[..., count:] = 0
    return ifft(_difference(fft(halfway, overwrite=True), factors), overwrite=True, scaled=False)[:, :count]


@fused()
def _by_adjoints(spectra: Array, factors: Array) -> Array:
    return spectra * factors[:, None].conj()


@fused()
def _difference(spectra: Array, factors: Array) -> Array:
    return (spectra[0] * factors[0] - spectra[1] * factors[1]) / factors.shape[1]
