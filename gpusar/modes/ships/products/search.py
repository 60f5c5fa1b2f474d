"""Product -> strips -> tiles -> [deramping] -> the search of each -> one list, and one multi-looked picture."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np

from gpusar.backend import progress
from gpusar.backend.arrays import beside, to_host, working_on
from gpusar.backend.devices.transfer import move_samples, on_host
from gpusar.backend.stopwatch import stage
from gpusar.model.image import Image, index_on
from gpusar.model.product import Product, in_single
from gpusar.model.samples import Array
from gpusar.model.ships import Ship, ShipScene
from gpusar.modes.ships import geolocation
from gpusar.modes.ships.detection.picture import Picture
from gpusar.modes.ships.detection.scene import survey
from gpusar.modes.ships.detection.sensor import Sensor
from gpusar.modes.ships.findings import Findings, as_result, search
from gpusar.modes.ships.options import ShipsOptions
from gpusar.modes.ships.products.overview import Overview, outline, spacing_of
from gpusar.modes.ships.products.sightings import GHOST, REJECTED, SHIP, Sightings
from gpusar.modes.ships.products.tiles import Span, Strip, strips_of
from gpusar.stages.earth import geoid
from gpusar.stages.earth.chart import Chart, chart_for

Place = Callable[[Array, Array], tuple[np.ndarray, np.ndarray]]  # from a tile's own axes to time and range

_WATER_STEP = 2  # pixels of the picture


def search_product(product: Product, options: ShipsOptions) -> ShipScene:
    like = move_samples(np.empty(0, np.complex64), product.device)
    grid = outline(product, geoid.find(options.geoid) if product.radar.sea_height is None else None)
    with stage("coastline"):
        chart = chart_for(grid, options.coastline, options.reject_land)
    with working_on(like):
        strips = [strip for channel in product.channels for strip in strips_of(channel, grid, like)]
        sweep = _Sweep(grid, like, replace(options, paste=False, relocate=False), chart, sum(s.pixels for s in strips))
        picture, seen = grid.data, []
        for _, own in itertools.groupby(strips, attrgetter("channel.polarization")):
            overview = Overview.empty(grid)
            # In one polarization, a burst that saw a ghost's source knows better than one that did not.
            found = Sightings.joined(list(sweep.over(own, overview))).once(grid, (GHOST, SHIP, REJECTED))
            seen.append(found.with_ghosts(overview))
            picture = picture if picture.any() else np.sqrt(overview.mean, out=overview.mean)
            del overview
    if not picture.any():
        warnings.warn("every pixel that was read is zero, so there was nothing to search", stacklevel=1)
    image = replace(grid, data=np.ascontiguousarray(picture))
    found = Sightings.joined(seen).once(grid, (SHIP, GHOST, REJECTED)).within(grid, product.options.get("area"))
    whole = Findings(sweep.is_water, geolocation.placed(image, found.records(grid, SHIP)))
    whole.ghosts, whole.rejected = found.records(grid, GHOST), found.records(grid, REJECTED)
    whole.land_speeds = np.concatenate([[], *sweep.land_speeds])
    return as_result(image, whole, options, options.method, chart)


@dataclass
class _Sweep:
    grid: Image
    like: Array
    options: ShipsOptions
    chart: Chart | None
    pixels: int
    done: int = 0
    land_speeds: list[np.ndarray] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.is_water = np.zeros([-(-size // _WATER_STEP) for size in self.grid.data.shape], bool)

    def over(self, strips: Iterator[Strip], overview: Overview) -> Iterator[Sightings]:
        for channel, own in itertools.groupby(strips, attrgetter("channel")):
            with channel.strips() as read:
                for strip in own:
                    yield from self._along(strip, read, overview)

    def _along(self, strip: Strip, read: Callable[[slice], np.ndarray], overview: Overview) -> Iterator[Sightings]:
        progress.tell(self.done / self.pixels)
        with stage("read"):
            stored = read(strip.rows.read)
        for span in strip.tiles:
            with stage("read"):
                pixels = in_single(stored[:, span.read])
            if pixels.view(np.uint32).max():
                yield self._searched(strip, span, pixels, overview)
            self.done += pixels.size
            progress.tell(self.done / self.pixels)

    def _searched(self, strip: Strip, span: Span, pixels: np.ndarray, overview: Overview) -> Sightings:
        channel, rows, columns = strip.channel, strip.rows.read, span.read
        spacing = spacing_of(self.grid, channel, rows, columns)

        def axes(down: np.ndarray, across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The times of some of its rows and the ranges of some of its columns, through its middle."""
            times = channel.place(rows.start + down, (columns.start + columns.stop) // 2, rows.start)[0]
            return times, channel.place((rows.start + rows.stop) // 2, columns.start + across, rows.start)[1]

        with stage("read"):
            image = replace(channel.image(beside(self.like, pixels), rows, columns), pixel_spacing=tuple(spacing))
        with stage("deramp" if channel.has_phase else "detect", image.data):
            image = geolocation.as_searched(image)
        with stage("multi-look", image.data):
            times, ranges = axes(*map(np.arange, pixels.shape))
            overview.add(image.data, times, ranges, spacing)
        with stage("detect", image.data):
            resolution = channel.resolution, channel.resolution
            sensor = Sensor(shape=pixels.shape, spacing=image.pixel_spacing, resolution=resolution, looks=channel.looks)
            view = survey(image) if channel.has_phase else Picture(image, sensor)
        chart = self.chart
        charted = (lambda down, across: chart.at(*axes(down, across))) if chart else None
        found = search(view, lambda: None, self.options, self.options.method, (strip.rows.own, span.own), charted)
        self._add_water(to_host(found.is_water), view.sensor.block, (times, ranges), (strip.rows.own, span.own))
        self.land_speeds.append(found.land_speeds)
        return _sightings(found, image, strip, span, self.done)

    def _add_water(self, is_water: np.ndarray, block: np.ndarray, axes: tuple, own: tuple[slice, slice]) -> None:
        spans, blocks = [], []
        for whole, count, axis, mine, side in zip(
            (self.grid.azimuth, self.grid.range), self.is_water.shape, axes, own, block, strict=True
        ):
            index = index_on(axis, whole[((np.arange(count) + 0.5) * len(whole) / count).astype(int)]) + 0.5
            spans.append(slice(*np.searchsorted(index, [max(mine.start, 0), min(mine.stop, len(axis))])))
            blocks.append((index[spans[-1]] // side).astype(int))
        self.is_water[tuple(spans)] |= is_water[blocks[0]][:, blocks[1]]


def _sightings(found: Findings, image: Image, strip: Strip, span: Span, tile: int) -> Sightings:
    channel, rows = strip.channel, strip.rows.read

    def pixels(azimuth: Array, across: Array) -> tuple[np.ndarray, np.ndarray]:
        return rows.start + index_on(image.azimuth, azimuth), span.read.start + index_on(image.range, across)

    def place(azimuth: Array, across: Array) -> tuple[np.ndarray, np.ndarray]:
        return channel.place(*pixels(azimuth, across), rows.start)

    ships = [_on_the_common_clock(_amidships(ship), place) for ship in on_host(found.ships)]
    entries, others = [*ships, *found.ghosts, *found.rejected], np.zeros(len(found.ghosts) + len(found.rejected))
    row, column = pixels(*np.reshape([(entry.azimuth, entry.range) for entry in entries], (-1, 2)).T)
    edges = zip((row, column), (strip.burst, channel.columns), image.pixel_spacing or (), strict=True)
    time, closest = channel.place(row, column, rows.start)
    table = {
        "entry": np.fromiter(entries, object, len(entries)),
        "kind": np.repeat([SHIP, GHOST, REJECTED], [len(ships), len(found.ghosts), len(found.rejected)]),
        "tile": np.full(len(entries), tile),
        "time": time,
        "range": closest,
        "depth": np.minimum(*(step * np.minimum(index - own.start, own.stop - index) for index, own, step in edges)),
        "size": np.append([ship.length for ship in ships], others),
        "contrast": np.append([ship.contrast_db for ship in ships], others),
        "energy": np.append(found.energies, others),
        "pulse_rate": channel.pulse_rate(column),
    }
    return Sightings(table)


def _amidships(ship: Ship) -> Ship:
    """At the middle of its outline. In pixels this coarse, glint moves its brightness by tens of metres."""
    if ship.chip.outline is None or not np.isfinite(middle := ship.chip.outline.mean(axis=0)).all():
        return ship
    abeam = None if ship.relocated_azimuth is None else ship.relocated_azimuth + float(middle[0]) - ship.azimuth
    return replace(ship, azimuth=float(middle[0]), range=float(middle[1]), relocated_azimuth=abeam)


def _on_the_common_clock(ship: Ship, place: Place) -> Ship:
    """All but its own place, which goes in the table."""
    chip, late = ship.chip, float(place(ship.azimuth, ship.range)[0]) - ship.azimuth
    axes = {"azimuth": place(chip.azimuth, ship.range)[0], "range": place(ship.azimuth, chip.range)[1]}
    corners = (
        None
        if chip.outline is None
        else np.column_stack([place(chip.outline[:, 0], ship.range)[0], place(ship.azimuth, chip.outline[:, 1])[1]])
    )
    abeam = None if ship.relocated_azimuth is None else ship.relocated_azimuth + late
    return replace(
        ship, relocated_azimuth=abeam, chip=replace(chip, **axes, outline=corners, frame_times=chip.frame_times + late)
    )
