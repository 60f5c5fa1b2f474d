"""`ships` for an image that is in a file. Overlapping sections each list the ships in their own rows."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from gpusar.backend import progress
from gpusar.backend.arrays import to_host, working_on
from gpusar.backend.devices.transfer import on_host
from gpusar.backend.memory.budget import available, require_memory
from gpusar.backend.stopwatch import stage
from gpusar.backend.storage.scratch import Scratch
from gpusar.model.image import Image
from gpusar.model.ships import Detection, Ship, ShipScene
from gpusar.modes.focus.options import FocusOptions
from gpusar.modes.ships import geolocation
from gpusar.modes.ships.detection.looks import TILE
from gpusar.modes.ships.detection.picture import Picture, with_stand_in_radar
from gpusar.modes.ships.detection.scene import Scene, outline
from gpusar.modes.ships.detection.search import View, memory, view_of
from gpusar.modes.ships.detection.sensor import LONGEST_SHIP, Sensor
from gpusar.modes.ships.detection.water import REGION, even_rows
from gpusar.modes.ships.findings import EVERYWHERE, Findings, Raw, as_result, search
from gpusar.modes.ships.ghosts import FARTHEST_ORDER
from gpusar.modes.ships.options import ShipsOptions
from gpusar.stages.earth.chart import Chart, chart_for
from gpusar.stages.echoes import pulses
from gpusar.stages.echoes.options import BLU_RECONSTRUCTIONS
from gpusar.stages.echoes.reconstruction import Reconstruction
from gpusar.stages.echoes.streaming import PulseStream

Found = TypeVar("Found", bound=Detection)
_MOST_ROWS = 12  # margins to a section: a longer one is no faster
_SAME_PLACE = 1.5  # blocks
_FOR_OUTLINES = 1.5  # times the maps, where there is much land
_FOR_CHIPS = 0.25  # of a section's pixels, the least that is left for refocusing


def search_in_sections(image: Image, pixels: Any, stream: PulseStream | None, options: ShipsOptions) -> ShipScene:
    """`image.data` is `Stored`. `pixels` is the result's copy of it, which takes any pasted chips."""
    shelf, sections = Scratch(), list[Findings]()
    image = geolocation.at_sea_level(image, options.geoid)
    chart = chart_for(image, options.coastline, options.reject_land)
    with working_on(image.data):
        whole = _outline(image)
        for own, rows in _sections(whole, stream):
            progress.tell(own.start / len(image.data))
            if sections:
                sections[-1].ships = [_shelved(ship, shelf) for ship in sections[-1].ships]
            sections.append(_searched(whole, own, rows, stream, options, chart))
    progress.tell(1)
    for edit in (edit for found in sections for edit in found.edits):
        _paste(pixels, *edit)
    return as_result(replace(image, data=pixels), _together(sections, whole.sensor), options, options.method, chart)


def _outline(image: Image) -> View:
    if image.data.dtype.kind != "c":
        return Picture.of(image)
    return replace(outline(with_stand_in_radar(image)), picture=image) if image.is_picture else outline(image)


def _sections(whole: View, stream: PulseStream | None) -> Iterator[tuple[slice, slice]]:
    """Each one's own rows, and those with the margins that hold its ships whole and the sources of its ghosts."""
    (count, columns), data, sensor, ambiguity = whole.sensor.shape, whole.image.data, whole.sensor, 0
    near = int(sensor.longest + 2 * LONGEST_SHIP / sensor.step[0])
    if isinstance(whole, Scene) and not whole.picture:
        geometry = whole.geometry
        ambiguity = int(
            geometry.prf * whole.pulse_rate / -geometry.doppler_rate(geometry.centroid, whole.image.range[-1])
        )
    else:
        near += REGION * TILE * int(sensor.block[0])  # for the map of water
    copies = 1 + (whole.image.formation is not None) + (stream is not None and not stream.is_even)
    per_row = data.itemsize * columns * copies + max(
        _FOR_OUTLINES * memory(sensor, data) / count, _FOR_CHIPS * 8 * columns
    )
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


