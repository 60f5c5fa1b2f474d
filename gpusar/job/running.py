"""Running a mode within the memory that there is: on the whole input if that fits, and else on parts of it."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpusar.backend.arrays import is_cuda
from gpusar.backend.devices.selection import Device
from gpusar.backend.devices.transfer import move_samples
from gpusar.backend.memory import budget
from gpusar.backend.memory.outputs import pieces
from gpusar.backend.stopwatch import stage, watching
from gpusar.backend.storage import scratch
from gpusar.backend.storage.stored import Stored
from gpusar.io import atomic, files
from gpusar.io.source import Source
from gpusar.job import outputs
from gpusar.job.settings import Settings
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error, NoRoom
from gpusar.model.image import Image
from gpusar.model.product import Product
from gpusar.model.results import Finished, Result
from gpusar.model.ships import ShipScene
from gpusar.modes.focus.chain import focus_scene
from gpusar.modes.focus.in_blocks import Canvas, focus_in_blocks
from gpusar.modes.ships.chain import NO_SCENE, search_scene
from gpusar.modes.ships.in_sections import search_in_sections
from gpusar.modes.ships.options import ShipsOptions
from gpusar.modes.table import MODES
from gpusar.stages.echoes.misreading import warn_if_misread

Input = Echoes | Image | Product

_LARGE = 128e6  # bytes of stripmap samples, from which the CPU is faster in blocks


def load(path: Path, settings: Settings) -> Input:
    """What the mode takes, with its samples still in the file if they can be."""
    with stage("read"):
        source = files.open_lazily(Source(path), settings.params, settings.keys)
    if not isinstance(source, Echoes):
        if settings.mode != "ships" or isinstance(source, Finished):
            raise Error(f"{path} holds an image that is already focused")
        if isinstance(source, ShipScene) and not source.image.has_pixels:
            raise Error(f"{path}: {NO_SCENE}")
        return source.image if isinstance(source, ShipScene) else source
    if missing := MODES[settings.mode].part("chain").missing_keys(source.radar, source.times is not None):
        place = settings.params or path.with_suffix(".toml")
        raise Error(f"{path}: missing {', '.join(missing)}: give each in {place} or with --set KEY=VALUE")
    return source


def run(
    get_source: Callable[[], Input],
    title: str,
    folder: Path,
    settings: Settings,
    device: Device,
    on_stage: Callable[[str], None] = lambda name: None,
) -> dict[str, Any]:
    """Fill `folder`, and return the summary."""
    with atomic.output_folder(folder), scratch.kept_in(folder), watching(on_stage) as seconds, _overheard() as warned:
        like = move_samples(np.empty(0, np.complex64), str(device))
        with budget.limited_to(settings.max_memory, like):
            source = get_source()
            MODES[settings.mode].options.of(source.options)  # so that a wrong one is refused before any work

            def compute(canvas: Canvas) -> Result:
                if isinstance(source, Product):
                    return MODES["ships"].run(source.to(str(device)))
                return _computed(settings.mode, source, like, canvas)

            return outputs.write_all(
                folder,
                compute,
                title,
                MODES[settings.mode],
                device.alias or str(device),
                seconds,
                warned,
                report=settings.report,
                scene=settings.scene,
            )


@contextlib.contextmanager
def _overheard() -> Iterator[dict[str, Warning | str]]:
    """The warnings of the block, by their text. They are still shown."""
    said, show = dict[str, Warning | str](), warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, DeprecationWarning | ResourceWarning):
            said[str(message)] = message
        show(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield said


def _computed(mode: str, source: Echoes | Image, like: Any, canvas: Canvas) -> Result:
    data = source.data
    stored = (data if isinstance(data, Stored) else Stored(data.shape, data.__getitem__)).beside(like)
    source = replace(source, data=stored)
    if MODES[mode].needs_whole_record:
        return _whole(mode, source)
    is_stripmap = mode in ("focus", "ships")
    is_large = is_stripmap and not is_cuda(like) and stored.nbytes > _LARGE
    if not is_large and budget.fits(1.5 * stored.nbytes, like):
        with contextlib.suppress(NoRoom):
            return _whole(mode, source)
    return _streamed(mode, source, canvas) if is_stripmap else MODES[mode].run(source)


def _whole(mode: str, source: Any) -> Result:
    with stage("read"):
        if isinstance(source, Echoes) and is_cuda(source.data):
            warn_if_misread(source.data, source.radar)  # the mode would have to download them for it
        source = replace(source, data=source.data[...])
    if mode != "ships":
        return MODES[mode].run(source)
    # In two steps, so that even echoes are freed before the search.
    options = ShipsOptions.of(source.options)
    source, raw = focus_scene(source, options) if isinstance(source, Echoes) else (source, None)
    return search_scene(source, raw, options, options.method)


def _streamed(mode: str, source: Echoes | Image, canvas: Canvas) -> Result:
    if isinstance(source, Image):
        image, stream, pixels = source, None, canvas(source.data.shape, source.data.dtype)
        with stage("write"):
            for rows in pieces(pixels, 8 * pixels.shape[1], axis=0):
                pixels[rows] = source.data.read(rows)
    else:
        image, stream = focus_in_blocks(source, canvas)
        pixels = image.data
    if mode == "focus":
        return image
    stored = Stored(
        pixels.shape, pixels.__getitem__, pixels.dtype, is_plain=True, is_mapped=True, like=source.data.like
    )
    return search_in_sections(replace(image, data=stored), pixels, stream, ShipsOptions.of(source.options))
