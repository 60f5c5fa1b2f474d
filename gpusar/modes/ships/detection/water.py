"""The map of water, and the sea's level under every block. Water is what is darkest in its region, or very smooth."""

import math
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import namespace, ndimage
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.looks import TILE, Looks, block_means
from gpusar.modes.ships.detection.sensor import BLOCK, Sensor
from gpusar.ops.smooth import smooth

REGION = 8  # tiles along a side
NARROW = (1.0, 2.0, 1.0)

_SPECKLE = 0.52  # the deviation of one look's amplitude, over its mean
_DARKEST_SHARE = 0.06  # of a region: less may be a shadow or a slick
_DRIFT, _REACH = 1.08, 4  # of the darkest level per region, and the regions that it is carried over
_AS_DARK = 1.35  # times the darkest level
_ROUGHEST, _SMOOTH = 0.12, 0.05  # amplitude rms beyond speckle: of dark water, and of water of any level
_BRIGHTEST_WATER = 6.0  # times the darkest level
_BANKS = 1.8  # times a river's level
_SMALLEST_LAND, _FEWEST_BLOCKS = 9e4, 48  # m^2 and blocks, which no ship and its glare cover
_UNDER_GLARE = 0.3  # the chance of ground, near water
_HIDDEN = 0.95  # of a tile: if so much may be only sidelobes, nothing says that it is land
_UNSCALED = 3  # times that, where pixels may be smaller than they are taken for
_FAINTEST_GROUND = 0.03  # of white, over the sea


class Water(NamedTuple):
    """Maps with one value per block."""

    is_water: Array  # with what floats on it. Where there is no data, there is neither water nor land.
    is_land: Array
    is_bright: Array  # land, ships and whatever else is not bare sea
    is_glare: Array  # bright only by the sidelobes of something else, so that nothing can be seen there
    sea: Array  # its amplitude in `Looks`, carried on under the land
    texture: Array  # of the ground round the block, whether wet or dry: amplitude rms beyond speckle


def map_water(looks: Looks, sensor: Sensor, reject_land: bool) -> Water:
    """Without `reject_land` all is water, with the level that it has there."""
    xp, level, has_data = namespace(looks.power), block_means(looks.amplitude), looks.coverage > 0
    low, quartile, median, high = quantiles(level, TILE, (0.1, 0.25, 0.45, 0.6))
    roughness = _round_about((high - low) / quartile / 1.6, 0.4)
    share = smooth(has_data, (1.0,) * TILE, stride=(TILE, TILE))  # a sliver at an edge is too noisy to count
    darkest, usual = _darkest(xp.where(share >= share.max() / 2, quartile, np.nan)), _round_about(median, 0.7)
    speckle = _speckle(looks, sensor, roughness, quartile < _AS_DARK * darkest)
    # Where little was recorded speckle is coarse, and hides the texture that would tell bright water from land.
    excess, at_most = (xp.sqrt(xp.fmax(roughness**2 - part**2, 0)) for part in (speckle, xp.fmin(speckle, 1).min()))
    faint = _FAINTEST_GROUND * (sensor.white or 0)
    if reject_land:
        is_dark = (quartile < _AS_DARK * darkest) & ((excess < _ROUGHEST) | (usual > _BANKS * quartile))
        is_smooth = (smooth(at_most, (1.0,) * 5) < _SMOOTH) & (median < _BRIGHTEST_WATER * darkest)
        is_hidden = smooth(looks.is_cast | ~has_data, (1.0,) * TILE, stride=(TILE, TILE)) > _HIDDEN
        is_wet = is_dark | (is_hidden & (share > 0)) | is_smooth | (high < darkest + 2 * faint)
    else:
        is_wet = xp.isfinite(median)
    own = xp.where(is_wet, xp.minimum(median, quartile * (1 + roughness)), np.nan)
    sea = enlarged(filled(_round_about(own, 0.5), _round_about(median, 0.5)), TILE)
    spread = enlarged(filled(smooth(xp.where(is_wet, roughness, np.nan), (1.0,) * 5), roughness), TILE)

    is_glare = looks.is_cast & (level > sea * (1.1 + 2 * spread))
    level = xp.where(is_glare, np.nan, level)
    is_bright = smooth(level, NARROW) > sea * (1.15 + 1.5 * spread) + faint
    is_land = xp.zeros_like(has_data)
    if reject_land:
        is_dry = enlarged(smooth(xp.where(xp.isnan(median), np.nan, is_wet), (1.0,) * 5) < 0.1, TILE)
        is_ground = xp.where(is_glare & ~is_dry, np.float32(_UNDER_GLARE), is_bright | is_dry)
        is_land = _land(xp.where(has_data, is_ground, np.nan), sensor) & has_data
        # Wide windows close a narrow channel, which is as dark as the sea.
        is_land &= ~(smooth(level < sea * (1.15 + 2 * spread), (1.0,) * 3) > 0.5)
    return Water(has_data & ~is_land, is_land, is_bright, is_glare, sea, enlarged(excess, TILE))


