"""What the hot operations are told to do: small host tables that every form of an operation shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

NUDFT_TAPS = 8  # of a single-precision plan, which the kernels unroll


@dataclass(frozen=True)
class ChirpScalingPlan:
    """Azimuth FFT, screen 0, range FFT, screen 1, inverse range FFT, screen 2, inverse azimuth FFT.

    `phases[screen, power, Doppler bin]` are polynomial coefficients in cycles. Their variable is the sample index in
    screens 0 and 2, which are quadratic, and the signed frequency index in screen 1, which is quartic.
    The FFTs are zero-padded to the lengths of the two spectral gains, and the inverses are scaled as usual.
    """

    pulse_gain: np.ndarray  # (pulses,)
    doppler_gain: np.ndarray  # (Doppler bins,)
    range_gain: np.ndarray  # (range bins,)
    phases: np.ndarray  # (3, 5, Doppler bins) float64


@dataclass(frozen=True)
class CfarPlan:
    """A cell is a hit if it exceeds `factor[row_class[row], column_class[column]]` times the sum over its ring."""

    guard: tuple[int, int]  # half sizes
    window: tuple[int, int]
    row_class: np.ndarray  # int32
    column_class: np.ndarray
    factor: np.ndarray  # float64; infinite where an edge leaves no ring


@dataclass(frozen=True)
class CtfdPlan:
    """The settings of `gpusar.ctfd`, and the tables that all frames and gates share."""

    frames: np.ndarray  # int64 pulse indices
    bins: int
    sigma: float
    lags: int  # L
    reach: int  # W
    parts: int
    valley: bool
    tail: float

    @property
    def offsets(self) -> np.ndarray:
        """(bins,): pulses from the frame, in FFT order."""
        return (np.arange(self.bins) + self.bins // 2) % self.bins - self.bins // 2

    @cached_property
    def window(self) -> np.ndarray:
        """(bins,): the Gaussian at those offsets, over `bins`."""
        return np.exp(-0.5 * (self.offsets / self.sigma) ** 2) / self.bins

    @cached_property
    def table(self) -> np.ndarray:
        """(2 W + 1, L + 1, 4): cos, sin, exp and 1 / exp of the angle that a quarter lag gives each bin of a band."""
        angle = np.pi / (2 * self.bins) * np.outer(np.arange(-self.reach, self.reach + 1), np.arange(self.lags + 1))
        return np.stack([np.cos(angle), np.sin(angle), np.exp(angle), np.exp(-angle)], axis=-1)

    @property
    def taper(self) -> np.ndarray:
        """(L + 1,): the Hann lag window, scaled for a one-sided transform."""
        taper = np.cos(np.pi * np.arange(self.lags + 1) / (2 * self.lags + 2)) ** 2 * 2 / (self.lags + 1)
        taper[0] /= 2
        return taper

    @property
    def growth(self) -> float:
        """The logarithm of the largest factor by which the complex lag amplifies a bin."""
        return np.pi * self.lags * self.reach / (2 * self.bins)


@dataclass(frozen=True, eq=False)
class NudftPlan:
    """Turn each pulse, spread it onto an even grid, transform that, and pick and scale the bins of the band.

    For least squares the band's bins `b` then become (X X^H - Y Y^H) b, with X and Y lower triangular Toeplitz.
    """

    size: int  # rows of the result
    grid: int
    turn: np.ndarray  # (pulses,) complex: it moves the band's centre to zero
    first: np.ndarray  # (pulses,) the first grid row that each reaches; the rest follow circularly
    weights: np.ndarray  # (pulses, taps)
    picks: np.ndarray  # (bins,) the grid's FFT bin, in rising frequency
    scale: np.ndarray  # (bins,)
    rows: np.ndarray  # (bins,) in the result
    inverse: np.ndarray | None = None  # (2, 2 bins or more): the spectra of X and Y
    normal: np.ndarray | None = None  # the spectrum of the matrix that they invert, if the solution needs refining


@dataclass(frozen=True, eq=False)
class Steering:
    """a^H R^-1 a as one real product: `table` times the entries of R^-1, by rising distance from its diagonal."""

    vectors: np.ndarray  # (channels, angles)
    table: np.ndarray  # (terms, angles) complex; empty if it would be too large
    is_line: bool  # a uniform line has one term per diagonal
    error: float  # of the product, over trace(R^-1) max |a|^2
