"""The complex-lag time-frequency distribution.

The FFTs and the peak search run across gates. A part's lag sums run across lags instead, because gates differ in how
many parts they have and in how wide those are.
"""

import math

import numpy as np

from gpusar.backend.arrays import aligned
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, kernel, routine
from gpusar.backend.cpu.lanes import ROW, Complex
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer, Vector
from gpusar.backend.threads import share_out
from gpusar.model.plans import CtfdPlan

_LEAST_SHARE = 1 << 16  # output values that are worth a thread


def ctfd(record: np.ndarray, plan: CtfdPlan, floors: np.ndarray) -> np.ndarray:
    transform, gates, blocks = fft.plan(plan.bins), record.shape[1], lanes.whole_vectors(plan.lags + 1)
    tiles, spare = lanes.whole_vectors(gates), blocks * LANES - plan.lags - 1
    # Per vector of lags: the lags, the taper, then (cos, sin, exp, 1 / exp) for each bin right of the peak.
    rows = [np.arange(plan.lags + 1), plan.taper, *plan.table[plan.reach + 1 :].swapaxes(1, 2).reshape(-1, plan.lags + 1)]
    table = aligned((blocks, len(rows), LANES))
    table[:] = np.pad(rows, ((0, 0), (0, spare))).reshape(-1, blocks, LANES).swapaxes(0, 1)
    window = np.where(plan.window > 1e-20, plan.window, 0).astype(np.float32)  # denormals are slow
    floors = np.pad(floors, (0, tiles * LANES - gates))
    out = aligned((len(plan.frames), plan.bins, gates))

    def work(start: int, stop: int) -> None:
        scratch = (
            aligned(ROW * (transform.room + LANES)),
            aligned((plan.bins, 3, LANES)),
            aligned((LANES, 2, blocks * LANES)),
            aligned((2 * plan.reach + 1, 2)),
        )
        source = lanes.frozen(record.view(np.float32)), plan.frames, window, floors
        settings = plan.parts, plan.valley, plan.tail
        _ctfd(*source, transform.tables, transform.bins, table, *settings, *scratch, out, start, stop)

    share_out(work, len(plan.frames) * tiles, least=_LEAST_SHARE // (LANES * plan.bins))
    return out


@routine
def _windowed(record: np.ndarray, first_gate: int, frame: int, window: np.ndarray, line: Pointer) -> None:
    bins, count = len(window), record.shape[1] // 2 - first_gate
    for row in range(bins):
        pulse = frame + (row if row < (bins + 1) // 2 else row - bins)
        offset = pulse * record.shape[1] + 2 * first_gate
        if not 0 <= pulse < len(record):
            z = v.splat(0.0), v.splat(0.0)
        elif count >= LANES:
            z = lanes.read(v.pointer_to(record), offset)
        else:
            lanes.read_partly(v.pointer_to(record), offset, count, line, row)
            z = lanes.get(line, row)
        lanes.put(line, row, lanes.scale(z, v.splat(window[row])))


@inline
def _strongest(spectrum: np.ndarray) -> tuple[Vector, Vector]:
    """Each lane's highest power and its bin, the lowest on ties."""
    best, peak, index = v.splat(-1.0), v.splat(0.0), v.splat(0.0)
    for row in range(len(spectrum)):
        power = v.load(v.pointer_to(spectrum), (3 * row + 2) * LANES)
        best, peak = v.where_greater(power, best, power, best), v.where_greater(power, best, index, peak)
        index = index + 1.0
    return best, peak


@routine
def _take_band(spectrum: np.ndarray, lane: int, peak: int, valley: bool, tail: float, band: np.ndarray) -> int:
    """Move the band round `peak` from the spectrum into `band`, normalised. Returns how far it reaches."""
    bins, reach, height = len(spectrum), len(band) // 2, spectrum[peak, 2, lane]
    scale, least, widest = 1 / math.sqrt(height), tail * tail * height, 0
    for q in range(len(band)):
        band[q, 0] = band[q, 1] = 0
    band[reach, 0], band[reach, 1] = spectrum[peak, 0, lane] * scale, spectrum[peak, 1, lane] * scale
    spectrum[peak, 2, lane] = 0
    for direction in -1, 1:
        inner, row = height, peak
        for distance in range(1, reach + 1):
            row += direction
            row = row + bins if row < 0 else row - bins if row >= bins else row
            power = spectrum[row, 2, lane]
            if valley and (power == 0 or power > inner):
                break
            if power > 0 and power >= least:
                q, widest = reach + direction * distance, max(widest, distance)
                band[q, 0], band[q, 1] = spectrum[row, 0, lane] * scale, spectrum[row, 1, lane] * scale
            inner, spectrum[row, 2, lane] = power, 0
    return widest


@inline
def _magnitude(z: Complex) -> Vector:
    return v.sqrt(lanes.magnitude_squared(z)) + 1e-12


@routine
def _add_part(
    centre: Pointer, widest: int, peak: int, height: float, bins: int, table: np.ndarray, sums: Pointer
) -> None:
    """Add one band's lag sequence, shifted to its peak. `centre` points at the peak's entry of the band."""
    pitch = len(table) * LANES
    for block in range(len(table)):
        entries = v.advance(v.pointer_to(table), block * table.shape[1] * LANES)
        even = forward = backward = lanes.constant(centre, 0)
        odd = v.splat(0.0), v.splat(0.0)
        for q in range(1, widest + 1):
            right, left, t = lanes.constant(centre, q), lanes.constant(centre, -q), (4 * q - 2) * LANES
            even = lanes.add_scaled(even, lanes.add(right, left), v.load(entries, t))
            odd = lanes.add_scaled(odd, lanes.subtract(right, left), v.load(entries, t + LANES))
            grows, decays = v.load(entries, t + 2 * LANES), v.load(entries, t + 3 * LANES)
            forward = lanes.add_scaled(lanes.add_scaled(forward, right, grows), left, decays)
            backward = lanes.add_scaled(lanes.add_scaled(backward, right, decays), left, grows)
        # P conj(Q), with P = even + j odd and Q = even - j odd.
        product = lanes.magnitude_squared(even) - lanes.magnitude_squared(odd), (even[0] * odd[0] + even[1] * odd[1]) * 2
        shift = v.load(entries, 0) * peak  # whole numbers below 2^24, so the reduction is exact
        shift = (shift - v.rint(shift * (1 / bins)) * bins) * (1 / bins)
        cycles = lanes.logarithm(_magnitude(forward) / _magnitude(backward)) * (0.5 / math.pi) + shift
        lag, weight = lanes.multiply(product, lanes.phasor(cycles - v.rint(cycles))), v.load(entries, LANES) * height
        v.store(sums, block * LANES, v.load(sums, block * LANES) + lag[0] * weight)
        v.store(sums, pitch + block * LANES, v.load(sums, pitch + block * LANES) + lag[1] * weight)


@kernel
def _ctfd(
    record: np.ndarray,
    frames: np.ndarray,
    window: np.ndarray,
    floors: np.ndarray,
    tables: fft.Tables,
    order: np.ndarray,
    table: np.ndarray,
    parts: int,
    valley: bool,
    tail: float,
    scratch: np.ndarray,
    spectrum: np.ndarray,
    sums: np.ndarray,
    band: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """`spectrum` is (bins, real | imaginary | power, lanes); `sums` is (lanes, real | imaginary, lags)."""
    line, bins, gates, lags = v.pointer_to(scratch), len(window), out.shape[2], sums.shape[2]
    centre = v.advance(v.pointer_to(band), len(band) - 1)
    for item in range(start, stop):
        frame, tile = divmod(item, len(floors) // LANES)
        first = tile * LANES
        _windowed(record, first, frames[frame], window, line)
        fft.forward(line, tables)
        for row in range(bins):
            z, entry = lanes.get(line, row), v.advance(v.pointer_to(spectrum), 3 * LANES * order[row])
            lanes.put(entry, 0, z)
            v.store(entry, ROW, lanes.magnitude_squared(z))

        lanes.clear(v.pointer_to(sums), 0, lags)
        for lane in range(LANES):
            if math.isnan(floors[first + lane]):
                sums[lane, 0, 0] = math.nan
        for _ in range(parts):
            heights, peaks = _strongest(spectrum)
            found = False
            for lane in range(LANES):
                height, peak = v.lane(heights, lane), int(v.lane(peaks, lane))
                if height > floors[first + lane]:
                    found, widest = True, _take_band(spectrum, lane, peak, valley, tail, band)
                    _add_part(centre, widest, peak, height, bins, table, v.advance(v.pointer_to(sums), 2 * lags * lane))
            if not found:
                break

        for lag in range(0, lags, LANES):
            source, target = v.advance(v.pointer_to(sums), lag), v.advance(line, ROW * lag)
            v.transpose(source, 2 * lags, target, ROW)
            v.transpose(v.advance(source, lags), 2 * lags, v.advance(target, LANES), ROW)
        lanes.clear(line, lags, bins)
        fft.forward(line, tables)
        for row in range(bins):
            shifted = order[row] + bins // 2
            shifted -= bins if shifted >= bins else 0
            if first + LANES <= gates:
                v.store(v.pointer_to(out), (frame * bins + shifted) * gates + first, lanes.get(line, row)[0])
            else:
                for lane in range(gates - first):
                    out[frame, shifted, first + lane] = line[ROW * row + lane]
