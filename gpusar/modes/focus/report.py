"""The part of the page for `focus`: the scene."""

from gpusar.model.image import Image
from gpusar.report.page import Content
from gpusar.report.scales import extent, is_on_the_ground, metres
from gpusar.report.scene import scene_section


def content(image: Image) -> Content:
    return Content(scene_section(image), [size_of(image)])


def size_of(image: Image) -> str:
    along, across = extent(image.azimuth) * metres(image)[0], extent(image.range) * metres(image)[1]
    if image.is_picture:
        return f"{along / 1e3:.1f} km by {across / 1e3:.1f} km" if image.pixel_spacing else "a picture of unknown scale"
    way = "across" if is_on_the_ground(image) else "in slant range"
    return f"{along / 1e3:.1f} km along track by {across / 1e3:.1f} km {way}"
