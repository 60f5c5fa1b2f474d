"""Phase gradient autofocus with lanes across gates: all passes of one record run in the cache."""

import math

import numpy as np

from gpusar.backend.arrays import aligned, phasor
from gpusar.backend.cpu import fft, lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, kernel, routine
from gpusar.backend.cpu.lanes import ROW, Complex, line_of
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer
from gpusar.backend.threads import share_out
from gpusar.model.plans import PgaForm

_LEAST_SHARE = 1 << 14  # samples that are worth a thread


def pga(spectra: np.ndarray, reaches: tuple[int, ...], form: PgaForm) -> np.ndarray:
    records, gates, bins = spectra.shape
    plan, phases = fft.plan(2 * bins), np.zeros((records, bins))
    given = lanes.frozen(spectra), np.array(reaches), form == PgaForm.CUBIC, form == PgaForm.IN_PLACE

    def work(start: int, stop: int) -> None:
        tiles, lines = aligned(ROW * bins * lanes.whole_vectors(gates)), aligned((3, ROW * (plan.room | 1)))
        scratch = tiles, lines, np.zeros((3, bins + LANES))
        _passes(*given, plan.bins.astype(np.float32), plan.tables, *scratch, phases, start, stop)

    share_out(work, records, least=-(-_LEAST_SHARE // (gates * bins)))
    return phasor(-phases)


@kernel
def _passes(
    spectra: np.ndarray,
    reaches: np.ndarray,
    is_cubic: bool,
    in_place: bool,
    places: np.ndarray,
    tables: fft.Tables,
    tiles: np.ndarray,
    lines: np.ndarray,
    values: np.ndarray,
    phases: np.ndarray,
    start: int,
    stop: int,
) -> None:
    bins, (line, sums, turn) = spectra.shape[2], (line_of(lines, 0), line_of(lines, 1), line_of(lines, 2))
    trial, weight, steps = values[0, :bins], values[1, :bins], values[2, :bins]
    for record in range(start, stop):
        count, energy = lanes.load_gates(spectra[record], v.pointer_to(tiles))
        kept, least, done, is_trial = phases[record], 0.0, 0, False
        while done < len(reaches) + is_trial:
            for row in range(0 if is_trial else bins):
                trial[row] = kept[row]
            for row in range(0, bins, LANES):
                z = lanes.turn(0.0 - v.load(v.pointer_to(trial), row))
                lanes.write_some(turn, 2 * row, LANES, z, False)
            lanes.clear(sums, 0, bins)
            entropy = 0.0
            for index in range(count):
                tile = lanes.from_row(v.pointer_to(tiles), index * bins)
                for row in range(bins):
                    lanes.put(line, row, lanes.multiply(lanes.get(tile, row), lanes.constant(turn, row)))
                lanes.clear(line, bins, 2 * bins)
                fft.forward(line, tables)
                if is_cubic:
                    entropy += lanes.across(lanes.entropy(line, 2 * bins, v.splat(1 / max(2 * bins * energy, 1e-30))))
                centring = _isolate(line, places, reaches[min(done, len(reaches) - 1)])
                fft.inverse(line, tables)
                for row in range(1, bins):
                    product = lanes.multiply_conjugate(lanes.get(line, row), lanes.get(line, row - 1))
                    lanes.put(sums, row, lanes.add_product(lanes.get(sums, row), product, centring))
            if is_trial and not entropy < least:
                is_trial = False
                continue
            _polar(sums, is_cubic, weight, steps)
            if is_cubic:
                _fit(steps, weight, np.int64(1), np.int64(2))
            least, done, is_trial, total = entropy, done + 1, is_cubic, 0.0
            for row in range(bins):
                total += steps[row] * (row > 0)
                kept[row] = trial[row] if is_cubic else trial[row] + total
                trial[row] += total
            if in_place:
                _straighten(kept, spectra[record], weight, steps)


@inline
def _isolate(line: Pointer, places: np.ndarray, reach: int) -> Complex:
    """Clears all but the surroundings of each lane's peak. Returns the turn from bin to bin that undoes its place."""
    size, most, peak = len(places), v.splat(-1.0), v.splat(0.0)
    for row in range(size):
        strength = lanes.magnitude_squared(lanes.get(line, row))
        peak, most = (
            v.where_greater(strength, most, v.splat(places[row]), peak),
            v.where_greater(strength, most, strength, most),
        )
    for row in range(size):
        from_opposite = v.absolute(v.absolute(peak - places[row]) - size / 2)
        gain = v.where_greater(from_opposite, v.splat(size / 2 - reach - 0.5), v.splat(1 / size), v.splat(0.0))
        lanes.put(line, row, lanes.scale(lanes.get(line, row), gain))
    return lanes.turn(v.widen(peak) / -size)


@routine
def _polar(sums: Pointer, from_mean: bool, sizes: np.ndarray, cycles: np.ndarray) -> None:
    mean = 0j
    for row in range(len(sizes)):
        real, imaginary = lanes.get(sums, row)
        sizes[row], cycles[row] = lanes.across(real), lanes.across(imaginary)
        mean += complex(sizes[row], cycles[row])
    for row in range(len(sizes)):
        z = complex(sizes[row], cycles[row]) * (mean.conjugate() if from_mean else 1)
        sizes[row], cycles[row] = math.sqrt(z.real * z.real + z.imag * z.imag), math.atan2(z.imag, z.real) / math.tau


@routine
def _fit(values: np.ndarray, weight: np.ndarray, lowest: int, highest: int) -> None:
    """In place: their parts along those polynomials of these degrees, up to 2, that are orthogonal under `weight`."""
    total = spread = norm = 1e-300
    middle = mean = skew = slope = bend = 0.0
    for row in range(len(values)):
        total, middle, mean = total + weight[row], middle + weight[row] * row, mean + weight[row] * values[row]
    middle /= total
    for row in range(len(values)):
        x = row - middle
        spread, skew, slope = (
            spread + weight[row] * x * x,
            skew + weight[row] * x**3,
            slope + weight[row] * x * values[row],
        )
    for row in range(len(values)):
        square = (row - middle) * (row - middle - skew / spread) - spread / total
        norm, bend = norm + weight[row] * square * square, bend + weight[row] * square * values[row]
    for row in range(len(values)):
        square = (row - middle) * (row - middle - skew / spread) - spread / total
        values[row] = (
            mean / total * (lowest < 1) + slope / spread * (row - middle) + bend / norm * square * (highest > 1)
        )


@routine
def _straighten(phase: np.ndarray, spectra: np.ndarray, weight: np.ndarray, line: np.ndarray) -> None:
    for row in range(len(phase)):
        line[row], weight[row] = phase[row], 0.0
        for gate in range(len(spectra)):
            weight[row] += spectra[gate, row].real ** 2 + spectra[gate, row].imag ** 2
    _fit(line, weight, np.int64(0), np.int64(1))
    for row in range(len(phase)):
        phase[row] -= line[row]
