"""What the modes give."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from gpusar.model.image import Image
from gpusar.model.radar import Radar
from gpusar.model.samples import Array
from gpusar.model.ships import ShipScene


class Finished:
    """The base of results that no mode takes as its input. Each is a dataclass in its mode's result.py."""

    image: Array
    radar: Radar
    options: Mapping[str, Any]


class Layout(NamedTuple):
    """How such a result is stored: its arrays as datasets, its numbers as attributes of its image, and its tables."""

    content: str  # the word that marks the file
    kind: type[Finished]
    axes: Mapping[str, tuple[str, ...]]  # of each array
    tables: Mapping[str, type] = {}  # the class of each one's rows
    units: Callable[[Any], Mapping[str, str]] = lambda result: {}  # of arrays, where they depend on the result


Result = Image | ShipScene | Finished
