"""Time in proportion to the gates, and scratch memory that does not depend on them."""

import tracemalloc

import numpy as np
import pytest
from helpers.scenes import line_array, noise

import gpusar

TIMES, STEERING = np.arange(1024) + 0.3 * np.sin(np.arange(1024)), line_array(16, np.linspace(-60, 60, 128))
JOBS = {
    "nudft": ((1024,), lambda x, out=None: gpusar.nudft(x, TIMES, 1, out=out)),
    "least squares": ((1024,), lambda x, out=None: gpusar.nudft(x, TIMES, 1, method="least_squares", out=out)),
    "capon": ((16, 64), lambda x, out=None: gpusar.capon(x, STEERING, out=out)),
    "extrapolate": ((128,), lambda x, out=None: gpusar.extrapolate(x, 64, 64, out=out)),
}


def scratch(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("name", JOBS)
def test_ten_times_the_gates(race, score, name):
    shape, job = JOBS[name]
    few, many = (noise(0, *shape, gates) for gates in (2000, 20_000))
    small, large = job(few), job(many)
    calls = lambda: job(many, large), lambda: job(few, small)
    seconds = race(*calls)
    score(f"{name}, time for ten times the gates", seconds[0] / seconds[1], at_most=12, seconds=seconds)
    sizes = [scratch(call) for call in calls]
    score(
        f"{name}, scratch for ten times the gates", sizes[0] / sizes[1], at_most=1.05, detail=f"{sizes[0] / 1e6:.1f} MB"
    )


def test_least_squares_is_n_log_n(race, score):
    def job(pulses):
        x, times = noise(0, pulses, 64), np.arange(pulses) + 0.3 * np.sin(np.arange(pulses))
        return lambda: gpusar.nudft(x, times, 1, method="least_squares")

    seconds = race(job(65_536), job(4096))
    score("least squares, time for 16 times the pulses (N^2: 256)", seconds[0] / seconds[1], seconds=seconds)
