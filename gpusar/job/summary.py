"""What summary.json says of a result, which is on the host."""

import math
from typing import Any

import numpy as np

from gpusar import __version__
from gpusar.backend.spreading import spread
from gpusar.model.image import Image
from gpusar.model.radar import given
from gpusar.model.results import Result
from gpusar.model.ships import ShipScene
from gpusar.modes.table import Mode

_BAND = 1 << 18  # pixels


def summarise(result: Result, title: str, mode: Mode, device: str, seconds: dict[str, float]) -> dict[str, Any]:
    source = result.image if isinstance(result, ShipScene) else result
    pixels = source.data if isinstance(source, Image) else source.image
    scalars = {name: value for name, value in given(source.radar).items() if not hasattr(value, "shape")}
    return {
        "version": __version__,
        "mode": mode.name,
        "input": title,
        "device": device,
        "seconds": seconds,
        "shape": list(pixels.shape),
        "entropy": _entropy(pixels, is_power=not isinstance(source, Image)),
        "parameters": {**scalars, **source.options, **result.options},
    } | mode.part("result").summary(result)


def _entropy(pixels: Any, *, is_power: bool) -> float | None:
    """As `metrics.entropy`, in one pass over pixels that may be in a file. Real ones may be power. NaN is no data."""
    step = max(_BAND // math.prod(pixels.shape[1:]), 1)

    def sums(start: int) -> tuple[float, float]:
        band = pixels[start : start + step]
        amplitude = np.sqrt(np.fmax(band, 0)) if is_power and band.dtype.kind != "c" else np.abs(band)
        if not (peak := float(np.fmax(amplitude, 0, out=amplitude).max())):
            return 0.0, 0.0
        share = np.square(np.divide(amplitude, peak, out=amplitude), out=amplitude).ravel()
        energy, logs = peak**2 * float(share.sum()), share + np.float32(1e-37)
        return energy, peak**2 * float(share @ np.log(logs, out=logs)) + energy * 2 * math.log(peak)

    total, weighted = map(sum, zip(*spread(sums, range(0, len(pixels), step), np.empty(0)), strict=True))
    return math.log(total) - weighted / total if total else None
