"""Each benchmark races ours against a peer on one thread, and fails if it misses its target."""

import os

# Before NumPy loads. A forced BLAS kernel would slow the peers down and flatter us.
os.environ.update(GPUSAR_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
for forced in "OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE":
    os.environ.pop(forced, None)

import time  # noqa: E402
from pathlib import Path  # noqa: E402

import pytest  # noqa: E402

import gpusar  # noqa: E402
from gpusar.backend.cpu.target import LANES  # noqa: E402

_lines = []


@pytest.fixture
def race(benchmark):
    """Time `ours` and each peer in turns, after a warm-up. Returns the least seconds of each, ours first."""

    def run(ours, *peers, rounds=9):
        seconds = [[] for _ in peers]

        def run_peers():
            for times, peer in zip(seconds, peers, strict=True):
                start = time.perf_counter()
                peer()
                times.append(time.perf_counter() - start)

        benchmark.pedantic(ours, setup=run_peers, rounds=rounds, warmup_rounds=1)
        benchmark.extra_info["peer_seconds"] = [min(times) for times in seconds]
        return benchmark.stats["min"], *benchmark.extra_info["peer_seconds"]

    return run


@pytest.fixture
def score(request):
    """Put a figure in the closing table, and hold it to any target. A pair is for AVX-512 and for less."""

    def record(what, value, *, at_least=None, at_most=None, detail="", seconds=None):
        if seconds:
            detail = f"{1e3 * seconds[0]:.1f} ms against {1e3 * seconds[1]:.1f} ms"
        at_least = at_least[LANES < 16] if isinstance(at_least, tuple) else at_least
        met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
        target = f">= {at_least}" if at_least else f"<= {at_most}" if at_most else ""
        _lines.append(f"{what:<58}{value:7.2f}  {target:<8}{'' if met else 'MISS':<6}{detail}")
        if not met:
            missed.append(_lines[-1])

    request.node.missed = missed = []
    return record


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    result = yield
    if missed := getattr(item, "missed", None):
        pytest.fail("\n".join(missed), pytrace=False)
    return result


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section(f"targets, with {LANES} floats to a vector")
    for line in _lines:
        terminalreporter.line(line)


@pytest.fixture(scope="session")
def recordings():
    folder = Path(os.environ.get("GPUSAR_RECORDINGS", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "englishbay.mat").exists():
        pytest.skip("the real recordings may not be redistributed: set GPUSAR_RECORDINGS to a folder that holds them")
    return folder


@pytest.fixture(scope="session")
def english_bay(recordings):
    return gpusar.read(recordings / "englishbay.mat")
