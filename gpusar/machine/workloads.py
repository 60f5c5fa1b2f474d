"""Seeded jobs that between them run every kernel, each with a check of its result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from gpusar.backend.arrays import namespace, to_host
from gpusar.backend.devices.transfer import on_host
from gpusar.backend.forms import portable_only
from gpusar.machine import small_scenes
from gpusar.machine.small_scenes import NEAR_RANGE, PRF, RADAR, SAMPLE_RATE
from gpusar.model.echoes import Echoes
from gpusar.model.image import Image
from gpusar.model.plans import CompressPlan, FitPlan, MosaicPlan, PgaForm, SpwvdPlan
from gpusar.model.radar import SPEED_OF_LIGHT
from gpusar.model.samples import Array
from gpusar.modes.focus.chain import focus
from gpusar.modes.ships.chain import ships
from gpusar.modes.table import demos
from gpusar.ops.burg import extrapolate
from gpusar.ops.capon import capon
from gpusar.ops.cfar import cfar
from gpusar.ops.compress import compress
from gpusar.ops.ctfd import ctfd
from gpusar.ops.descent import descend
from gpusar.ops.fit import fit
from gpusar.ops.mosaic import mosaic
from gpusar.ops.nudft import nudft
from gpusar.ops.periodogram import periodogram
from gpusar.ops.pga import pga
from gpusar.ops.rate_search import rate_search
from gpusar.ops.shift import shift
from gpusar.ops.spwvd import spwvd
from gpusar.sim import points
from gpusar.stages.echoes.blind_ranges import from_timing
from gpusar.stages.echoes.clock import read_clock
from gpusar.stages.echoes.reconstruction import Reconstruction
from gpusar.timing import pulse_times

_CHECKED_GATES = 48


@dataclass(frozen=True)
class Workload:
    size: str
    data: np.ndarray
    run: Callable[[Array], Any]  # on the device of its argument, which is a copy of `data`
    error: Callable[[Any], float]  # of what `run` gave
    limit: float
    is_whole: bool = False  # a mode from host to host, and not an operation with its data in place


def _noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(shape).standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def _tones(pulses: int, gates: int, sweep: float = 0.0) -> np.ndarray:
    """Three per gate, 17 dB over the noise."""
    (frequency, rate), pulse = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 3, 1, gates)), np.arange(pulses)[:, None]
    cycles = pulse * (frequency + sweep * rate * pulse / pulses)
    return (10 * np.exp(2j * np.pi * cycles).sum(axis=0) + _noise(pulses, gates)).astype(np.complex64)


def _norm_error(got: np.ndarray, expected: np.ndarray) -> float:
    return float(np.linalg.norm(got - expected) / np.linalg.norm(expected))


def _worst_error(got: np.ndarray, expected: np.ndarray) -> float:
    return float(np.abs(got / expected - 1).max())


def _share_of_cells(got: np.ndarray, expected: np.ndarray) -> float:
    """Rounding can flip a rare cell's choice of peaks."""
    return float(1 - (np.abs(got - expected).max(axis=1) <= 1e-3 * expected.max()).mean())


def _defined(
    data: np.ndarray, detail: str, run: Callable, measure: Callable, limit: float, *, by_gate: bool = True
) -> Workload:
    """Checked against the portable form on the CPU, in double precision; on a sample of gates if they are separate."""
    gates = np.linspace(0, data.shape[-1] - 1, _CHECKED_GATES).astype(int) if by_gate else slice(None)

    @cache
    def expected() -> np.ndarray:
        with portable_only():
            return run(data[..., gates].astype(np.result_type(data, float)))

    size = ", ".join(filter(None, (" x ".join(map(str, data.shape)), detail)))
    return Workload(
        size, np.ascontiguousarray(data), run, lambda got: measure(to_host(got)[..., gates], expected()), limit
    )


def _nudft(method: str, small: bool) -> Workload:
    pulses, gates = (250, 70) if small else (4096, 2048)
    times = np.arange(pulses) + np.random.default_rng(0).uniform(-0.3, 0.3, pulses)
    return _defined(_noise(pulses, gates), "", lambda x: nudft(x, times, 1, method=method), _norm_error, 1e-5)


def _capon(snr_db: float, loading: float, small: bool) -> Workload:
    channels, snapshots, gates, angles = (9, 40, 70, 50) if small else (32, 128, 2048, 512)
    steering = np.exp(1j * np.pi * np.outer(np.arange(channels), np.sin(np.linspace(-1.5, 1.5, angles))))
    sources = steering[:, None, np.random.default_rng(0).integers(angles, size=gates)].astype(np.complex64)
    cube = 10 ** (snr_db / 20) * sources * _noise(snapshots, gates) + _noise(channels, snapshots, gates)
    return _defined(cube, f"{angles} angles", lambda x: capon(x, steering, loading=loading), _worst_error, 3e-3)


