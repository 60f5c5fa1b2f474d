"""Polynomial phase screens on a line. `phases` holds one float64 vector of coefficients per power, in cycles."""

import numpy as np

from gpusar.backend.cpu import lanes
from gpusar.backend.cpu import vector as v
from gpusar.backend.cpu.compiler import inline, routine
from gpusar.backend.cpu.lanes import ROW, Complex
from gpusar.backend.cpu.target import LANES
from gpusar.backend.cpu.vector import Pointer, Vector

RUN = 64  # rows that a phasor is carried over; its error reaches 3e-5 at the ends


@inline
def _phasor(cycles: Vector) -> Complex:
    """For float64 cycles of any size."""
    return lanes.phasor(v.narrow(cycles - v.rint(cycles)))


@inline
def _step(turn: Complex, step: Complex, bend: Complex) -> tuple[Complex, Complex]:
    """One row further along a quadratic phase. `bend` is the change of the step, less 1 so that it keeps its digits."""
    bent = step[0] + step[0] * bend[0] - step[1] * bend[1], step[1] + step[0] * bend[1] + step[1] * bend[0]
    return lanes.multiply(turn, step), bent


@routine
def time_screen(line: Pointer, first: int, phases: Pointer, gain: Vector) -> None:
    """Turn RUN rows from `first` on. The phasor is evaluated in the middle and carried both ways by products."""
    c0, c1, c2 = v.load(phases, 0), v.load(phases, LANES), v.load(phases, 2 * LANES)
    middle, half = first + RUN // 2, _phasor(c2)
    bend, slope = (half[1] * half[1] * -2.0, half[0] * half[1] * 2.0), c1 + c2 * (2 * middle)
    up, up_step = lanes.scale(_phasor(c0 + (c1 + c2 * middle) * middle), gain), _phasor(c2 + slope)
    down, down_step = _step(up, _phasor(c2 - slope), bend)
    for distance in range(RUN // 2):
        above, below = middle + distance, middle - 1 - distance
        lanes.put(line, above, lanes.multiply(lanes.get(line, above), up))
        lanes.put(line, below, lanes.multiply(lanes.get(line, below), down))
        up, up_step = _step(up, up_step, bend)
        down, down_step = _step(down, down_step, bend)


@routine
def frequency_screen(line: Pointer, frequency: np.ndarray, phases: Pointer, gain: np.ndarray, angles: Pointer) -> None:
    """Neighbouring rows are far apart in frequency, so each is evaluated. Short loops overlap better than one long."""
    c0, c1, c2 = v.load(phases, 0), v.load(phases, LANES), v.load(phases, 2 * LANES)
    c3, c4 = v.load(phases, 3 * LANES), v.load(phases, 4 * LANES)
    for first in range(0, len(frequency), RUN):
        count, u, weight = min(RUN, len(frequency) - first), v.pointer_to(frequency), v.pointer_to(gain)
        for i in range(count):
            cycles = c0 + (c1 + (c2 + (c3 + c4 * u[first + i]) * u[first + i]) * u[first + i]) * u[first + i]
            v.store(angles, ROW * i, v.narrow(cycles - v.rint(cycles)))
        for i in range(count):
            lanes.put(angles, i, lanes.phasor(v.load(angles, ROW * i)))
        for i in range(count):
            turned = lanes.multiply(lanes.get(line, first + i), lanes.get(angles, i))
            lanes.put(line, first + i, lanes.scale(turned, v.splat(weight[first + i])))
