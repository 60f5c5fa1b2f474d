"""Rocks and islets, which look like ships. Only a coastline can tell them apart."""

import numpy as np

from gpusar.modes.ships.detection.rectangles import Table
from gpusar.modes.ships.detection.score import REASONS
from gpusar.modes.ships.detection.sensor import BLOCK, Sensor
from gpusar.modes.ships.detection.water import Charted, land_by_block

_ROUND_IT, _MOST_LAND = 2000.0, 0.25  # m, and the share of it. Where more is land, the chart may be missing a lake.


def without_islets(table: Table, chart: Charted, sensor: Sensor) -> Table:
    """No confidence is left to what lies on or beside charted land that has mostly sea round it."""
    if not (is_land := land_by_block(chart, sensor, 2)).any():
        return table
    from scipy import ndimage

    places = zip((table["row"], table["column"]), is_land.shape, strict=True)
    under = tuple(np.clip(2 * place // BLOCK, 0, size - 1).astype(int) for place, size in places)
    share = ndimage.uniform_filter(is_land, np.ceil(2 * _ROUND_IT / (BLOCK * sensor.metres)).astype(int), np.float32)
    is_islet = ndimage.maximum_filter(is_land, 3)[under] & (share[under] < _MOST_LAND)
    weakest = np.where(is_islet, list(REASONS).index("afloat"), table["weakest"])
    return table | {"confidence": table["confidence"] * ~is_islet, "weakest": weakest}
