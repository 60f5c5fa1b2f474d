"""Where in elevation the echoes of each gate come from: the Capon spectrum, and the raised objects in it."""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import beside, power, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.spreading import banded
from gpusar.model.errors import Error
from gpusar.model.samples import Array
from gpusar.modes.elevation import snapshots
from gpusar.modes.elevation.beamforming import Cube
from gpusar.modes.elevation.calibration import calibrated
from gpusar.ops.capon import capon
from gpusar.ops.peaks import median
from gpusar.stages.echoes.pulses import NOT_FINITE

_SNAPSHOTS = 192
_DEAD = 0.2  # of the median channel's power
_STEPS_PER_BEAM = 16
_WIDEST_VIEW, _WIDEST_SEARCH = 0.45, 0.15  # in sine, each side of the ground
_STANDS_OUT = 4.0
_MARGIN = 16  # gates on each side of an object
_STRONGEST_GATES = 8
_SAME_BEAM = 0.3  # of the beam's width, which loses 1.3 dB
_MOST_LAYERS = 3
_RAGGED = 3  # gates
_DARKENED = 0.15  # of the level in the beam on the sea


class Survey(NamedTuple):
    spectrum: np.ndarray  # (offsets, gates) power
    offsets: np.ndarray  # in sine, from the direction of the ground at each gate
    gains: np.ndarray | None = None  # (live channels,), that calibration divided out

    @property
    def has_clutter(self) -> bool:
        levels = median(self.spectrum)
        return bool(levels[len(levels) // 2] > 2 * levels.min())


@dataclass(frozen=True)
class Source:
    """Something that stands out of the spectrum. Sources that share gates are in different layers."""

    gates: slice
    height: float
    layer: int


def survey(cube: Cube, calibrate: bool = True) -> tuple[Cube, Survey]:
    """From pulses spread over the record. The cube comes back calibrated, and without its dead channels."""
    some, gains = slice(0, None, max(round(cube.data.shape[1] / _SNAPSHOTS), 1)), None
    heard = snapshots.compressed(cube, some)
    with np.errstate(invalid="ignore", over="ignore"):
        live = _live_channels(levels := to_host(_levels(heard)))
    if len(live) < len(cube.data):
        cube = replace(cube, live=live, array=replace(cube.array, positions=cube.array.positions[live]))
        heard = heard[beside(heard, live)]
    heard = snapshots.turned(cube, heard)
    if calibrate and (found := calibrated(cube, heard, levels[live].mean(axis=0, dtype=float), some.step)):
        del heard
        cube, gains = found
        heard = snapshots.turned_to_the_sea(cube, some)
    array = cube.array
    step, reach = array.beam_width / _STEPS_PER_BEAM, min(array.wavelength / (2 * array.spacing), _WIDEST_VIEW)
    step = min(step, _WIDEST_SEARCH / 4)
    offsets = step * np.arange(-(count := max(round(reach / step), 2)), count + 1)
    steering = np.exp(2j * np.pi / array.wavelength * np.outer(array.positions, offsets))
    return cube, Survey(to_host(capon(heard, steering)), offsets, gains)


@banded(1)
@fused()
def _levels(heard: Array) -> Array:
    return power(heard).mean(axis=1)


def _live_channels(levels: np.ndarray) -> np.ndarray:
    """A dead channel is silent, or holds NaN, or has only noise where the others hear an object."""
    finite = np.isfinite(levels).all(axis=1)
    if not finite.any():
        raise Error(NOT_FINITE)
    heard = levels[:, np.argsort(levels[finite].mean(axis=0))[-_STRONGEST_GATES:]].mean(axis=1)
    usual = np.median(heard[finite & (heard > 0)]) if (heard[finite] > 0).any() else 0
    live = finite & (heard > _DEAD * usual)
    if live.sum() < 2:
        raise Error(f"{'only one' if live.any() else 'no'} channel holds echoes, and elevation needs at least 2")
    if not live.all():
        dead = ", ".join(map(str, np.flatnonzero(~live)))
        warnings.warn(
            f"dead channel{'s' * (dead.partition(',')[1] != '')} left out: {dead} (counted from 0)", stacklevel=4
        )
    return np.flatnonzero(live)


def refined_peaks(
    spectrum: np.ndarray, offsets: np.ndarray, rows: np.ndarray, gates: np.ndarray
) -> tuple[Array, Array]:
    """Offsets and powers between the grid's points. A peak is far narrower than a step, but its inverse is smooth."""
    below, at, above = (1 / spectrum[rows + side, gates].astype(float) for side in (-1, 0, 1))
    shift = (below - above) / (2 * np.maximum(below + above - 2 * at, 1e-300))
    least = np.maximum(at - (below - above) * shift / 4, at / 100)
    return offsets[rows] + shift * (offsets[1] - offsets[0]), 1 / least


def find_sources(cube: Cube, seen: Survey) -> list[Source]:
    """Strongest first. Clutter keeps its offset from gate to gate, and interference its angle: neither stands out."""
    from scipy import ndimage

    (spectrum, offsets, _), array = seen, cube.array
    ground, step = np.sin(array.angle(cube.range)), offsets[1] - offsets[0]
    near = np.flatnonzero(np.abs(offsets[1:-1]) <= _WIDEST_SEARCH) + 1
    ground_rows = np.rint((ground - ground.min()) / step).astype(int)
    rows, gates = np.nonzero((spectrum[near] > spectrum[near - 1]) & (spectrum[near] >= spectrum[near + 1]))
    rows = near[rows]
    strong = spectrum[rows, gates] > _STANDS_OUT * median(spectrum[near])[rows - near[0]]
    rows, gates = rows[strong], gates[strong]
    strong = spectrum[rows, gates] > _STANDS_OUT * _along_fixed_angles(spectrum, ground_rows, rows + ground_rows[gates])
    if cube.responses is not None:  # a channel that was moved in range lacks what lay beyond the window
        strong &= np.minimum(gates, spectrum.shape[1] - 1 - gates) >= _RAGGED
    rows, gates = rows[strong], gates[strong]
    offset, strength = refined_peaks(spectrum, offsets, rows, gates)
    heights = array.height(cube.range[gates], np.arcsin(np.clip(ground[gates] + offset, -1, 1)))

    near_peaks = np.zeros((len(near) + 2, spectrum.shape[1]), bool)
    around = (gates[:, None] + np.arange(1 - _MARGIN // 2, 1 + _MARGIN // 2)).clip(0, spectrum.shape[1] - 1)
    near_peaks[(rows - near[0])[:, None, None] + np.array([[0], [1]]), around[:, None]] = True
    owner = ndimage.label(near_peaks, np.ones((3, 3)))[0][rows - near[0], gates]
    found = []
    for members in (np.flatnonzero(owner == label) for label in np.unique(owner)):
        best = members[np.argsort(strength[members])[-_STRONGEST_GATES:]]
        best = best[strength[best] > strength[best[-1]] / 30]
        span = slice(max(gates[members].min() - _MARGIN, 0), gates[members].max() + _MARGIN + 1)
        found.append((strength[best].sum(), span, float(np.median(heights[best]))))
    return _in_layers(cube, seen, [entry[1:] for entry in sorted(found, key=lambda entry: -entry[0])])


def _along_fixed_angles(spectrum: np.ndarray, ground_rows: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """The median over the gates at each of these absolute angles, in steps."""
    distinct, which = np.unique(angles, return_inverse=True)
    rows = distinct[:, None] - ground_rows
    values = np.where(
        (rows >= 0) & (rows < len(spectrum)), spectrum[rows % len(spectrum), np.arange(len(ground_rows))], np.nan
    )
    ordered, count = np.sort(values), np.isfinite(values).sum(axis=1, keepdims=True)
    return np.take_along_axis(ordered, (count - [0, 1]) // 2, axis=1).mean(axis=1)[which]


def _in_layers(cube: Cube, seen: Survey, found: list[tuple[slice, float]]) -> list[Source]:
    """The first layer is left to the sea where a beam on the source would leave a dark stripe in it."""
    sources, levels = list[Source](), median(seen.spectrum)
    to_the_sea = 2j * np.pi / cube.array.wavelength * cube.array.positions
    for gates, height in found:
        distance = cube.range[gates].mean()
        sine = np.sin(cube.array.angle(distance, height))
        sharing = [other for other in sources if other.gates.start < gates.stop and gates.start < other.gates.stop]
        apart = [abs(np.sin(cube.array.angle(distance, other.height)) - sine) for other in sharing]
        taken = {
            other.layer for other, gap in zip(sharing, apart, strict=True) if gap > _SAME_BEAM * cube.array.beam_width
        }
        gain = abs(np.exp(to_the_sea * (sine - np.sin(cube.array.angle(distance)))).mean()) ** 2
        is_dark = bool(gain + levels.min() / levels[len(levels) // 2] < _DARKENED)
        if free := set(range(is_dark, _MOST_LAYERS + is_dark)) - taken:
            sources.append(Source(gates, height, min(free)))
    return sources
