"""Every mode by name, for callers that choose one at run time."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gpusar.model.radar import Radar
from gpusar.modes.dbs import chain
from gpusar.modes.elevation import chain
from gpusar.modes.focus import chain
from gpusar.modes.isar import chain
from gpusar.modes.multibeam import chain
from gpusar.modes.ships import chain
from gpusar.modes.vsar import chain


class Mode(NamedTuple):
    run: Callable[[Any], Any]
    missing_keys: Callable[[Radar, bool], list[str]]  # given whether the pulse times are known
    dimensions: int  # of its echoes


MODES = {
    "focus": Mode(chain.focus, chain.missing_keys, 2),
    "ships": Mode(chain.ships, chain.missing_keys, 2),
    "isar": Mode(chain.isar, lambda radar, has_times: [], 2),
    "elevation": Mode(chain.elevation, chain.missing_keys, 3),
    "vsar": Mode(chain.vsar, chain.missing_keys, 3),
    "multibeam": Mode(chain.multibeam, chain.missing_keys, 3),
    "dbs": Mode(chain.dbs, chain.missing_keys, 3),
}
