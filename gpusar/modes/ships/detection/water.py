"""The map of water, and the sea's level under every block. Water is what is darkest in its region, or very smooth."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, namespace
from gpusar.backend.fusion import fused
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.looks import TILE, Looks, block_means, tile_means
from gpusar.modes.ships.detection.maps import (
    Filling,
    enlarged,
    filling,
    highest,
    quantiles,
    round_about,
    spread_over,
    windows,
)
from gpusar.modes.ships.detection.sensor import BLOCK, Sensor
from gpusar.ops.patches import patches
from gpusar.ops.smooth import smooth

REGION = 8  # tiles along a side
NARROW, _WIDE = (1.0, 2.0, 1.0), (1.0,) * 5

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

Charted = Callable[[np.ndarray, np.ndarray], np.ndarray]  # where a coastline puts land, on these rows and columns


class Water(NamedTuple):
    """Maps with one value per block."""

    is_water: Array  # with what floats on it. Where there is no data, there is neither water nor land.
    is_land: Array
    is_bright: Array  # land, ships and whatever else is not bare sea
    is_glare: Array  # bright only by the sidelobes of something else, so that nothing can be seen there
    sea: Array  # its amplitude in `Looks`, carried on under the land
    texture: Array  # of the ground round the block, whether wet or dry: amplitude rms beyond speckle


class _Tiles(NamedTuple):
    """Maps with one value per tile. The first three are quantiles of its blocks' levels."""

    quartile: Array
    median: Array
    high: Array
    scatter: Array  # of those levels, over the quartile
    share: Array  # that has data
    recorded: Array
    is_hidden: Array


@fused()
def _land_shares(is_land: Array) -> Array:
    """Per tile: in it and round it."""
    return smooth(is_land, (1.0,) * 3 * TILE, stride=(TILE, TILE))


def map_water(looks: Looks, sensor: Sensor, reject_land: bool, charted: np.ndarray | None = None) -> Water:
    """Without `reject_land` all is water, with the level that it has there.

    charted: per block, whether a coastline puts land there. It settles only what the image leaves in doubt.
    """
    chart = None if charted is None else _land_shares(beside(looks.power, charted))
    level, faint = block_means(looks.amplitude), _FAINTEST_GROUND * (sensor.white or 0.0)
    fullest = highest((tiles := _tiles(level, looks.coverage, looks.is_cast)).share, tiles.recorded)
    darkest = _darkest_near(_darkest(tiles.quartile, tiles.share, fullest))
    roughness, usual, middling = _neighbourhoods(tiles.scatter, tiles.median)
    speckle = _speckle(sensor, tiles, roughness, darkest)
    by_coverage = fullest if sensor.coverage else None
    is_wet, own, excess = _wet(
        tiles, darkest, roughness, usual, speckle, by_coverage, faint, chart, is_sought=reject_land
    )
    sea, spread, is_dry = _of_the_wet(is_wet, own, roughness, tiles.median)
    sea, spread, is_glare = _seas(filling(sea), middling, filling(spread), roughness, level, looks.is_cast)
    is_bright, is_ground, is_channel = _ground(level, sea, spread, is_glare, is_dry, looks.coverage, faint)
    land = _land(is_ground, sensor) if reject_land else None
    is_water, is_land, texture = _shores(land, is_channel, looks.coverage, excess)
    return Water(is_water, is_land, is_bright, is_glare, sea, texture)


@fused()
def _tiles(level: Array, coverage: Array, is_cast: Array) -> _Tiles:
    (low, quartile, median, high), has_data = quantiles(level, TILE, (0.1, 0.25, 0.45, 0.6)), coverage > 0
    share, recorded, hidden = (tile_means(values) for values in (has_data, coverage, is_cast | ~has_data))
    return _Tiles(quartile, median, high, (high - low) / quartile / 1.6, share, recorded, hidden > _HIDDEN)


@fused(rows=2)
def _darkest(level: Array, share: Array, fullest: Array) -> Array:
    """Per region: the least level that a fair part of it has. A sliver at an edge is too noisy to count."""
    return quantiles(np.where(share >= fullest[0] / 2, level, np.nan), REGION, (_DARKEST_SHARE,))[0]


@fused()
def _darkest_near(darkest: Array) -> Array:
    apart = np.arange(2 * _REACH + 1, like=darkest) - _REACH
    drift = (_DRIFT ** np.hypot(apart[:, None], apart)).astype(np.float32)
    return (windows(np.fmin(darkest, np.inf), _REACH, np.inf) * drift).min(axis=(2, 3))


@fused()
def _neighbourhoods(scatter: Array, median: Array) -> tuple[Array, Array, Array]:
    return round_about(scatter, 0.4)[0], *round_about(median, 0.7, 0.5)


def _speckle(sensor: Sensor, tiles: _Tiles, roughness: Array, darkest: Array) -> Array | float:
    """How rough speckle alone makes a fully recorded tile. A picture's looks are unknown: its dark parts tell."""
    one_look = _SPECKLE / math.sqrt(np.prod(sensor.block / sensor.resolution))
    if sensor.coverage:
        return one_look
    dark = namespace(roughness).sort(_where_dark(roughness, tiles.quartile, darkest).ravel())
    return _at_most(dark, one_look * (1.5 if sensor.spacing else 3))


@fused()
def _where_dark(values: Array, quartile: Array, darkest: Array) -> Array:
    return np.where(quartile < _AS_DARK * spread_over(darkest, REGION, quartile), values, np.nan)


