"""Calibrating a stack on the sea: its roll along the record, and what makes its channels differ.

Afterwards the sea lies at a height of 0, whatever the roll, the cables or the stated altitude.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, power, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import banded
from gpusar.model.samples import Array
from gpusar.modes.elevation.beamforming import Cube
from gpusar.modes.elevation.snapshots import turned_to_the_sea
from gpusar.stages import balancing
from gpusar.stages.balancing import BANDS, SIGNIFICANT, Balance, accumulated, phase_and_error

_OBJECT, _EMPTY = 1.5, 1e-4  # times the median gate's power; of the brightest gate's
_RUN, _SURROUNDINGS, _RAISED = 7, 129, 5.0  # gates; gates; times the median deviation
_PAIRS, _SPELL = 4, 6  # of channels that follow the roll; snapshots to each of its values
_LEAST_SWING, _LONE_SWING = 0.01, 0.4  # beam widths, that are worth following: on the sea, and on objects alone
_DOWN, _ACROSS, _TILE = 3, 8, 32  # tiles; their gates
_CLEAR, _CLEARLY_UNEVEN = 0.8 * SIGNIFICANT, 3.0  # standard errors; rms, since interference errs alike in all pairs
_VAGUEST = 0.05  # beam widths
_LEAST_DELAY, _LEAST_MISMATCH = 0.03, 0.03  # rad rms between neighbours
_FADED = 0.05  # of an object's greatest power
_MISMATCHED = 0.6  # the coherence of an object with the best plane wave


class Calibration(NamedTuple):
    cube: Cube
    gains: np.ndarray | None  # (live channels,), that were divided out


class _Sea(NamedTuple):
    now: Array  # (channels, tiles, rows, gates)
    later: Array  # one pulse on, with the sea's Doppler taken out
    middles: np.ndarray  # each tile's middle gate


def calibrated(cube: Cube, snapshots: Array, levels: np.ndarray, stride: int) -> Calibration | None:
    """None if nothing is clearly amiss. snapshots: every `stride`th pulse, turned to the sea. levels: of the gates."""
    is_sea = _plain_gates(levels)
    sea, rolling = _sea(cube, snapshots, is_sea, stride), None
    roll = _roll(cube, snapshots, is_sea if sea else levels > _OBJECT * np.median(levels), stride, sea is not None)
    if roll is not None:
        cube = replace(cube, factors=np.exp(-2j * np.pi / cube.array.wavelength * np.outer(cube.array.positions, roll)))
        rolling = Calibration(cube, None)
    if sea is None:
        _warn_if_mismatched(cube, snapshots, levels)
        return rolling
    if cube.factors is not None:
        rows = sea.now.shape[2]
        for pulse, tiles in enumerate(sea[:2]):
            factors = cube.factors[:, pulse::stride][:, : _DOWN * rows].reshape(-1, _DOWN, rows, 1)
            tiles *= beside(tiles, np.tile(factors, (1, len(sea.middles) // _DOWN, 1, 1)), np.complex64)
    return _correction(cube, balancing.measure(sea.now, sea.later, (0.0, 0.0), _LEAST_DELAY), sea.middles) or rolling


def _plain_gates(levels: np.ndarray) -> np.ndarray:
    """Those far from any object. One that is lit only briefly hardly raises their level, yet would pass for a roll."""
    from scipy import ndimage

    usual, smooth = np.median(levels), ndimage.uniform_filter1d(levels, _RUN)
    excess = smooth - ndimage.median_filter(smooth, _SURROUNDINGS)
    is_raised = (levels >= _OBJECT * usual) | (excess > _RAISED * np.median(abs(excess)))
    return ~ndimage.maximum_filter1d(is_raised, 2 * _RUN + 1) & (usual > _EMPTY * levels.max())


def _sea(cube: Cube, snapshots: Array, is_sea: np.ndarray, stride: int) -> _Sea | None:
    """None without clutter, which alone lasts from one pulse to the next."""
    gates, rows = snapshots.shape[2], len(range(1, cube.data.shape[1], stride)) // _DOWN
    width = min(_TILE, gates // 4 // BANDS * BANDS)
    if not (width and rows and is_sea.any()):
        return None
    lefts = np.linspace(0, gates - width, min(_ACROSS, gates // width)).astype(int)
    columns = lefts[:, None] + np.arange(width)
    columns = columns[is_sea[columns].mean(axis=1) > 0.3]
    if len(columns) < 2:
        return None
    following = turned_to_the_sea(cube, slice(1, None, stride))
    now, later = _tiles(snapshots, following, columns, is_sea[columns].astype(np.float32), rows)
    del following
    pairs, energy = to_host(_lasting(now, later))
    plain = np.argsort(abs(pairs))[: -(len(pairs) // 4)]  # an object's skirts last too, but only in a few tiles
    pairs, energy = pairs[plain], energy[plain]
    turn, error = phase_and_error(pairs, 0)
    least = SIGNIFICANT / now[0].size ** 0.5  # the coherence that a single pair of channels can tell from noise
    if not (error * SIGNIFICANT < 1 and abs(pairs.sum()) > least * energy.real.sum()):
        return None
    later *= np.complex64(np.exp(-1j * turn))
    return _Sea(now, later, columns.mean(axis=1).repeat(_DOWN))


@banded(2)
@fused()
def _tiles(now: Array, later: Array, columns: Array, weights: Array, rows: int) -> tuple[Array, ...]:
    """(channels, tiles, rows, gates) of each, column by column."""
    channel, pulse = (np.arange(count, like=now) for count in (now.shape[0], _DOWN * rows))
    starts = ((channel[:, None] * own.shape[1] + pulse)[:, None, :, None] * own.shape[2] for own in (now, later))
    return tuple(
        (own.reshape(-1)[start + columns[:, None]] * weights[:, None]).reshape(now.shape[0], -1, rows, columns.shape[1])
        for own, start in zip((now, later), starts, strict=True)
    )


@fused(rows=1)
def _lasting(now: Array, later: Array) -> Array:
    """(2, tiles)."""
    now, later = (own.reshape(*own.shape[:2], -1) for own in (now, later))
    return np.stack([np.vecdot(now, own).sum(axis=0) for own in (later, now)])


def _correction(cube: Cube, found: Balance, middles: np.ndarray) -> Calibration | None:
    array, ranges = cube.array, np.interp(middles, np.arange(len(cube.range)), cube.range)
    (steps, errors), gaps = phase_and_error(found.steps, 1), np.diff(array.positions)
    # Each tile's least-squares slope of phase along the array, about that of all.
    shares = -np.cumsum(array.positions - array.positions.mean())[:-1]
    shares /= shares @ gaps
    by_tile = shares @ (
        (found.steps * np.exp(-1j * steps)[:, None]).imag / (abs(found.steps.mean(axis=1))[:, None] + 1e-30)
    )
    slope, error = shares @ steps, by_tile.std(ddof=1) / len(by_tile) ** 0.5
    levels = found.levels.sum(axis=1)
    sizes = np.log(levels.clip(1e-3 * abs(levels).max())) / 2
    size_errors = (
        (found.levels - np.outer(levels, found.levels.sum(axis=0) / levels.sum())).std(axis=1)
        * len(by_tile) ** 0.5
        / (2 * abs(levels))
    )
    rest, sizes = steps - slope * gaps, sizes - sizes.mean()
    is_uneven = any(
        np.mean((values / own) ** 2) > _CLEARLY_UNEVEN**2 and np.std(values) > _LEAST_MISMATCH
        for values, own in ((rest, errors), (sizes, size_errors + 1e-9))
    )
    trend = np.cov(ranges, by_tile)[0, 1] / ranges.var(ddof=1)
    is_tilted = abs(trend) * ranges.std() > SIGNIFICANT * (by_tile - trend * ranges).std(ddof=2) / len(by_tile) ** 0.5
    is_turned = is_uneven or abs(slope) > _CLEAR * error
    if not (is_turned or is_tilted or found.by_range):
        return None
    if is_turned and (doubt := error * array.wavelength / (2 * np.pi)) > _VAGUEST * array.beam_width:
        metres = abs(array.height(ranges.mean(), array.angle(ranges.mean()) + doubt))
        warnings.warn(
            f"the sea is too faint to calibrate the channels well: heights are uncertain by {metres:.0f} m",
            stacklevel=5,
        )
    gains = np.exp(sizes + 1j * accumulated(steps) if is_uneven else 1j * slope * is_turned * array.positions)
    if is_tilted:
        ends = cube.range[[0, -1]]
        angles = trend * (ends - ranges.mean()) * array.wavelength / (2 * np.pi * np.cos(array.angle(ends)))
        array = replace(array, tilts=(ends, angles))
    factors = (np.ones(cube.data.shape[1]) if cube.factors is None else cube.factors) / gains[:, None]
    return Calibration(replace(cube, array=array, factors=factors, responses=found.by_range), gains)


def _roll(cube: Cube, snapshots: Array, chosen: np.ndarray, stride: int, is_sea: bool) -> np.ndarray | None:
    """(pulses,): the sine by which what the `chosen` gates hold seems to rise and fall, about its mean.

    Objects alone are followed only through a wide, smooth and unbroken swing. Two at different heights look like one.
    """
    from scipy.interpolate import splev, splrep

    array, order, spells = cube.array, np.argsort(cube.array.positions), snapshots.shape[1] // _SPELL
    lag = len(order) // 2
    lower = np.unique(np.linspace(0, len(order) - 1 - lag, _PAIRS).astype(int))
    if spells < 8 or not chosen.any():
        return None
    sums = to_host(_over_spells(snapshots, order[lower], order[lower + lag], np.flatnonzero(chosen), spells))
    sums = sums.astype(complex) / (abs(sums).max() + 1e-30)
    products = sums * (sums.sum(axis=1, keepdims=True) - sums).conj()  # against all the other spells
    phase, error = phase_and_error(products.sum(axis=0), 1)
    if not (np.median(error) < 0.3 and error.max() < 1):
        return None
    baseline = np.mean(array.positions[order[lower + lag]] - array.positions[order[lower]])
    sines, error = (values * array.wavelength / (2 * np.pi * baseline) for values in (np.unwrap(phase), error))
    sines -= sines.mean()
    heard = abs(products.sum(axis=(0, 2)))
    is_smooth = abs(np.diff(sines)).max() < np.ptp(sines) / 3 and heard.min() > _FADED * heard.max()
    is_wide = np.ptp(sines) > (_LEAST_SWING if is_sea else _LONE_SWING) * array.beam_width
    if not (is_wide and np.mean((sines / error) ** 2) > 4 and (is_sea or is_smooth)):
        return None
    if abs(np.diff(sines)).max() > array.beam_width / 2:
        warnings.warn("the array rolls too fast to follow, so heights are uncertain", stacklevel=5)
    middles = stride * (_SPELL * np.arange(spells) + (_SPELL - 1) / 2)
    spline = splrep(middles, sines, 1 / error, s=spells / 2)
    return splev(np.arange(cube.data.shape[1]), spline)


@fused()
def _over_spells(snapshots: Array, lower: Array, upper: Array, gates: Array, spells: int) -> Array:
    """(pairs, spells, gates)."""
    pulse = np.arange(spells * _SPELL, like=snapshots)[:, None]
    products = snapshots[upper[:, None, None], pulse, gates] * snapshots[lower[:, None, None], pulse, gates].conj()
    return products.reshape(lower.shape[0], spells, _SPELL, -1).sum(axis=2)


def _warn_if_mismatched(cube: Cube, snapshots: Array, levels: np.ndarray) -> None:
    """Without a sea, the brightest object still shows whether the channels add up."""
    if levels.max() < 4 * np.median(levels):
        return
    own = to_host(snapshots[:, :, int(levels.argmax())]).astype(complex)
    values, vectors = np.linalg.eigh(own @ own.conj().T)
    waves = np.exp(-2j * np.pi * np.outer(np.linspace(-1, 1, 1024), cube.array.positions) / cube.array.wavelength)
    if values[-1] > 4 * values[-2] and power(waves @ vectors[:, -1]).max() < _MISMATCHED * len(own):
        warnings.warn(
            "the channels do not match, and there is no sea to calibrate them on: heights are wrong", stacklevel=5
        )
