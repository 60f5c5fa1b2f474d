"""Every mode by name, for callers that choose one at run time."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gpusar.model.radar import Radar
from gpusar.modes.dbs import chain as dbs
from gpusar.modes.elevation import chain as elevation
from gpusar.modes.focus import chain as focus
from gpusar.modes.isar import chain as isar
from gpusar.modes.multibeam import chain as multibeam
from gpusar.modes.ships import chain as ships
from gpusar.modes.vsar import chain as vsar


class Mode(NamedTuple):
    run: Callable[[Any], Any]
    missing_keys: Callable[[Radar, bool], list[str]]  # given whether the pulse times are known
    dimensions: int  # of its echoes


MODES = {
    "focus": Mode(focus.focus, focus.missing_keys, 2),
    "ships": Mode(ships.ships, focus.missing_keys, 2),
    "isar": Mode(isar.isar, lambda radar, has_times: [], 2),
    "elevation": Mode(elevation.elevation, elevation.missing_keys, 3),
    "vsar": Mode(vsar.vsar, vsar.missing_keys, 3),
    "multibeam": Mode(multibeam.multibeam, multibeam.missing_keys, 3),
    "dbs": Mode(dbs.dbs, dbs.missing_keys, 3),
}
