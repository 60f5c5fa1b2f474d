"""What the hot operations are told to do: small host tables that every form of an operation shares."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

NUDFT_TAPS = 8  # of a single-precision plan, which the kernels unroll
GATHER_TAPS = 8
WARP_RUN, WARP_REACH = 16, 5  # gates that share a shift, and the gates each way that are interpolated
MOSAIC_REACH = 0.6  # beam widths each side of a beam's centre
FIT_TERMS = 8
FIT_FIRST_STEPS, FIT_ROUNDS, FIT_STEPS = 4, 3, 2  # Gauss-Newton steps for a new term; then rounds over all, of so many
COARSE_STEPS, ZOOM = 8, 4  # of the search for a Doppler rate: each side of zero, and how much finer each round is
DESCENT_FLOOR = 1e-3  # of the image's mean power: fainter pixels do not pull
ALIGNMENT_PASSES = 4


class PgaForm(IntEnum):
    CUBIC = 0  # without a mean slope. A pass is kept only if the entropy falls.
    FREE = 1
    IN_PLACE = 2  # free, less its best straight line


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False)
class GatherPlan:
    """Even pulses as weighted sums of uneven ones.

    Each output row is cut into runs of gates that lost the same neighbouring pulses, and so share a stencil.
    """

    anchors: np.ndarray  # (rows,) int32: the input pulse that a row's offsets count from
    first_runs: np.ndarray  # (rows + 1,) int64
    starts: np.ndarray  # (runs,) int32: the first gate of each
    stencils: np.ndarray  # (runs,) int32; -1 where nothing was recorded nearby
    offsets: np.ndarray  # (stencils, taps) int32. A spare tap repeats a used one, so that no lost sample is read.
    weights: np.ndarray  # (stencils, taps) float32


@dataclass(frozen=True, eq=False)
class FitPlan:
    """Each gate as a sum of a exp(2 pi j (c1 u + c2 u^2 + c3 u^3)), with u = (n - pulses // 2) / pulses."""

    pulses: int
    frames: np.ndarray  # pulse indices
    bins: int
    lags: int  # of the Hann lag window, which sets how wide a term is drawn

    @property
    def size(self) -> int:
        """Of the search's FFT."""
        return 1 << (3 * self.pulses // 2 - 1).bit_length()

    @property
    def rates(self) -> int:
        """The largest c2 that is searched. A short record gets fewer, which sweep half of the PRF at most."""
        return min(40, self.pulses // 4)

    @property
    def instants(self) -> np.ndarray:
        """(frames,): u."""
        return (self.frames - self.pulses // 2) / self.pulses

    @property
    def bins_per_unit(self) -> float:
        """A term is drawn as the lag window's transform, out to its second null at 3 units."""
        return self.bins / (2 * self.lags + 2)

    @cached_property
    def powers(self) -> np.ndarray:
        """(3, pulses): u, u^2 and u^3."""
        return ((np.arange(self.pulses) - self.pulses // 2) / self.pulses) ** np.arange(1, 4)[:, None]

    @cached_property
    def regression(self) -> np.ndarray:
        """(3, pulses): from a residual phase in radians to the step in c1, c2 and c3."""
        return np.linalg.pinv(2 * np.pi * (self.powers - self.powers.mean(axis=1, keepdims=True)).T)

    @cached_property
    def chirps(self) -> np.ndarray:
        """(rates, pulses): what removes each whole c2 from -rates to rates."""
        return np.exp(-2j * np.pi * np.outer(np.arange(-self.rates, self.rates + 1), self.powers[1]))


@dataclass(frozen=True, eq=False)
class SpwvdPlan:
    """r[m] = lag_window[m] sum over d of time_window[d] z[c + m] conj(z[c - m]), at c = step (frame + d), d centred.

    A frame is the real transform of r over m from -L to L, with zero frequency at row bins // 2.
    """

    frames: np.ndarray  # int64
    step: int
    time_window: np.ndarray  # of odd length
    lag_window: np.ndarray  # (L + 1,), with 2 L < bins
    bins: int


@dataclass(frozen=True)
class CompressPlan:
    """Mix, FFT, filter, delay, inverse FFT, warp, screen."""

    mix: np.ndarray  # (beams, channels) complex
    response: np.ndarray  # (bins,) complex
    delays: np.ndarray | None = None  # (pulses,) samples
    screen: tuple[np.ndarray, np.ndarray] | None = None  # (pulses, terms) times (terms, gates) gives cycles
    # Each run of gates is taken from so many gates farther on, per cycle that its screen has over the middle gate's.
    # That may not change by a whole gate within 16 pulses.
    warp: float = 0.0


@dataclass(frozen=True)
class MosaicPlan:
    """Where the power (bins, beams, gates) of a batch of dwells lies on flat ground. Lengths are in m.

    A pixel u ahead of the platform and y aside, at ground range g and slant range R, is in gate (R - near) / gate,
    and in bin `bins // 2 + bins_per_sine (u - g sin(angle)) / R`.
    """

    x: np.ndarray  # (columns,)
    y: np.ndarray  # (rows,)
    platform: np.ndarray  # (beams,): its x
    angles: np.ndarray  # (beams,) rad
    width: float  # rad: the two-way power gain is 2 ** (-8 (offset / width) ** 2)
    altitude: float
    near: float
    gate: float
    bins_per_sine: float
    far: float

    @property
    def slopes(self) -> np.ndarray:
        """(beams, 2): of each one's edges, ahead over aside."""
        return np.tan(self.angles[:, None] + MOSAIC_REACH * self.width * np.array([-1, 1]))

    @property
    def outermost(self) -> np.ndarray:
        """(rows,): how far ahead the last gate lies."""
        return np.sqrt(np.maximum(self.far**2 - self.altitude**2 - self.y**2, 0))

    @cached_property
    def spans(self) -> np.ndarray:
        """(beams, rows, 2) int32: the first column that each beam covers, and the one after its last."""
        outermost = self.outermost[:, None]
        ahead = np.clip(np.maximum(self.y, 0)[:, None] * self.slopes[:, None], -outermost, outermost)
        return np.searchsorted(self.x, ahead + self.platform[:, None, None]).astype(np.int32)

    @property
    def beam_table(self) -> np.ndarray:
        return np.column_stack([self.platform, np.sin(self.angles), np.cos(self.angles)]).astype(np.float32)

    @property
    def constants(self) -> np.ndarray:
        falloff = 8 * np.log(2) / self.width**2
        return np.array([self.altitude, self.near, 1 / self.gate, self.bins_per_sine, falloff], np.float32)