@fused(rows=0)
def _at_most(ordered: Array, most: float) -> Array:
    return np.fmin(1.2 * ordered[(ordered == ordered).sum() // 4], most)


@fused()
def _wet(
    tiles: _Tiles, darkest: Array, roughness: Array, usual: Array, speckle: Array | float, fullest: Array | None,
    faint: float, chart: Array | None, *, is_sought: bool,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Per tile: whether it is, its level if so, and its texture."""
    darkest, least = spread_over(darkest, REGION, usual), speckle
    if fullest is not None:
        speckle = speckle * np.sqrt(fullest[1] / tiles.recorded)
    # Where little was recorded speckle is coarse, and hides the texture that would tell bright water from land.
    excess, at_most = (np.sqrt(np.fmax(roughness**2 - part**2, 0)) for part in (speckle, least))
    is_wet = np.isfinite(tiles.median)
    if is_sought:
        is_even = excess < _ROUGHEST
        if chart is not None:  # inland, a field may be the darkest thing around; at sea, wind may make any part bright
            is_even, is_at_sea = is_even & (chart < 1), is_even & (chart == 0)
        is_dark = (tiles.quartile < _AS_DARK * darkest) & (is_even | (usual > _BANKS * tiles.quartile))
        if chart is not None:
            is_dark = is_dark | is_at_sea
        is_smooth = (smooth(at_most, _WIDE) < _SMOOTH) & (tiles.median < _BRIGHTEST_WATER * darkest)
        is_wet = is_dark | (tiles.is_hidden & (tiles.share > 0)) | is_smooth | (tiles.high < darkest + 2 * faint)
    return is_wet, np.where(is_wet, np.minimum(tiles.median, tiles.quartile * (1 + roughness)), np.nan), excess


@fused()
def _of_the_wet(is_wet: Array, own: Array, roughness: Array, median: Array) -> tuple[Array, Array, Array]:
    """Per tile: the level and the roughness of the water near it, and whether there is hardly any."""
    is_dry = smooth(np.where(np.isnan(median), np.float32("nan"), is_wet), _WIDE) < 0.1
    return round_about(own, 0.5)[0], smooth(np.where(is_wet, roughness, np.nan), _WIDE), is_dry


@fused()
def _seas(
    sea: Filling, otherwise: Array, spread: Filling, roughness: Array, level: Array, is_cast: Array
) -> tuple[Array, Array, Array]:
    """Per block: the sea's level and its spread, and where there is only glare."""
    levels, spreads = enlarged(sea.filled(otherwise), TILE), enlarged(spread.filled(roughness), TILE)
    return levels, spreads, is_cast & (level > levels * (1.1 + 2 * spreads))


@fused()
def _ground(
    level: Array, sea: Array, spread: Array, is_glare: Array, is_dry: Array, coverage: Array, faint: float
) -> tuple[Array, Array, Array]:
    """Per block: whether it is bright; the chance that it is ground; and whether it is as dark as the sea."""
    level, is_dry = np.where(is_glare, np.nan, level), enlarged(is_dry, TILE)
    is_bright = smooth(level, NARROW) > sea * (1.15 + 1.5 * spread) + faint
    is_ground = np.where(is_glare & ~is_dry, np.float32(_UNDER_GLARE), is_bright | is_dry)
    is_channel = smooth(level < sea * (1.15 + 2 * spread), (1.0,) * 3) > 0.5
    return is_bright, np.where(coverage > 0, is_ground, np.nan), is_channel


def _land(is_ground: Array, sensor: Sensor) -> tuple[Array, Array, float]:
    """Wide patches of ground: each block's, their sums, and the area that is too large for a ship."""
    least = _SMALLEST_LAND / math.prod((BLOCK * sensor.metres).tolist()) * (1 if sensor.spacing else _UNSCALED)
    return *patches(*_patch_terms(filling(smooth(is_ground, _WIDE)), is_ground)), least


@fused()
def _patch_terms(share: Filling, is_ground: Array) -> tuple[Array, Array]:
    """What is ground, and what counts towards a patch's area, its rim and its blocks with data."""
    row, column = (np.arange(size, like=is_ground) for size in is_ground.shape)
    down, across = (((place == 0) | (place == place.shape[0] - 1)).astype(np.int32) for place in (row, column))
    rim = down[:, None] + across
    return share.filled(0.0) > 0.55, np.stack([0 * rim + 1, rim, ~np.isnan(is_ground)], axis=0)


@fused()
def _shores(
    land: tuple[Array, Array, float] | None,
    is_channel: Array,
    coverage: Array,
    excess: Array,
) -> tuple[Array, Array, Array]:
    has_data = coverage > 0
    is_land = has_data & ~has_data
    if land:
        patch, sums, least = land
        area, rim, seen = (sums[term].astype(int) for term in range(3))
        # One that leaves the image goes on out of sight. Wide windows close a narrow channel.
        is_large = (area + np.minimum(3 * rim**2, 3 * area) > least) & (seen > _FEWEST_BLOCKS)
        is_land = is_large[patch] & has_data & ~is_channel
    return has_data & ~is_land, is_land, enlarged(excess, TILE)


def even_rows(pixels: int, block: int) -> np.ndarray:
    """The pixels at the middles of about as many parts as there are blocks, which span an axis evenly."""
    count = math.ceil(pixels / block)
    return ((np.arange(count) + 0.5) * pixels / count).astype(int)


def land_by_block(chart: Charted, sensor: Sensor, fineness: int = 1) -> np.ndarray:
    """Or by so many parts of each side of a block."""
    sides = zip(sensor.shape, sensor.block.tolist(), strict=True)
    return chart(*((np.arange(-(-size // side) * fineness) + 0.5) * side / fineness - 0.5 for size, side in sides))
