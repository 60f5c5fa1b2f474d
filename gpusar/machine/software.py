"""What is installed."""

import contextlib
import platform
from importlib import import_module, metadata

from gpusar import __version__
from gpusar.model.errors import reason

_REQUIRED = {"numpy": "numpy", "scipy": "scipy.fft", "numba": "numba", "h5py": "h5py", "pillow": "PIL.Image"}
_CUPY = "cupy", "cupy-cuda11x", "cupy-cuda12x", "cupy-cuda13x"


def versions() -> dict[str, str]:
    found = {"gpusar": __version__, "python": platform.python_version()}
    for name in *_REQUIRED, *_CUPY, "nvidia-ml-py":
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def problems() -> list[str]:
    """Each with its remedy."""
    found = []
    for name, module in _REQUIRED.items():
        try:
            import_module(module)
        except Exception as error:
            found.append(f"{name} cannot be imported ({reason(error)}): pip install --force-reinstall {name}")
    if len(wheels := [name for name in versions() if name in _CUPY]) > 1:
        found.append(
            f"{' and '.join(wheels)} overwrite each other: uninstall all, then install the one for your driver"
        )
    return found
