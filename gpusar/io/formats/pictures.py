"""PNG, JPEG and TIFF, as one grey channel."""

import math
import warnings

import numpy as np
import PIL.Image
import PIL.ImageOps

from gpusar.backend.memory.budget import require_memory
from gpusar.io.source import Source, parsing, require_held
from gpusar.io.variables import Variable, in_order
from gpusar.model.errors import Error

_GREY_MODES = "L", "I", "F", "I;16", "I;16B", "I;16L"
_MOST_TINT, _MOST_TINTED = 48, 0.02  # levels between two channels, and the share of the pixels that may have more
_NO_DATA_TAG, _ORIENTATION_TAG = 42113, 274  # the first is GDAL's
_UNCHECKED, _BEST_PACKING = 1e7, 1100  # bytes; the most that deflate shrinks by


def in_picture(source: Source, kind: str) -> dict[str, Variable]:
    with parsing(f"{kind} picture"):
        return {"data": (kind == "TIFF" and _plain_tiff(source)) or _by_pillow(source, kind)}


def _plain_tiff(source: Source) -> Variable | None:
    """Pillow knows more codecs and colours, but no complex or double pixels, and no picture as large as a swath."""
    import tifffile

    with source.open() as stream, tifffile.TiffFile(stream, name="picture") as file:
        page = file.pages.first
        if sum(other.shape == page.shape and not other.is_mask for other in file.pages[:3]) > 1:
            raise Error("it holds several pictures: save each in a file of its own")
        if page.samplesperpixel > 1 and page.photometric == 1 and set(page.extrasamples) - {1, 2}:
            raise Error(f"it holds {page.samplesperpixel} bands: save each in a file of its own")
        is_plain = page.photometric == 1 and page.ndim == 2 and page.tags.valueof(_ORIENTATION_TAG, 1) == 1
        if not is_plain or page.compression not in (1, 8, 32946) or page.predictor > 2 or page.bitspersample % 8:
            return None
        require_held(max(np.add(page.dataoffsets, page.databytecounts)), source.size)
        if page.nbytes > _UNCHECKED + _BEST_PACKING * source.size:
            raise Error(f"it claims {page.nbytes:,} bytes, which the file does not hold")
        fill = float(page.tags.valueof(_NO_DATA_TAG, "nan"))
        if page.is_final and math.isnan(fill):
            start, dtype = page.dataoffsets[0], page.dtype.newbyteorder(file.byteorder)
            return in_order(page.shape, dtype, lambda: (source.open, start), "TIFF picture", is_fortran=False)

    def load() -> np.ndarray:
        require_memory("reading it", 4 * page.nbytes)
        with parsing("TIFF picture"), source.open() as stream, tifffile.TiffFile(stream, name="picture") as file:
            pixels = file.pages.first.asarray().reshape(page.shape)
            return pixels if math.isnan(fill) else np.where(pixels == fill, np.float32("nan"), pixels)

    return Variable(page.shape, str(page.dtype), load)


def _by_pillow(source: Source, kind: str) -> Variable:
    with source.open() as stream, PIL.Image.open(stream, formats=[kind]) as picture:
        (columns, rows), mode = picture.size, picture.mode
        is_turned = kind != "TIFF" and picture.getexif().get(_ORIENTATION_TAG, 1) in (5, 6, 7, 8)

    def load() -> np.ndarray:
        require_memory("reading it", 16 * rows * columns)
        with parsing(f"{kind} picture"), source.open() as stream, PIL.Image.open(stream, formats=[kind]) as picture:
            return _grey(PIL.ImageOps.exif_transpose(picture))

    return Variable((columns, rows) if is_turned else (rows, columns), "grey" if mode in _GREY_MODES else mode, load)


def _grey(picture: PIL.Image.Image) -> np.ndarray:
    """What is transparent has no data."""
    if picture.mode in _GREY_MODES:
        return np.asarray(picture)
    picture = picture.convert("RGBA")
    colours, grey = np.asarray(picture), np.asarray(picture.convert("L"))
    if (np.ptp(colours[::4, ::4, :3], axis=-1) > _MOST_TINT).mean() > _MOST_TINTED:
        warnings.warn("the picture is in colour: its brightness is taken for the amplitude", stacklevel=1)
    return grey if colours[..., 3].all() else np.where(colours[..., 3], grey, np.float32("nan"))
