"""Image -> looks -> water -> CFAR -> outlines -> measures -> score -> candidates, which are the rows of one table."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, is_cuda, namespace, power, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import require_memory
from gpusar.model.image import Image
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.competition import joined, winners
from gpusar.modes.ships.detection.looks import TILE, Looks, take_looks
from gpusar.modes.ships.detection.maps import highest
from gpusar.modes.ships.detection.measures import Samples, Scales, measured, sample
from gpusar.modes.ships.detection.outlines import Outlines, draw_outlines, relief_of
from gpusar.modes.ships.detection.picture import Picture, with_stand_in_radar
from gpusar.modes.ships.detection.rectangles import Table, rows_of
from gpusar.modes.ships.detection.scene import Scene, survey
from gpusar.modes.ships.detection.score import Sizes, fitted_weights, kind_of, scored
from gpusar.modes.ships.detection.sensor import BLOCK, Sensor
from gpusar.modes.ships.detection.water import Charted, Water, land_by_block, map_water
from gpusar.modes.ships.options import SearchOptions
from gpusar.ops import spikes

View = Scene | Picture

_SEA_SPIKE_MARGIN = 3.0  # over the CFAR threshold, which holds for speckle; a real sea has spikes
_FITTED_PIXELS = 1e6
_KEPT = *Outlines._fields[:-1], "background", "confidence", "weakest", "weakest_factor", "is_afloat", "rank"


class Maps(NamedTuple):
    """On the device."""

    looks: Looks
    water: Water
    least_contrast: float  # of a sharp peak over the mean sea, at which its factor in the confidence is a half


def view_of(image: Image, assumes_position: bool = False) -> View:
    """`image.data` is in single precision."""
    if image.data.dtype.kind != "c":
        return Picture.of(image)
    if image.is_picture:
        return replace(survey(with_stand_in_radar(image)), picture=image)
    return survey(image, assumes_position)


def memory(sensor: Sensor, data: Array) -> float:
    """Bytes for the maps, which are padded to whole tiles. On a GPU the outlines of a busy scene ask for more."""
    cells = np.prod(np.ceil(sensor.shape / (TILE * sensor.block)) * TILE * BLOCK)
    return float(cells) * (26 if is_cuda(data) else 40) + 1.5e5 + 4 * data.size * bool(sensor.white)


def candidates(view: View, options: SearchOptions, chart: Charted | None = None) -> tuple[Table, Maps]:
    """One row for each thing that is bright enough, on or beside water. Without any such thing there are no columns."""
    sensor = view.sensor
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        maps, samples, keys = _sampled(view, options, chart)
        if samples is None:
            return {}, maps
        columns = _scored(
            samples, Scales.of(sensor), Sizes.of(sensor), kind=kind_of(sensor), reject_land=options.reject_land
        )
    table = dict(zip(_KEPT, to_host(columns), strict=True)) | {"key": to_host(keys)}
    table |= {"is_afloat": table["is_afloat"] > 0, "weakest": table["weakest"].astype(int)}
    return joined(winners(table), sensor, options.separation), maps


@fused()
def _scored(samples: Samples, scales: Scales, sizes: Sizes | None, *, kind: str, reject_land: bool) -> Array:
    """The one table that comes down from the device."""
    table = scored(measured(samples, scales), fitted_weights()[kind], sizes, reject_land)
    return np.stack([table[name].astype(float) for name in _KEPT])


def outlined(view: View, options: SearchOptions) -> tuple[Table, Maps]:
    """One row for each outline, with all its measures, for those who fit the weights."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        maps, samples, keys = _sampled(view, options, None)
        table = measured(Samples(*map(to_host, samples or Samples.none())), Scales.of(view.sensor))
    return rows_of(table, np.argsort(to_host(keys))), maps


def _sampled(view: View, options: SearchOptions, chart: Charted | None) -> tuple[Maps, Samples | None, Array]:
    sensor = view.sensor
    require_memory("detection", memory(sensor, view.image.data), view.image.data)
    looks, charted = take_looks(view.pixels, sensor), land_by_block(chart, sensor) if chart else None
    water = map_water(looks, sensor, options.reject_land, charted)
    if charted is not None and charted.all() and not to_host(highest(water.is_water))[0]:
        return Maps(looks, water, math.inf), None, None
    shape = _spikiness(view, looks, water) if options.clutter == "k" else math.inf
    threshold = spikes.threshold(options.pfa, shape, sensor.looks)
    relief = relief_of(looks, water, sensor, threshold)
    maps = Maps(looks, water, max(-_SEA_SPIKE_MARGIN * math.log(options.pfa) * sensor.has_phase, threshold))
    shapes, keys = draw_outlines(relief, water, sensor, options.pfa, options.separation)
    return maps, sample(shapes, looks, relief, water, sensor) if len(keys) else None, keys


def _spikiness(view: View, looks: Looks, water: Water) -> float:
    """The K distribution's shape, from a sample of the bare sea's pixels."""
    data, sensor = view.image.data, view.sensor
    xp, step = namespace(data), math.ceil(math.sqrt(data.size / _FITTED_PIXELS))
    require_memory("fitting the sea's spikes", 14 * data.size / step**2, data)
    rows, columns = (
        beside(data, np.arange(0, n, step) // side) for n, side in zip(data.shape, sensor.block, strict=True)
    )
    level = spikes.PROBE * sensor.speckle * water.sea**2 * looks.coverage
    probe = xp.where(water.is_water & ~water.is_bright, level, np.inf)[rows[:, None], columns]
    over, used = to_host(xp.stack([(power(data[::step, ::step]) > probe).sum(), (probe < np.inf).sum()]))
    return spikes.fitted_shape(over / max(used, 1))