def _burg(pulses: int, gates: int, small: bool) -> Workload:
    x = _tones(pulses, gates // 60 if small else gates)
    return _defined(x, "order 42", lambda x: extrapolate(x, 64, 64, order=42), _norm_error, 1e-3)


def _ctfd(small: bool) -> Workload:
    frames, x = np.arange(4, 256, 128 if small else 8), _tones(256, 50 if small else 256, sweep=0.1)
    return _defined(x, f"{len(frames)} frames", lambda x: ctfd(x, frames=frames, floor=2), _share_of_cells, 0.02)


def _imager(method: str, small: bool) -> Workload:
    frames, x = np.arange(4, 256, 128 if small else 8), _tones(256, 12 if small else 256, sweep=0.1)
    fitting, smoothing = FitPlan(256, frames, 512, 192), SpwvdPlan(frames, 1, np.hanning(25), np.hanning(65)[32:], 256)

    def run(x: Array) -> Array:
        return fit(x, fitting, namespace(x).full(x.shape[1], 4.0))[0] if method == "fit" else spwvd(x, smoothing)

    return _defined(x, f"{len(frames)} frames", run, _share_of_cells, 0.03)


def _descent(small: bool) -> Workload:
    x = _tones(*(60, 11) if small else (512, 48), sweep=0.01)

    def run(x: Array) -> Array:
        return descend(x.T[None], namespace(x).ones((1, 4, len(x)), x.dtype), 12)[1]

    return _defined(x, "4 starts, 12 passes", run, _worst_error, 1e-3, by_gate=False)


def _blurred(small: bool) -> tuple[np.ndarray, np.ndarray]:
    """The spectra (records, gates, bins) of one point in each gate under a phase error, and their offsets."""
    shape = (2, 5, 60) if small else (256, 12, 256)
    offset, places = np.linspace(-1, 1, shape[2]), np.random.default_rng(0).uniform(size=(*shape[:2], 1))
    cycles = places * np.arange(shape[2]) + offset**2 * (1 + offset / 2)
    return (10 * np.exp(2j * np.pi * cycles) + _noise(*shape)).astype(np.complex64), np.tile(offset, (shape[0], 1))


def _rate_search(small: bool) -> Workload:
    spectra, offset = _blurred(small)
    run = partial(rate_search, offset=offset, span=np.full(len(offset), 4.0), zooms=2)
    return _defined(spectra, "31 trials", run, _worst_error, 0.03, by_gate=False)


def _pga(small: bool) -> Workload:
    run = partial(pga, windows=[16, 12, 8, 6], form=PgaForm.IN_PLACE)
    return _defined(_blurred(small)[0], "4 passes", run, _norm_error, 1e-2, by_gate=False)


def _shift(small: bool) -> Workload:
    spectra = _noise(*(1, 30, 20) if small else (4, 256, 1024))
    run = partial(shift, walks=_noise(len(spectra), 9, spectra.shape[2]).real, centres=np.zeros((len(spectra), 9)))
    return _defined(spectra, "9 walks", run, _norm_error, 1e-5, by_gate=False)


def _blu(small: bool) -> Workload:
    (pulses, gates), intervals = (120, 200) if small else (2048, 4096), np.linspace(1.1, 0.9, 24) / PRF
    clock = read_clock(pulse_times(intervals, pulses), RADAR)[0]
    gaps = from_timing(clock, RADAR, gates)

    def run(x: Array) -> Array:
        return Reconstruction(x, clock, gaps, np.ones(pulses), 3 / PRF, 1e3).whole(300.0)

    return _defined(_noise(pulses, gates), "planning too", run, _norm_error, 1e-5, by_gate=False)


def _cfar(small: bool) -> Workload:
    power = np.random.default_rng(0).standard_exponential((150, 170) if small else (4096, 4096), np.float32)

    def wrong_hits(got: np.ndarray, expected: np.ndarray) -> float:
        return float((got != expected).sum() / expected.sum())

    return _defined(power, "window 61", partial(cfar, guard=21, window=61, pfa=1e-2), wrong_hits, 1e-3, by_gate=False)


def _compress(small: bool) -> Workload:
    cube = _noise(8, *(20, 150) if small else (1024, 4096))
    plan = CompressPlan(_noise(3, 8), _noise(160 if small else 4096))

    def run(x: Array) -> Array:
        return compress(x, plan, namespace(x).empty((3, *x.shape[1:]), x.dtype))

    return _defined(cube, "3 beams", run, _norm_error, 1e-5, by_gate=False)


def _periodogram(small: bool) -> Workload:
    x = _noise(256, 70 if small else 16384)
    return _defined(x, "91 of 512 bins", lambda x: periodogram(x, 512, np.arange(-45, 46)), _norm_error, 1e-5)


def _mosaic(small: bool) -> Workload:
    gates, angles = 100 if small else 2048, np.linspace(-0.7, 0.7, 32)
    dwells, far = np.abs(_noise(91, len(angles), gates)), 4e3 + 4 * (gates - 1)
    x, y = (np.arange(low, far, 60.0 if small else 6.0) for low in (-far, 0))
    plan = MosaicPlan(x, y, 100 * angles, angles, 0.056, 3e3, 4e3, 4.0, 1300.0, far)

    def run(x: Array) -> Array:
        total, weight = (namespace(x).zeros((len(plan.y), len(plan.x)), x.dtype) for _ in range(2))
        mosaic(x, plan, total, weight)
        return total

    return _defined(dwells, f"to {len(y)} x {len(x)}", run, _norm_error, 2e-2, by_gate=False)


def _focus(small: bool) -> Workload:
    def run(raw: Array) -> Array:
        return focus(Echoes(raw, RADAR), pad=False).data

    workload = _defined(_noise(*(200, 300) if small else (2048, 4096)), "", run, _norm_error, 1e-4, by_gate=False)
    return replace(workload, size=f"{workload.size}, no padding")


def _ships(small: bool) -> Workload:
    shape, count = ((768, 256), 1) if small else ((2048, 2048), 8)
    pulses, gates = np.linspace(384, shape[0] - 384, count), np.linspace(60, shape[1] - 200, count)
    ranges = NEAR_RANGE + gates * SPEED_OF_LIGHT / (2 * SAMPLE_RATE)
    raw = points(RADAR, shape, pulses / PRF, ranges, along_track_velocity=15).data + _noise(*shape)

    def misplaced(scene: Any) -> float:
        """In pixels."""
        found = np.array(sorted((ship.range, ship.azimuth) for ship in scene.ships))
        if len(found) != count:
            return np.inf
        return float(
            np.abs([(found[:, 0] - ranges) * 2 * SAMPLE_RATE / SPEED_OF_LIGHT, found[:, 1] * PRF - pulses]).max()
        )

    size = f"{shape[0]} x {shape[1]}, {count} moving"
    return Workload(size, raw, lambda raw: on_host(ships(Echoes(raw, RADAR))), misplaced, 1.5, is_whole=True)


def _demo(name: str, small: bool) -> Workload:
    mode = demos()[name]
    return of_mode(mode.run, small_scenes.SCENES[name]() if small else mode.demo(name)[1](0))


def of_mode(mode: Callable[..., Any], source: Any, **options: Any) -> Workload:
    """Checked against the portable forms on the CPU."""

    def run(data: Array) -> Any:
        return on_host(mode(replace(source, data=data), **options))

    @cache
    def expected() -> list[np.ndarray]:
        with portable_only():
            return _pictures(run(source.data))

    def error(result: Any) -> float:
        got = _pictures(result)
        return max(map(_norm_error, got, expected())) if len(got) == len(expected()) else np.inf

    return Workload(" x ".join(map(str, source.data.shape)), source.data, run, error, 0.05, is_whole=True)


def _pictures(result: Any) -> list[np.ndarray]:
    """The amplitudes of its image, and of each ship's chip."""
    image = getattr(result, "image", result)
    chips = [ship.chip.after for ship in getattr(result, "ships", [])]
    return [np.nan_to_num(abs(picture)) for picture in (image.data if isinstance(image, Image) else image, *chips)]


def other_settings() -> dict[str, Callable[[], Workload]]:
    """Small jobs that compile what the modes' other options need. They are checked, but not timed."""

    def make(demo: str, scene: Callable[[], Any], options: dict[str, Any]) -> Workload:
        return of_mode(demos()[demo].run, scene(), **options)

    return {name: partial(make, *setting) for name, setting in small_scenes.SETTINGS.items()}


# Each takes whether to be small.
WORKLOADS: dict[str, Callable[[bool], Workload]] = {
    "nudft": partial(_nudft, "direct"),
    "nudft, least squares": partial(_nudft, "least_squares"),
    "capon": partial(_capon, 20, 1e-2),
    "capon, light loading": partial(_capon, 60, 1e-6),
    "burg": partial(_burg, 128, 4096),
    "burg, long record": partial(_burg, 4096, 256),
    "burg, longest record": partial(_burg, 8200, 64),
    "ctfd": _ctfd,
    "fit": partial(_imager, "fit"),
    "spwvd": partial(_imager, "spwvd"),
    "descent": _descent,
    "rate search": _rate_search,
    "pga": _pga,
    "shift": _shift,
    "blu": _blu,
    "cfar": _cfar,
    "compress": _compress,
    "periodogram": _periodogram,
    "mosaic": _mosaic,
    "focus": _focus,
    "ships": _ships,
    **{f"{name} demo": partial(_demo, name) for name in demos()},
}
