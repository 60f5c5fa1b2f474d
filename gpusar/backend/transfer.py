"""Uploads and downloads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import as_complex, is_cuda, to_host
from gpusar.backend.devices import choose
from gpusar.model.errors import Error, reason
from gpusar.model.samples import Array
from gpusar.model.ships import ShipScene


def move_samples(data: Array, request: str) -> Array:
    """`data` as complex64 on the requested device; no copy if it is there already."""
    device = choose(request)
    samples = as_complex("data", data)
    if device.index is None:
        return to_host(samples)
    import cupy

    try:
        with cupy.cuda.Device(device.index):
            return cupy.asarray(samples)
    except MemoryError as error:
        raise Error(f"out of memory on {device}: {reason(error)}") from error


def on_host(scene: ShipScene) -> ShipScene:
    """The same result with NumPy arrays. The number of downloads does not depend on the number of ships."""
    names = "before", "after", "frames"
    pictures = iter(_download_together([getattr(ship.chip, name) for ship in scene.ships for name in names]))
    ships = [replace(ship, chip=replace(ship.chip, **{name: next(pictures) for name in names})) for ship in scene.ships]
    return replace(scene, image=replace(scene.image, data=to_host(scene.image.data)), ships=ships)


def _download_together(arrays: Sequence[Array]) -> list[np.ndarray]:
    """Host versions of `arrays`. Views of one GPU array, such as the chips of a batch, share one download."""
    downloaded: dict[int, np.ndarray] = {}

    def download(array: Array) -> np.ndarray:
        base = array.base if is_cuda(array) else None
        if base is None or not base.flags.c_contiguous or not array.size:
            return to_host(array)
        if id(base) not in downloaded:
            downloaded[id(base)] = to_host(base)
        return np.ndarray(array.shape, array.dtype, downloaded[id(base)], array.data.ptr - base.data.ptr, array.strides)

    return [download(array) for array in arrays]
