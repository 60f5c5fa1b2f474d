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
from gpusar.backend.cpu.lanes import ROW
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer, Vector
from gpusar.backend.threads import share_out
from gpusar.model.plans import CtfdPlan

_LEAST_SHARE = 1 << 16  # output values that are worth a thread


def ctfd(record: np.ndarray, plan: CtfdPlan, floors: np.ndarray, out: np.ndarray) -> None:
    transform, gates, blocks = fft.plan(plan.bins), record.shape[1], lanes.whole_vectors(plan.lags + 1)
    tiles, spare = lanes.whole_vectors(gates), blocks * LANES - plan.lags - 1
    # Per vector of lags: the lags, the taper, then (cos, sin, exp, 1 / exp) for each bin right of the peak.
    rows = [
        np.arange(plan.lags + 1),
        plan.taper,
        *plan.table[plan.reach + 1 :].swapaxes(1, 2).reshape(-1, plan.lags + 1),
    ]
    table = aligned((blocks, len(rows), LANES))
    table[:] = np.pad(rows, ((0, 0), (0, spare))).reshape(-1, blocks, LANES).swapaxes(0, 1)
    window = np.where(plan.window > 1e-20, plan.window, 0).astype(np.float32)  # denormals are slow
    floors = np.pad(floors, (0, tiles * LANES - gates))

    def work(start: int, stop: int) -> None:
        scratch = (
            aligned(ROW * (transform.room + LANES)),
            aligned((plan.bins, 3, LANES)),
            aligned((LANES, blocks * ROW)),
            aligned((2 * plan.reach + 1, 2)),
        )
        source = lanes.frozen(record.view(np.float32)), plan.frames, window, floors
        settings = plan.parts, plan.valley, plan.tail
        _ctfd(*source, transform.tables, transform.bins, table, *settings, *scratch, out, start, stop)

    share_out(work, len(plan.frames) * tiles, least=_LEAST_SHARE // (LANES * plan.bins))


@routine
def _windowed(record: np.ndarray, first_gate: int, frame: int, window: np.ndarray, line: Pointer) -> None:
    bins, count = len(window), record.shape[1] // 2 - first_gate
    for row in range(bins):
        pulse = frame + (row if row < (bins + 1) // 2 else row - bins)
        offset = pulse * record.shape[1] + 2 * first_gate
        if not 0 <= pulse < len(record):
            z = v.splat(0.0), v.splat(0.0)
        else:
            z = lanes.read_some(v.pointer_to(record), offset, count, line, row)
        lanes.put(line, row, lanes.scale(z, v.splat(window[row])))


@inline
def _strongest(spectrum: np.ndarray) -> tuple[Vector, Vector]:
    """Each lane's highest power and its bin, the lowest on ties."""
    best, peak = v.splat(-1.0), v.splat(0.0)
    for row in range(len(spectrum)):
        power = v.load(v.pointer_to(spectrum), (3 * row + 2) * LANES)
        best, peak = v.where_greater(power, best, power, best), v.where_greater(power, best, v.splat(row), peak)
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


@routine
def _add_part(
    band: np.ndarray, widest: int, peak: int, height: float, bins: int, table: np.ndarray, line: Pointer, sums: Pointer
) -> None:
    """Add one band's lag sequence, shifted to its peak. Short loops through `line` overlap better than one long."""
    blocks, pitch, reach = len(table), table.shape[1] * LANES, len(band) // 2
    centre, entries = v.advance(v.pointer_to(band), 2 * reach), v.pointer_to(table)
    for block in range(blocks):
        forward = backward = lanes.constant(centre, 0)
        for q in range(1, widest + 1):
            right, left = lanes.constant(centre, q), lanes.constant(centre, -q)
            grows = v.load(entries, block * pitch + 4 * q * LANES)
            decays = v.load(entries, block * pitch + (4 * q + 1) * LANES)
            forward = lanes.add(forward, lanes.add_scaled(lanes.scale(right, grows), left, decays))
            backward = lanes.add(backward, lanes.add_scaled(lanes.scale(right, decays), left, grows))
        lanes.put(
            line, 2 * block, (lanes.magnitude_squared(forward) + 1e-24, lanes.magnitude_squared(backward) + 1e-24)
        )

    for q in range(2, 2 * widest + 2, 2):  # cosine and sine need only the sum and the difference of the two sides
        for part in range(2):
            right_side, left_side = centre[q + part], centre[part - q]
            centre[q + part], centre[part - q] = right_side + left_side, right_side - left_side
    for block in range(blocks):
        even, odd = lanes.constant(centre, 0), (v.splat(0.0), v.splat(0.0))
        for q in range(1, widest + 1):
            even = lanes.add_scaled(
                even, lanes.constant(centre, q), v.load(entries, block * pitch + (4 * q - 2) * LANES)
            )
            odd = lanes.add_scaled(
                odd, lanes.constant(centre, -q), v.load(entries, block * pitch + (4 * q - 1) * LANES)
            )
        # P conj(Q), with P = even + j odd and Q = even - j odd.
        product = (
            lanes.magnitude_squared(even) - lanes.magnitude_squared(odd),
            (even[0] * odd[0] + even[1] * odd[1]) * 2,
        )
        lanes.put(line, 2 * block + 1, lanes.scale(product, v.load(entries, block * pitch + LANES) * height))

    for block in range(blocks):
        shift = v.load(entries, block * pitch) * peak  # whole numbers below 2^24, so the reduction is exact
        shift = (shift - v.rint(shift * (1 / bins)) * bins) * (1 / bins)
        top, bottom = lanes.get(line, 2 * block)
        cycles = lanes.log_ratio(top, bottom) * (0.25 / math.pi) + shift
        v.store(line, 2 * ROW * block, cycles - v.rint(cycles))
    for block in range(blocks):
        lag = lanes.multiply(lanes.get(line, 2 * block + 1), lanes.phasor(v.load(line, 2 * ROW * block)))
        lanes.put(sums, block, lanes.add(lanes.get(sums, block), lag))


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
    """`spectrum` is (bins, real | imaginary | power, lanes); `sums` has a line of lags for each lane."""
    line, bins, gates, lags = v.pointer_to(scratch), len(window), out.shape[2], sums.shape[1] // 2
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
                sums[lane, 0] = math.nan
        for _ in range(parts):
            heights, peaks = _strongest(spectrum)
            found = False
            for lane in range(LANES):
                height, peak = v.lane(heights, lane), int(v.lane(peaks, lane))
                if height > floors[first + lane]:
                    found, widest = True, _take_band(spectrum, lane, peak, valley, tail, band)
                    _add_part(band, widest, peak, height, bins, table, line, v.pointer_to(sums[lane]))
            if not found:
                break

        for lag in range(0, lags, LANES):
            lanes.transpose(v.advance(v.pointer_to(sums), 2 * lag), 2 * lags, v.advance(line, ROW * lag))
        lanes.clear(line, lags, bins)
        fft.forward(line, tables)
        for row in range(bins):
            shifted = order[row] + bins // 2
            shifted -= bins if shifted >= bins else 0
            offset = (frame * bins + shifted) * gates + first
            lanes.write_reals(v.pointer_to(out), offset, gates - first, lanes.get(line, row)[0])
