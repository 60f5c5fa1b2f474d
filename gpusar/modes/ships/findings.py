"""Sorting the candidates of one image, or of one section of it, into ships, ghosts and what is rejected."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, to_host
from gpusar.backend.spreading import spread
from gpusar.backend.stopwatch import stage
from gpusar.model.image import Image
from gpusar.model.samples import Array
from gpusar.model.ships import Detection, Rejected, Ship, ShipScene
from gpusar.modes.ships import amplitude_chips, geolocation, ghosts, records
from gpusar.modes.ships.cutouts import Cutouts, batches, cutouts_of
from gpusar.modes.ships.detection import energy
from gpusar.modes.ships.detection.picture import Picture
from gpusar.modes.ships.detection.rectangles import Table, rows_of
from gpusar.modes.ships.detection.scene import Scene
from gpusar.modes.ships.detection.search import Maps, View, candidates
from gpusar.modes.ships.detection.water import Charted
from gpusar.modes.ships.islets import without_islets
from gpusar.modes.ships.options import SearchOptions
from gpusar.modes.ships.refocusing import still_ground, velocity
from gpusar.modes.ships.refocusing.chips import cut_chips, memory_with_frames
from gpusar.modes.ships.refocusing.pasting import Edit, pastings
from gpusar.modes.ships.refocusing.refocus import refocus
from gpusar.modes.ships.refocusing.second_pass import second_pass
from gpusar.modes.ships.refocusing.ship_list import list_ships
from gpusar.stages.earth.chart import Chart
from gpusar.stages.echoes.reconstruction import Reconstruction

_LARGEST_COAST = 1500  # flags along a side
EVERYWHERE = slice(0, 1 << 40)
Raw = Callable[[], Reconstruction | None]  # gives the uneven pulses, if there were any


@dataclass
class Findings:
    is_water: Array  # per block
    ships: list[Ship] = field(default_factory=list)
    energies: list[float] = field(default_factory=list)  # of each
    ghosts: list[Detection] = field(default_factory=list)
    rejected: list[Rejected] = field(default_factory=list)
    edits: list[Edit] = field(default_factory=list)  # that paste the chips, to be made in this order
    land_speeds: np.ndarray = field(default_factory=lambda: np.empty(0))  # that patches of land seem to have

    def set_aside(self, view: View, table: Table, is_ghost: np.ndarray, is_rejected: np.ndarray) -> None:
        row, column = table["row"] * view.sensor.cell[0] - 0.5, table["column"] * view.sensor.cell[1] - 0.5
        self.ghosts += records.detections(view.given, row[is_ghost], column[is_ghost])
        why = {name: table[name][is_rejected] for name in ("confidence", "weakest")}
        self.rejected += records.rejections(view.given, row[is_rejected], column[is_rejected], why)

    def add(self, view: View, ships: list[Ship], table: Table) -> None:
        self.ships += geolocation.placed(view.given, ships)
        self.energies += table["energy"].tolist()
        # A ship beside the shore, or a large one in its own glare, may have been mapped as land.
        _, rows, columns = energy.blocks_under(table, self.is_water.shape)
        self.is_water.reshape(-1)[beside(self.is_water, rows * self.is_water.shape[1] + columns)] = True


class _Batch(NamedTuple):
    """What refocusing made of some candidates."""

    table: Table
    is_kept: np.ndarray
    is_ghost: np.ndarray
    ships: list[Ship]
    edits: list[Edit]


def search(
    view: View, raw: Raw, options: SearchOptions, imager: str, own: tuple[slice, slice], chart: Charted | None = None
) -> Findings:
    """What has its centre in the rows and columns `own`."""
    if isinstance(view, Scene) and view.is_brief:
        options = replace(options, autofocus="none")
    data, sensor, raw = view.image.data, view.sensor, cache(raw)
    with stage("detect", data):
        table, maps = candidates(view, options, chart)
        if not table:
            return Findings(maps.water.is_water)
        table = energy.weighed(table, maps, sensor)
        table, found = rows_of(table, np.argsort(-table["energy"], kind="stable")), Findings(maps.water.is_water)
        at_best, is_ghost = _at_best(view, table, maps, options)
        at_best = without_islets(at_best, chart, sensor) if chart else at_best
        row, column = table["row"] * sensor.cell[0], table["column"] * sensor.cell[1]
        is_own = (row >= own[0].start) & (row < own[0].stop) & (column >= own[1].start) & (column < own[1].stop)
        is_kept = at_best["confidence"] >= options.min_confidence
        found.set_aside(view, at_best, is_own & is_ghost, is_own & ~is_ghost & ~is_kept)
        chosen = np.flatnonzero(is_own & is_kept & ~is_ghost)
    with stage("refocus" if sensor.has_phase else "measure", data):
        is_land = to_host(maps.water.is_land)
        if isinstance(view, Scene) and is_land.any() and velocity.can_tell_speeds(view) and options.autofocus != "none":
            found.land_speeds = still_ground.apparent_speeds(view, maps, own[0])
        if not len(chosen):
            return found
        cutouts = cutouts_of(table, is_kept | is_ghost, is_land, sensor)
        if isinstance(view, Picture):
            for batch in batches(chosen, cutouts.boxes, amplitude_chips.memory, data):
                part = rows_of(table, batch)
                found.add(view, amplitude_chips.list_ships(view, part, cutouts.only(batch)), part)
            return found
    parts, alone = list(batches(chosen, cutouts.boxes, memory_with_frames, data)), threading.Lock()

    def pulses() -> Reconstruction | None:
        with alone:
            return raw()

    def refocused(batch: np.ndarray) -> _Batch:
        return _refocused(view, maps, rows_of(table, batch), cutouts.only(batch), pulses, options, imager)

    for done in spread(refocused, parts, data, max(memory_with_frames(cutouts.boxes[batch]) for batch in parts)):
        found.set_aside(view, done.table, done.is_ghost, ~done.is_kept)
        if done.ships:
            found.add(view, done.ships, rows_of(done.table, done.is_kept & ~done.is_ghost))
        found.edits[:0] = done.edits
    return found


def _at_best(view: View, table: Table, maps: Maps, options: SearchOptions) -> tuple[Table, np.ndarray]:
    """With the confidence that refocusing could give at most; and which rows are ghosts, whatever it gives."""
    is_ghost = np.zeros(len(table["row"]), bool)
    if isinstance(view, Scene):
        table = energy.with_contrast(table, energy.best_contrast(table, view.sensor), maps)
        is_bright = table["is_afloat"] & (table["peak"] >= maps.least_contrast * table["background"])
        is_tested = (table["confidence"] >= options.min_confidence) | is_bright
        if not view.picture:
            is_ghost[is_tested] = ghosts.plain_ghosts(rows_of(table, is_tested), view, maps)
    return table, is_ghost


def _refocused(
    scene: Scene, maps: Maps, table: Table, cutouts: Cutouts, raw: Raw, options: SearchOptions, imager: str
) -> _Batch:
    data = scene.image.data
    with stage("refocus", data):
        chips = cut_chips(scene, cutouts)
        sharp = refocus(scene, chips, options.autofocus)
        table = energy.with_contrast(table, sharp.measures.contrast, maps)
        is_kept = table["confidence"] >= options.min_confidence
        is_ghost = is_kept & (not scene.picture and ghosts.refocused_ghosts(table, sharp.measures, scene, maps))
    done = _Batch(table, is_kept, is_ghost, [], [])
    if not (listed := np.flatnonzero(is_kept & ~is_ghost)).size:
        return done
    if len(listed) < len(is_kept):
        table, chips, sharp = rows_of(table, listed), chips.only(listed), sharp.only(listed)
    if pulses := raw():
        with stage("second pass", data):
            chips, sharp = second_pass(scene, pulses, chips, sharp.measures, options.autofocus)
    with stage("frames", data):
        own, errors = velocity.own_centroids(scene, sharp.measures)
        known = velocity.motions(scene, sharp.measures, own, errors) | {"confidence": table["confidence"]}
        ships = list_ships(scene, chips, sharp, imager, velocity.best_centroids(sharp.measures, own), known)
    if options.paste or options.relocate:
        done = done._replace(edits=pastings(scene, chips, sharp, ships if options.relocate else None))
    return done._replace(ships=ships)


def as_result(image: Image, found: Findings, options: SearchOptions, imager: str, chart: Chart | None) -> ShipScene:
    """`found.is_water` spans the image evenly."""
    if image.data.dtype.kind != "c" and (options.paste or options.relocate):
        warnings.warn("paste and relocate do nothing here: the scene that is kept has no phase", stacklevel=1)
    ships, land_speed = still_ground.over_the_ground(found.ships, found.land_speeds)
    rejected, coast = sorted(found.rejected, key=attrgetter("confidence"), reverse=True), None
    if chart:
        sizes = zip(image.data.shape, np.minimum(found.is_water.shape, _LARGEST_COAST), strict=True)
        coast = chart.on_pixels(*((np.arange(count) + 0.5) * size / count - 0.5 for size, count in sizes))
    maps = {"water": found.is_water, "charted_land": coast}
    return ShipScene(
        image, ships, found.ghosts, options.of_the_search(imager), rejected=rejected, land_speed=land_speed, **maps
    )
