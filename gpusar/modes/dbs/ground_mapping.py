"""From a scan to a ground map. Beams go in batches, and each is added to the map before the next."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusar.backend.arrays import contiguous, fast_size, is_cuda, namespace, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import available, counted, require_memory
from gpusar.backend.spreading import spread
from gpusar.backend.stopwatch import stage
from gpusar.model.plans import MOSAIC_REACH, MosaicPlan
from gpusar.model.samples import Array
from gpusar.modes.dbs.dwells import Scan
from gpusar.modes.dbs.sharpening import doppler_power
from gpusar.ops.mosaic import mosaic
from gpusar.stages.echoes.pulses import finite

_HOST_BATCH, _GPU_BATCH = 16e6, 1e9  # bytes
_PADDING = {"fft": 4, "burg": 2, "relax": 8, "apes": 8}  # bins per pulse of the record that is transformed


class Estimator(NamedTuple):
    method: str
    order: int | None = None
    added: int = 0  # pulses at each end


def footprint(scan: Scan) -> np.ndarray:
    """(beams, 4) m: the least and most x, then y, that each beam covers."""
    angles = scan.angles[:, None, None] + MOSAIC_REACH * scan.width * np.linspace(-1, 1, 9)
    ground = (scan.range * scan.level)[[0, -1], None]
    x, y = ground * np.sin(angles) + scan.platform[:, None, None], ground * np.cos(angles)
    return np.column_stack([pick(values, axis=(1, 2)) for values in (x, y) for pick in (np.min, np.max)])


def ground_map(scan: Scan, estimator: Estimator, x: np.ndarray, y: np.ndarray) -> tuple[Array, int]:
    """Power (y, x), with NaN where no beam looked; and the flat index of its brightest pixel."""
    xp, pulses, (left, right, low, high) = namespace(scan.cube), scan.cube.shape[1], footprint(scan).T
    size = fast_size(max(_PADDING[estimator.method] * (pulses + 2 * estimator.added), 4 * pulses))
    per_sine = scan.hertz_per_sine / scan.prf * size
    reach = MOSAIC_REACH * scan.width * np.cos(np.maximum(np.abs(scan.angles) - MOSAIC_REACH * scan.width, 0))
    halves = np.minimum(np.ceil(per_sine * scan.level[-1] * reach).astype(int) + 1, size // 2)
    wanted = scan.is_usable & (left <= x[-1]) & (right >= x[0]) & (low <= y[-1]) & (high >= y[0])

    mapped = len(scan.range[_gates_for(scan, slice(None), x, y)])
    each = _beam_memory(scan, estimator, size, halves.max(), mapped)
    most = _beams_at_once(scan, each, len(x) * len(y), wanted.sum())
    total, weight = (counted(xp.zeros((len(y), len(x)), np.float32)) for _ in range(2))

    def sharpened(beams: slice) -> tuple[Array, MosaicPlan]:
        gates, half = _gates_for(scan, beams, x, y), int(halves[beams].max())
        with stage("compress", total):
            dwells = scan.steadied(beams)[..., gates].swapaxes(0, 1)
        with stage("sharpen", total):
            spectra = doppler_power(contiguous(dwells, np.complex64).reshape(pulses, -1), size, half, *estimator)
        near, far = scan.range[gates][[0, -1]]
        where = x, y, scan.platform[beams], scan.angles[beams], scan.width, scan.altitude, near, scan.gate
        return contiguous(spectra, np.float32).reshape(-1, *dwells.shape[1:]), MosaicPlan(*where, per_sine, far)

    def add(batch: tuple[Array, MosaicPlan]) -> None:
        with stage("mosaic", total):
            mosaic(*batch, total, weight)

    spread(sharpened, _batches(wanted, most), total, most * each, then=add)
    with stage("mosaic", total), np.errstate(invalid="ignore", divide="ignore"):
        highest, brightest = to_host(_brightest(total, _row_peaks(total))).tolist()
        finite(highest)
        total /= weight
    return total, int(brightest)


@fused(rows=1)
def _row_peaks(total: Array) -> Array:
    return total.max(axis=1)


@fused(rows=0)
def _brightest(total: Array, row_peaks: Array) -> Array:
    row = row_peaks.argmax()
    return np.stack([row_peaks[row], row * total.shape[1] + total[row].argmax()])


def map_memory(pixels: float) -> float:
    """Bytes: the sum, its weights and a mask."""
    return 9 * pixels


def _beam_memory(scan: Scan, estimator: Estimator, bins: int, half: int, gates: int) -> float:
    """Bytes to compress one beam, or to sharpen these gates of it and keep `half` bins each side of its centre."""
    _, pulses, samples = scan.cube.shape
    per_gate = 16 * bins + 40 * half + 12 * pulses + 32 * estimator.added
    to_compress = (16 if is_cuda(scan.cube) else 18) * pulses * (samples + len(scan.range))
    return max(to_compress, 8 * pulses * len(scan.range) + per_gate * gates)


def _beams_at_once(scan: Scan, each: float, pixels: int, beams: int) -> int:
    wanted = _GPU_BATCH if is_cuda(scan.cube) else _HOST_BATCH
    room = available(scan.cube, wanted + map_memory(pixels)) - map_memory(pixels)
    most = int(np.clip(room // each, 1, max(beams, 1)))
    require_memory("the map, with pixels of this pixel_size,", map_memory(pixels) + most * each, scan.cube)
    return most


def _batches(wanted: np.ndarray, most: int) -> Iterator[slice]:
    for first, stop in np.flatnonzero(np.diff(wanted, prepend=False, append=False)).reshape(-1, 2).tolist():
        yield from (slice(start, min(start + most, stop)) for start in range(first, stop, most))


def _gates_for(scan: Scan, beams: slice, x: np.ndarray, y: np.ndarray) -> slice:
    """At least two, that hold all of the map."""
    ahead = x[0] - scan.platform[beams].max(), x[-1] - scan.platform[beams].min()
    nearest = math.hypot(np.clip(0, *ahead), max(y[0], 0), scan.altitude)
    farthest = math.hypot(np.abs(ahead).max(), y[-1], scan.altitude)
    first, last = np.searchsorted(scan.range, [nearest, farthest])
    first = min(max(first - 1, 0), len(scan.range) - 2)
    return slice(first, max(last + 1, first + 2))
