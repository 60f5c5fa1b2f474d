"""Every mode by name. The rest of the program finds a mode's parts through this table, when it first needs them.

In the folder of a mode NAME:
    chain.py: the function NAME, and `missing_keys(radar, has_times)`
    options.py: the class NameOptions
    result.py: `summary(result)`, its part of summary.json; and for a kind of result of its own, the `LAYOUT` in HDF5
    report.py: `content(result)`, its part of report.html
    demo.py: `SCENES`, a title and a simulation for each of its demos
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple


class Mode(NamedTuple):
    name: str
    purpose: str
    dimensions: int  # of its echoes
    finds: str = "ship"
    more_demos: tuple[str, ...] = ()
    needs_whole_record: bool = False  # if not, a large input stays in its file and is read in parts
    lists_ships: bool = False  # its result is a `ShipScene`

    def part(self, file: str) -> Any:
        return import_module(f"gpusar.modes.{self.name}.{file}")

    def demo(self, name: str) -> tuple[str, Callable[[int], Any]]:
        """Its title, and its echoes for a seed."""
        return self.part("demo").SCENES[name]

    @property
    def run(self) -> Callable[..., Any]:
        return getattr(self.part("chain"), self.name)

    @property
    def options(self) -> Any:
        return getattr(self.part("options"), f"{self.name.title()}Options")


_TABLE = (
    Mode("focus", "focus raw stripmap echoes", 2),
    Mode("ships", "focus a scene, find its ships and refocus each", 2, more_demos=("staggered",), lists_ships=True),
    Mode("isar", "image one moving target from its range profiles or stepped frequencies", 2, needs_whole_record=True),
    Mode(
        "elevation",
        "beamform a stack of elevation channels, and give each ship its chip and height",
        3,
        lists_ships=True,
    ),
    Mode("vsar", "find each ship's speeds and true place from a line of along-track channels", 3, lists_ships=True),
    Mode("multibeam", "separate the overlapping echoes of several beams, and image the targets in each", 3, "target"),
    Mode("dbs", "map the ground from a scan of short dwells, with Doppler beam sharpening", 3),
)
MODES = {mode.name: mode for mode in _TABLE}


def demos() -> dict[str, Mode]:
    """Each demo's name, and the mode that processes it."""
    return MODES | {name: mode for mode in MODES.values() for name in mode.more_demos}
