"""Raw radar echoes to focused scenes and refocused ships, on a GPU or a tuned CPU path.

The names in `__all__` are the whole public interface. Each loads on first use, so importing gpusar costs nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from gpusar.modes.table import MODES as _MODES

if TYPE_CHECKING:
    from gpusar import metrics, sectors, sim, timing
    from gpusar.io.files import read, write
    from gpusar.model.echoes import Echoes
    from gpusar.model.errors import Error
    from gpusar.model.image import Image
    from gpusar.model.product import Product
    from gpusar.model.radar import Radar
    from gpusar.modes.dbs.chain import dbs
    from gpusar.modes.elevation.chain import elevation
    from gpusar.modes.focus.chain import focus
    from gpusar.modes.isar.chain import isar
    from gpusar.modes.multibeam.chain import multibeam
    from gpusar.modes.ships.chain import ships
    from gpusar.modes.vsar.chain import vsar
    from gpusar.ops.burg import burg, extrapolate
    from gpusar.ops.capon import capon
    from gpusar.ops.cfar import cfar
    from gpusar.ops.ctfd import ctfd
    from gpusar.ops.nudft import nudft

__version__ = "0.2.0"
__all__ = [
    "Echoes",
    "Error",
    "Image",
    "Product",
    "Radar",
    "burg",
    "capon",
    "cfar",
    "ctfd",
    "dbs",
    "elevation",
    "extrapolate",
    "focus",
    "isar",
    "metrics",
    "multibeam",
    "nudft",
    "read",
    "sectors",
    "ships",
    "sim",
    "timing",
    "vsar",
    "write",
]

_HOMES = {
    "Echoes": "model.echoes",
    "Error": "model.errors",
    "Image": "model.image",
    "Product": "model.product",
    "Radar": "model.radar",
    "burg": "ops.burg",
    "capon": "ops.capon",
    "cfar": "ops.cfar",
    "ctfd": "ops.ctfd",
    "extrapolate": "ops.burg",
    "nudft": "ops.nudft",
    "read": "io.files",
    "write": "io.files",
}


def __getattr__(name: str) -> object:
    if name in _MODES:
        return _MODES[name].run
    if name in _HOMES:
        return getattr(_import_module(f"gpusar.{_HOMES[name]}"), name)
    if name in __all__:
        return _import_module(f"gpusar.{name}")
    raise AttributeError(f"module 'gpusar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
