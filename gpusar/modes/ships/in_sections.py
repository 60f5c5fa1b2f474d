"""`ships` for an image that is in a file. Overlapping sections each list the ships in their own rows."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from gpusar.backend.arrays import to_host, working_on
from gpusar.backend.devices.transfer import on_host
from gpusar.backend.memory.budget import available, require_memory
from gpusar.backend.stopwatch import stage
from gpusar.backend.storage.scratch import Scratch
from gpusar.model.image import Image
from gpusar.model.ships import Detection, Ship, ShipScene
from gpusar.modes.focus.options import FocusOptions
from gpusar.modes.ships import geolocation
from gpusar.modes.ships.chain import Findings, search
from gpusar.modes.ships.detection import cfar_maps
from gpusar.modes.ships.detection.scene import LONGEST_SHIP, Scene, outline, survey
from gpusar.modes.ships.ghosts import FARTHEST_ORDER
from gpusar.modes.ships.options import ShipsOptions
from gpusar.stages.echoes import pulses
from gpusar.stages.echoes.options import BLU_RECONSTRUCTIONS
from gpusar.stages.echoes.reconstruction import Reconstruction
from gpusar.stages.echoes.streaming import PulseStream

Found = TypeVar("Found", bound=Detection)
_MOST_ROWS = 12  # margins to a section: a longer one is no faster
_FOR_CHIPS = 0.25  # of a section's pixels, the least that is left for refocusing


def search_in_sections(image: Image, pixels: Any, stream: PulseStream | None, options: ShipsOptions) -> ShipScene:
    """`image.data` is `Stored`. `pixels` is the result's copy of it, which takes any pasted chips."""
    shelf, sections = Scratch(), list[Findings]()
    with working_on(image.data):
        whole = outline(image, options.separation)
        for own, rows in _sections(whole, stream):
            found = _searched(image, own, rows, stream, options)
            sections.append(found._replace(ships=[_shelved(ship, shelf) for ship in found.ships]))
    for edit in (edit for found in sections for edit in found.edits):
        _paste(pixels, *edit)
    ships = _once_each([list(zip(found.ships, found.energies, strict=True)) for found in sections], whole)
    ghosts = _once_each([[(ghost, 0.0) for ghost in found.ghosts] for found in sections], whole)
    return ShipScene(replace(image, data=pixels), ships, ghosts, options.of_the_search(options.method))


def _sections(whole: Scene, stream: PulseStream | None) -> Iterator[tuple[slice, slice]]:
    """Each one's own rows, and those with the margins that hold its ships whole and the sources of its ghosts."""
    (count, columns), data, geometry = whole.image.data.shape, whole.image.data, whole.geometry
    near = int(_longest(whole) + 2 * LONGEST_SHIP / whole.spacing[0])
    ambiguity = int(geometry.prf**2 / -geometry.doppler_rate(geometry.centroid, whole.image.range[-1]))
    copies = 1 + (whole.image.formation is not None) + (stream is not None and not stream.is_even)
    per_row = 8 * columns * copies + max(cfar_maps.memory(whole, data) / count, _FOR_CHIPS * 8 * columns)
    margins = [near + order * ambiguity for order in range(FARTHEST_ORDER, -1, -1)]
    needs = [per_row * min(count, 2.5 * margin) for margin in margins]
    require_memory("the search, in the smallest sections,", needs[-1], data)
    room = available(data)
    margin = next(margin for margin, need in zip(margins, needs, strict=True) if need <= room)
    if margin < margins[0]:
        warnings.warn(
            f"in so little memory an azimuth ghost may be listed as a ship: {needs[0] / 1e6 + 1:,.0f} MB would do",
            stacklevel=1,
        )
    most = min(room / per_row, _MOST_ROWS * margin)
    parts = 1 if count <= most else int(np.ceil((count - 2 * margin) / (most - 2 * margin)))
    edges = [0, *np.linspace(margin, count - margin, parts + 1).astype(int).tolist()[1:-1], count]
    for start, stop in pairwise(edges):
        yield slice(start, stop), slice(max(start - margin, 0), min(stop + margin, count))


def _longest(scene: Scene) -> float:
    """Rows that one ship may cover."""
    return LONGEST_SHIP / scene.spacing[0] + max(2 * scene.longest_smear, scene.longest_swing)


def _searched(image: Image, own: slice, rows: slice, stream: PulseStream | None, options: ShipsOptions) -> Findings:
    """On the host, and in the rows of the whole image."""
    with stage("read"):
        section = replace(image, data=image.data[rows], azimuth=image.azimuth[rows])
    with stage("detect", section.data):
        scene = survey(geolocation.deskewed(section), options.separation)
    skipped = -rows.start % cfar_maps.grid_period(scene)  # so that its cells are those of the whole image
    cropped = replace(scene.image, data=scene.image.data[skipped:], azimuth=scene.image.azimuth[skipped:])
    scene, top = replace(scene, image=cropped, is_whole=len(section.data) == len(image.data)), rows.start + skipped
    del section
    # Neighbours may place a ship on their seam a little apart, so each takes a little of the other's rows.
    slack = 2 * scene.cell[0]
    found = search(
        scene, _raw(stream, scene), options, options.method, slice(own.start - top - slack, own.stop - top + slack)
    )
    ships = [replace(ship, row=ship.row + top) for ship in found.ships]
    ghosts = [replace(ghost, row=ghost.row + top) for ghost in found.ghosts]
    edits = [(row + top, column, to_host(values)) for row, column, values in found.edits]
    return Findings(on_host(ships), found.energies, ghosts, edits)


def _raw(stream: PulseStream | None, scene: Scene) -> Callable[[], Reconstruction | None]:
    """The uneven pulses that the beam's centre saw the section with, as they are needed."""

    def reconstruction() -> Reconstruction | None:
        options, geometry = FocusOptions.of(scene.image.options), scene.geometry
        if stream is None or stream.is_even or options.reconstruction not in BLU_RECONSTRUCTIONS:
            return None
        times = scene.image.azimuth[[0, -1], None] + geometry.delay(geometry.centroid, scene.image.range[[0, -1]])
        start, stop = np.searchsorted(stream.grid, [times.min(), times.max()]).tolist()
        return pulses.reconstruction_of(stream.segment(slice(start, stop)), options)[0]

    return reconstruction


def _shelved(ship: Ship, shelf: Scratch) -> Ship:
    pictures: dict[str, Any] = {name: shelf.keep(getattr(ship.chip, name)) for name in ("before", "after", "frames")}
    return replace(ship, chip=replace(ship.chip, **pictures))


def _paste(pixels: Any, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
    for band in np.unique(rows // 256):
        chosen, patch = rows // 256 == band, pixels[256 * band : 256 * (band + 1)]
        patch[rows[chosen] % 256, columns[chosen]] = values[chosen]
        pixels[256 * band : 256 * (band + 1)] = patch


def _once_each(sections: list[list[tuple[Found, float]]], whole: Scene) -> list[Found]:
    """Most energy first, and without those that the section before has found too."""

    def is_same(one: Found, other: Found) -> bool:
        apart = np.abs([one.row - other.row, one.column - other.column])
        return bool((apart <= np.maximum(whole.separation / np.array(whole.spacing), whole.cell)).all())

    kept = [
        entry
        for earlier, found in zip([[], *sections], sections, strict=False)
        for entry in found
        if not any(is_same(entry[0], other) for other, _ in earlier)
    ]
    return [one for one, _ in sorted(kept, key=lambda entry: -entry[1])]
