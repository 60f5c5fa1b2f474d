"""Cell-averaging CFAR."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from gpusar.backend.arrays import as_array, beside, contiguous, is_cuda, namespace, working_on
from gpusar.backend.forms import kernels
from gpusar.backend.memory.budget import require_memory
from gpusar.backend.memory.outputs import output
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.plans import CfarPlan
from gpusar.model.samples import Array
from gpusar.ops import spikes

_FEWEST_TO_FIT, _TAIL_SAMPLES = 2000, 200


def cfar(
    power: Array,
    *,
    guard: int | tuple[int, int],
    window: int | tuple[int, int],
    pfa: float,
    clutter: Any = None,
    out: Array | None = None,
) -> Array:
    """The boolean mask of cells that stand out from the ring of cells round them.

    power: (azimuth, range), linear and finite. The false-alarm rate is `pfa` for independent exponential cells.
    guard, window: odd full sizes (azimuth, range), or one size for both. The ring is the window less the guard.
    At an edge the ring is the cells that exist, and the threshold follows their number; with none there is no hit.
    clutter: for a spiky sea, the shape of its K distribution, or an array of its power to fit that shape to. The fit
        uses the same ring, so it leaves out the part of the texture that the ring follows.
    out: an array to fill and return.
    """
    array = as_array("power", power)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise Error(f"power must be a real array of shape (azimuth, range), not {array.dtype} of shape {array.shape}")
    half_guard, half_window = _halves("guard", guard), _halves("window", window)
    if half_guard == half_window or any(np.greater(half_guard, half_window)):
        raise Error(f"window {checks.shown(window)} must enclose guard {checks.shown(guard)} and be larger")
    pfa = checks.probability("pfa", pfa)
    shape = math.inf if clutter is None else _shape_of(clutter, guard, window, pfa)
    level = -math.log(pfa) if shape == math.inf else spikes.threshold(pfa, shape)
    with working_on(array):
        hits = output(out, array.shape, bool, array)
        if not array.size:
            return hits
        array = contiguous(array, np.float32 if np.can_cast(array.dtype, np.float32) else np.float64)
        if find_hits(array, plan_cfar(array.shape, half_guard, half_window, level), hits):
            raise Error("power must be linear and finite: it holds a negative, NaN or infinite value")
        return hits


def _shape_of(clutter: Any, guard: Any, window: Any, pfa: float) -> float:
    if np.isscalar(clutter):
        return math.inf if clutter == math.inf else checks.number("clutter", clutter, spikes.SPIKIEST)
    if (training := as_array("clutter", clutter)).size < _FEWEST_TO_FIT:
        raise Error(f"clutter must hold at least {_FEWEST_TO_FIT} samples to fit a shape to, not {training.size}")

    def fitted_at(power: float) -> float:
        with working_on(training):
            share = float(cfar(training, guard=guard, window=window, pfa=math.exp(-power)).mean())
        return spikes.fitted_shape(share, power)

    # No sea is exactly K, so the fit is made as far out in the tail as the samples reach.
    rate = max(pfa, _TAIL_SAMPLES / training.size)
    return fitted_at(max(spikes.threshold(rate, fitted_at(spikes.PROBE)), spikes.PROBE))


def _halves(name: str, size: Any) -> tuple[int, int]:
    sizes = list(size) if isinstance(size, tuple | list) or np.ndim(size) else [size, size]
    whole = [checks.integer(name, value, 1, 1e9) for value in sizes]
    if len(whole) != 2 or not all(value % 2 for value in whole):
        raise Error(f"{name} must be two odd sizes (azimuth, range), not {checks.shown(size)}")
    return whole[0] // 2, whole[1] // 2


@lru_cache(8)
def plan_cfar(shape: tuple[int, ...], guard: tuple[int, int], window: tuple[int, int], level: float) -> CfarPlan:
    """`guard` and `window` are half sizes. `level` is the threshold over a mean that is known exactly."""
    guard, window = ((min(halves[0], shape[0]), min(halves[1], shape[1])) for halves in (guard, window))
    (row_class, guard_rows, window_rows), (column_class, guard_columns, window_columns) = map(
        _edge_classes, shape, guard, window
    )
    cells = np.outer(window_rows, window_columns) - np.outer(guard_rows, guard_columns)
    with np.errstate(divide="ignore", over="ignore"):
        return CfarPlan(guard, window, row_class, column_class, np.expm1(level / cells))


def _edge_classes(size: int, guard: int, window: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions equally far from the nearer edge see equally many cells: each one's class, and the counts per class."""
    position = np.arange(size)
    classes = np.minimum(np.minimum(position, position[::-1]), window)
    edge = np.arange(classes.max() + 1)
    in_guard, in_window = (np.minimum(edge, half) + np.minimum(size - 1 - edge, half) + 1 for half in (guard, window))
    return classes.astype(np.int32), in_guard, in_window


def find_hits(power: Array, plan: CfarPlan, hits: Array) -> Any:
    """Fill `hits` for a C-contiguous array. Returns a flag on its device that is true if some power was unusable."""
    fast = kernels("cfar", power, suitable=power.dtype == np.float32)
    fast = fast if fast and (not is_cuda(power) or fast.fits(plan)) else None
    if not (fast and is_cuda(power)):  # that kernel needs only its small tables
        require_memory("CFAR", power.size * (0 if fast else 40) + plan.factor.nbytes + 16 * sum(power.shape), power)
    return (fast.cfar if fast else portable)(power, plan, hits)


def portable(power: Array, plan: CfarPlan, hits: Array) -> Any:
    xp = namespace(power)
    with np.errstate(invalid="ignore", over="ignore"):
        xp.greater(power, thresholds(power, plan), out=hits)
        return ~((power >= 0) & xp.isfinite(power)).all()


def thresholds(power: Array, plan: CfarPlan) -> Array:
    factor = beside(power, plan.factor)[beside(power, plan.row_class)][:, beside(power, plan.column_class)]
    with np.errstate(invalid="ignore", over="ignore"):
        return factor * namespace(power).maximum(_box_sum(power, plan.window) - _box_sum(power, plan.guard), 0)


def _box_sum(cells: Array, halves: tuple[int, int]) -> Array:
    xp = namespace(cells)
    for half in halves:
        running = xp.cumsum(xp.pad(cells, ((half + 1, half), (0, 0))), axis=0, dtype=np.float64)
        cells = (running[2 * half + 1 :] - running[: len(cells)]).T
    return cells