def _searched(
    whole: View, own: slice, rows: slice, stream: PulseStream | None, options: ShipsOptions, chart: Chart | None
) -> Findings:
    """On the host, and in the rows of the whole image."""
    image = whole.given
    with stage("read"):
        section = replace(image, data=image.data[rows], azimuth=image.azimuth[rows])
    with stage("detect", section.data):
        section = geolocation.as_searched(section)
        view = Picture(section, whole.sensor) if isinstance(whole, Picture) else view_of(section)
    del section
    # Its maps are to lie on the grids of the whole image: on the coarsest that costs little of the margin.
    tile = TILE * int(view.sensor.block[0])
    skipped = -rows.start % (tile * REGION)
    skipped = skipped if 2 * skipped <= own.start - rows.start else min(skipped % tile, own.start - rows.start)
    view, top = _cropped(view, skipped, is_whole=rows.stop - rows.start == len(image.data)), rows.start + skipped
    # Neighbours may place a ship on their seam a little apart, so each takes a little of the other's rows.
    slack = 2 * int(view.sensor.block[0])
    raw = _raw(stream, view) if isinstance(view, Scene) else lambda: None
    charted = (lambda rows, columns: chart.on_pixels(rows + top, columns)) if chart else None
    own_rows = slice(own.start - top - slack, own.stop - top + slack)
    found = search(view, raw, options, options.method, (own_rows, EVERYWHERE), charted)

    down, across = map(even_rows, image.data.shape, whole.sensor.block)
    down = down[(down >= own.start) & (down < own.stop)] - top
    return replace(
        found,
        is_water=to_host(found.is_water)[down[:, None] // view.sensor.block[0], across // view.sensor.block[1]],
        ships=on_host(_moved(found.ships, top)),
        ghosts=_moved(found.ghosts, top),
        rejected=_moved(found.rejected, top),
        edits=[(row + top, column, to_host(values)) for row, column, values in found.edits],
    )


def _cropped(view: View, skipped: int, *, is_whole: bool) -> View:
    def later(image: Image) -> Image:
        return replace(image, data=image.data[skipped:], azimuth=image.azimuth[skipped:])

    if isinstance(view, Picture):
        return Picture(image := later(view.image), replace(view.sensor, shape=image.data.shape))
    return replace(view, image=later(view.image), picture=view.picture and later(view.picture), is_whole=is_whole)


def _moved(found: list[Found], rows: int) -> list[Found]:
    return [replace(entry, row=entry.row + rows) for entry in found] if rows else found


def _raw(stream: PulseStream | None, scene: Scene) -> Raw:
    """The uneven pulses that the beam's centre saw the section with, as they are needed."""

    def reconstruction() -> Reconstruction | None:
        options, geometry = FocusOptions.of(scene.image.options), scene.geometry
        if (
            stream is None
            or stream.is_even
            or stream.is_straightened
            or options.reconstruction not in BLU_RECONSTRUCTIONS
        ):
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


def _together(sections: list[Findings], sensor: Sensor) -> Findings:
    """Most energy first. What two sections have both found is kept once: as a ship if either says so."""
    if len(sections) == 1:
        return sections[0]
    from scipy.spatial import KDTree

    entries = [
        (kind, number, entry)
        for kind in ("ships", "ghosts", "rejected")
        for number, found in enumerate(sections)
        for entry in getattr(found, kind)
    ]
    numbers = np.array([number for _, number, _ in entries], int)
    places = np.reshape([(entry.row, entry.column) for _, _, entry in entries], (-1, 2)) / sensor.block
    first, second = KDTree(places).query_pairs(_SAME_PLACE, np.inf, output_type="ndarray").T
    is_kept = np.bincount(second[numbers[first] != numbers[second]], minlength=len(entries)) == 0

    energies = np.array([energy for found in sections for energy in found.energies])
    order = np.concatenate([np.argsort(-energies, kind="stable"), np.arange(len(energies), len(entries))])
    whole = Findings(np.concatenate([found.is_water for found in sections]))
    whole.land_speeds = np.concatenate([found.land_speeds for found in sections])
    for kind, _, entry in (entries[index] for index in order[is_kept[order]]):
        getattr(whole, kind).append(entry)
    return whole