def _speckle(looks: Looks, sensor: Sensor, roughness: Array, is_dark: Array) -> Array:
    """How rough speckle alone makes each tile's blocks. A picture's looks are unknown, so its dark parts tell."""
    xp = namespace(roughness)
    one_look = _SPECKLE / math.sqrt(np.prod(sensor.block / sensor.resolution))
    if sensor.coverage is None:
        most = one_look * (1.5 if sensor.spacing else 3)
        return xp.fmin(1.2 * quantiles(xp.where(is_dark, roughness, np.nan), max(roughness.shape), (0.25,))[0], most)
    recorded = smooth(looks.coverage, (1.0,) * TILE, stride=(TILE, TILE))
    return one_look * xp.sqrt(xp.fmax(recorded, 0).max() / recorded)


def _darkest(level: Array) -> Array:
    """Per tile: the least level that a fair part of some region nearby has."""
    xp, (darkest,) = namespace(level), quantiles(level, REGION, (_DARKEST_SHARE,))
    rows, columns = xp.ogrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1]
    padded = xp.pad(xp.fmin(darkest, np.inf), _REACH, constant_values=np.inf)
    near = _windows(padded, 2 * _REACH + 1)
    darkest = (near * (_DRIFT ** xp.hypot(rows, columns)).astype(np.float32)).min(axis=(2, 3))
    return enlarged(darkest, REGION)[: len(level), : level.shape[1]]


def _land(is_ground: Array, sensor: Sensor) -> Array:
    """Wide patches of ground that are too large for a ship. One that leaves the image goes on out of sight."""
    xp = namespace(is_ground)
    share = filled(smooth(is_ground, (1.0,) * 5), 0.0)
    labels, count = ndimage(share).label(share > 0.55)
    area = xp.bincount(labels.ravel(), minlength=count + 1)
    rim = xp.bincount(xp.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]]), minlength=count + 1)
    least = _SMALLEST_LAND / np.prod(BLOCK * sensor.metres) * (1 if sensor.spacing else _UNSCALED)
    seen = xp.bincount((labels * ~xp.isnan(is_ground)).ravel(), minlength=count + 1)
    is_large = (area + xp.minimum(3 * rim**2, 3 * area) > least) & (seen > _FEWEST_BLOCKS)
    return is_large[labels] & (labels > 0)


def quantiles(values: Array, side: int, shares: tuple[float, ...]) -> Array:
    """(shares, rows, columns), of each square of `side` values. NaN does not count."""
    xp = namespace(values)
    padded = xp.pad(values, [(0, -size % side) for size in values.shape], constant_values=np.nan)
    squares = padded.reshape(len(padded) // side, side, -1, side).swapaxes(1, 2)
    return _ranked(squares.reshape(*squares.shape[:2], -1), shares)


def _round_about(values: Array, share: float) -> Array:
    """A quantile of each value and its eight neighbours."""
    xp = namespace(values)
    near = _windows(xp.pad(values, 1, constant_values=np.nan), 3)
    return _ranked(near.reshape(*values.shape, 9), (share,))[0]


def _windows(values: Array, side: int) -> Array:
    """CuPy's `sliding_window_view` waits for the GPU."""
    shape = *(size - side + 1 for size in values.shape), side, side
    return namespace(values).lib.stride_tricks.as_strided(values, shape, 2 * values.strides)


def _ranked(lists: Array, shares: tuple[float, ...]) -> Array:
    xp, ordered = namespace(lists), namespace(lists).sort(lists)
    ranks = (ordered == ordered).sum(axis=-1, keepdims=True) * xp.asarray(shares)
    return xp.take_along_axis(ordered, ranks.astype(int), axis=-1).transpose(2, 0, 1)


def filled(values: Array, otherwise: Array | float) -> Array:
    """Each NaN replaced by the mean of the nearest values, or by `otherwise` if there is none far around."""
    xp = namespace(values)
    for stride in 2, 8:
        wide = enlarged(smooth(values, (1.0,) * 3 * stride, stride=(stride, stride)), stride)
        values = xp.where(xp.isnan(values), wide[: len(values), : values.shape[1]], values)
    return xp.where(xp.isnan(values), otherwise, values)


def enlarged(values: Array, times: int) -> Array:
    return values.repeat(times, axis=0).repeat(times, axis=1)


def even_rows(pixels: int, block: int) -> np.ndarray:
    """The pixels at the middles of about as many parts as there are blocks, which span an axis evenly."""
    count = math.ceil(pixels / block)
    return ((np.arange(count) + 0.5) * pixels / count).astype(int)
