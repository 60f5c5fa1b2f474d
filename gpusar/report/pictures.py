"""Power arrays as grey pictures in dB, encoded for a page that opens offline."""

import base64
import io
import math
from typing import NamedTuple

import numpy as np
import PIL.Image

SCENE_PIXELS = 2200  # along the longer side
_CHIP_PIXELS, _THUMBNAIL_PIXELS = 480, 64
SCENE_RANGE_DB = (25, 50)  # the least and the most between black and white
_WATER, _SHORE = (60, 140, 255, 40), (90, 180, 255, 190)
_COAST = 120, 230, 120, 220
_NO_DATA = 22, 38, 66


class Picture(NamedTuple):
    address: str  # a data URL
    low_db: float  # black
    high_db: float  # white


def decibels(values: np.ndarray) -> np.ndarray:
    return np.float32(10 / math.log(10)) * np.log(np.maximum(values, np.float32(1e-37)))  # log10 is much slower


def grey(level_db: np.ndarray, low: float, high: float) -> PIL.Image.Image:
    return PIL.Image.fromarray(np.clip((level_db - low) * (255 / (high - low)), 0, 255).astype(np.uint8))


def encoded(picture: PIL.Image.Image, kind: str, quality: int = 85) -> str:
    """As a data URL."""
    picture.save(content := io.BytesIO(), kind, quality=quality, compress_level=1)
    return f"data:image/{kind};base64,{base64.b64encode(content.getvalue()).decode()}"


def shrunk(values: np.ndarray, rows: int, columns: int, how: np.ufunc) -> np.ndarray:
    """Blocks of rows x columns, reduced to one value each. The last ones may be smaller."""
    for axis, size in (-2, rows), (-1, columns):
        if size > 1:
            lines = np.moveaxis(values, axis, 0)
            total = lines[::size].copy("K")
            for part in (lines[offset::size] for offset in range(1, size)):  # `reduceat` is several times slower
                how(total[: len(part)], part, out=total[: len(part)])
            values = np.moveaxis(total, 0, axis)
            if how is np.add:
                counts = np.diff(np.arange(0, len(lines), size), append=len(lines))
                values /= counts.astype(np.float32).reshape(-1, *[1] * (-1 - axis))
    return values


def ground(values: np.ndarray) -> Picture:
    """A map of power, in which NaN is drawn blue."""
    step, peak = math.ceil(max(values.shape) / SCENE_PIXELS), np.fmax.reduce(values, axis=None, initial=1e-37)
    level = decibels(shrunk(values, step, step, np.add) / peak)
    dark, bright = (
        np.percentile(seen[:: 1 + seen.size // 40000], [15, 99.8])
        if (seen := level[np.isfinite(level)]).size
        else (0, 0)
    )
    low, high = stretch(dark, bright)
    shades = np.asarray(grey(np.nan_to_num(level), low, high))
    colour = np.where(np.isnan(level)[..., None], np.array(_NO_DATA, np.uint8), shades[..., None])
    return Picture(encoded(PIL.Image.fromarray(colour), "jpeg"), low, high)


def water(is_water: np.ndarray, shape: tuple[int, ...]) -> str:
    """A tint to lay over a scene of this shape, with a line along the shore."""
    return _overlay(is_water, shape, _WATER, _SHORE)


def coast(is_land: np.ndarray, shape: tuple[int, ...]) -> str:
    return _overlay(is_land, shape, (0, 0, 0, 0), _COAST)


def _overlay(flags: np.ndarray, shape: tuple[int, ...], tint: tuple[int, ...], line: tuple[int, ...]) -> str:
    rows, columns = (min(size, SCENE_PIXELS // 2) for size in shape)
    inside = np.asarray(PIL.Image.fromarray(np.asarray(flags)).resize((columns, rows), PIL.Image.Resampling.NEAREST))
    is_edge = np.diff(inside, axis=0, prepend=inside[:1]) | np.diff(inside, axis=1, prepend=inside[:, :1])
    picture = PIL.Image.fromarray(np.where(is_edge, 2, inside).astype(np.uint8))
    picture.putpalette([0, 0, 0, 0, *tint, *line], "RGBA")
    return encoded(picture, "png")


def stretch(dark: float, bright: float) -> tuple[float, float]:
    low = min(max(dark - 4, -70), -SCENE_RANGE_DB[0])
    return float(low), float(min(low + np.clip(bright + 3 - low, *SCENE_RANGE_DB), 0))


def chip(values: np.ndarray, peak: float, range_db: float, *, is_thumbnail: bool = False) -> str:
    """Power (rows, columns), or frames of it, which are stacked from top to bottom. White is `peak`."""
    most = _THUMBNAIL_PIXELS if is_thumbnail else _CHIP_PIXELS
    rows, columns = (math.ceil(size / most) for size in values.shape[-2:])
    level = decibels(shrunk(values, rows, columns, np.maximum) / np.float32(peak or 1))
    picture = grey(level.reshape(-1, level.shape[-1]), -range_db, 0)
    return encoded(picture, "jpeg", 60) if is_thumbnail else encoded(picture, "png")
