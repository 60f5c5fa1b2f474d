"""`gpusar info`: what a file holds, from its headers and parameters alone."""

from pathlib import Path
from typing import Any

import numpy as np

from gpusar.cli.progress import say
from gpusar.io import files, recording
from gpusar.io.source import Source
from gpusar.model import checks
from gpusar.model.radar import LIMITS, Radar, given
from gpusar.modes.focus.chain import missing_keys
from gpusar.modes.table import MODES
from gpusar.stages.echoes.blind_ranges import from_timing, require_some
from gpusar.stages.echoes.clock import read_clock


def show(path: Path, params: Path | None, overrides: dict[str, Any]) -> None:
    source = Source(path)
    kind, found, parameter_file = files.inspect(source, params, overrides)
    content, shape, keys = found.holds, found.shape, found.keys
    with source.naming():
        radar, options = recording.radar_from(keys), recording.options_from(keys)
    lines = {"file": str(path), "format": kind, "holds": f"{content}, {' x '.join(map(str, shape))} {found.dtype}"}
    lines |= dict(found.notes) | ({"parameters from": str(parameter_file)} if parameter_file else {})
    lines |= {name: _shown(name, value) for name, value in (keys | given(radar) | options).items()}
    if "pulse_times" in keys and content.startswith("echoes"):
        with source.naming():
            lines |= _timing(keys, radar, shape)
    if not content.startswith("echoes"):
        missing = [key for key in ("carrier_frequency", "sample_rate", "velocity") if getattr(radar, key) is None]
        is_image = content.startswith("image")
        if content.startswith("image in") or "is_picture" in keys:  # a picture needs no radar, and parts have theirs
            missing = []
        lines |= {"missing": ", ".join(missing)} if is_image and missing else {"modes": "ships" if is_image else "none"}
    elif len(shape) - (shape[-1] == 2) == 3:
        lines |= _cube_modes(radar, "pulse_times" in keys)
    elif missing := missing_keys(radar, "pulse_times" in keys):
        lines["missing"] = ", ".join(missing)
        lines["modes"] = "isar, if the pulses are compressed"
    else:
        lines.setdefault("doppler_centroid", "not given: it will be estimated")
        lines["modes"] = "focus, ships" + ", isar" * radar.range_compressed
    for name, text in lines.items():
        say(f"{name:<19}{text}")


def _cube_modes(radar: Radar, has_times: bool) -> dict[str, str]:
    missing = {
        name: mode.part("chain").missing_keys(radar, has_times) for name, mode in MODES.items() if mode.dimensions == 3
    }
    fitting = ", ".join(name for name, keys in missing.items() if not keys)
    return {"modes": fitting} if fitting else {f"{name} needs": ", ".join(keys) for name, keys in missing.items()}


def _timing(keys: dict[str, Any], radar: Radar, shape: tuple[int, ...]) -> dict[str, str]:
    """What the pulse times alone say is lost."""
    times = checks.vector("pulse_times", keys["pulse_times"])
    if len(times) < 2 or len(shape) != 2 or len(times) not in shape or (np.diff(times) <= 0).any():
        return {}
    clock, intervals = read_clock(times, radar)[0], 1e6 * np.diff(times)
    gaps = require_some(from_timing(clock, radar, shape[0] * shape[1] // len(times)), is_masked=False)
    cycle = "even" if clock.is_even else f"a cycle of {clock.cycle}" if clock.cycle < len(times) else "no cycle"
    share = gaps.lost_share
    doubles = np.diff(gaps.edges) @ (~gaps.valid[1:] & ~gaps.valid[:-1]).any(axis=0)
    return {
        "intervals": f"{intervals.min():.6g} to {intervals.max():.6g} us, {cycle}",
        "lost by timing": f"{share.mean():.2%} of the samples, {share.max():.2%} at the worst range; "
        f"{doubles} ranges lose two pulses in a row, {gaps.blind.sum()} lose all",
    }


def _shown(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if name in LIMITS:
        return f"{value:.9g} {LIMITS[name][2]}"
    if name == "orbit":
        return f"{len(value)} state vectors"
    if name in ("pulse_gain_db", "pulse_times", "valid"):
        return (
            f"{len(value):,} {'rows' if name == 'valid' else 'values'}"
            if isinstance(value, list)
            else f"{np.size(value):,} values"
        )
    return " ".join(str(value.tolist() if isinstance(value, np.ndarray) else value).split())
