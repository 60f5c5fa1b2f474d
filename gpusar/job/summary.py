"""What summary.json says of a result, which is on the host."""

import math
from typing import Any

import numpy as np

from gpusar import __version__
from gpusar.backend.arrays import power
from gpusar.model.image import Image, blind_runs
from gpusar.model.radar import given
from gpusar.model.results import Result
from gpusar.model.ships import ShipScene, figures
from gpusar.modes.dbs.result import GroundMap
from gpusar.modes.isar.result import Target
from gpusar.modes.multibeam.result import BeamImages

_BAND = 1 << 16  # pixels


def summarise(result: Result, title: str, device: str, seconds: dict[str, float]) -> dict[str, Any]:
    source = result.image if isinstance(result, ShipScene) else result
    pixels, own = source.data if isinstance(source, Image) else source.image, _own_part(result)
    scalars = {name: value for name, value in given(source.radar).items() if not hasattr(value, "shape")}
    return {
        "version": __version__,
        "mode": own["mode"],
        "input": title,
        "device": device,
        "seconds": seconds,
        "shape": list(pixels.shape),
        "entropy": _entropy(pixels),
        "parameters": {**scalars, **source.options, **result.options},
    } | own


def _entropy(pixels: Any) -> float | None:
    """As `metrics.entropy`, in one pass over pixels that may be in a file. Real ones are power."""
    step, total, weighted = max(_BAND // math.prod(pixels.shape[1:]), 1), 0.0, 0.0
    for start in range(0, len(pixels), step):
        band = pixels[start : start + step]
        amplitude = np.abs(band) if band.dtype.kind == "c" else np.sqrt(np.fmax(band, 0))
        if peak := float(amplitude.max()):
            share = power(np.divide(amplitude, peak, out=amplitude)).ravel()
            energy = peak**2 * float(share.sum())
            total += energy
            weighted += peak**2 * float(share @ np.log(share + np.float32(1e-37))) + energy * 2 * math.log(peak)
    return math.log(total) - weighted / total if total else None


def _own_part(result: Result) -> dict[str, Any]:
    if isinstance(result, Target):
        return {"mode": "isar", "entropy_before": result.entropy_before}
    if isinstance(result, GroundMap):
        return {"mode": "dbs"} | {name: value for name, value in vars(result).items() if isinstance(value, int)}
    if isinstance(result, BeamImages):
        return {
            "mode": "multibeam",
            "leakage_db": result.leakage_db.tolist(),
            "noise_gain_db": result.noise_gain_db.tolist(),
            "ships": [figures(target) | {"beam": target.beam, "record": target.record} for target in result.targets],
        }
    if isinstance(result, Image):
        runs = [(result.range[first], result.range[last], share) for first, last, share in blind_runs(result)]
        return {"mode": "focus", "blind_ranges": [dict(zip(("from", "to", "share"), run, strict=True)) for run in runs]}

    lists = {"ships": list(map(figures, result.ships)), "ghosts": list(map(figures, result.ghosts))}
    own = _own_part(result.image) | {"mode": "ships"} | lists
    if result.beams:
        own |= {"mode": "elevation", "dead_channels": result.beams.dead_channels.tolist()}
    if (gains := result.channel_gains) is not None:
        errors = {"channel_gain_db": 20 * np.log10(np.abs(gains)), "channel_phase_deg": np.degrees(np.angle(gains))}
        own |= {"mode": "vsar"} | {name: values.tolist() for name, values in errors.items()}
    return own
