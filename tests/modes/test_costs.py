"""Under cudasim: launches (FFTs included), waits of the host for the GPU, and passes over the cube.

A pass is the traffic of reading and writing the input once. Every load counts, though most of our kernels' repeated
ones come from a cache. The limits are the counts as they stand and a twentieth more, since CuPy's own may change.
"""

import numpy as np
import pytest
from helpers.jobs import JOBS
from helpers.scenes import error, host

MOST = {
    "focus": (16, 2, 28),
    "ships": (171, 12, 47),
    "staggered": (198, 13, 122),
    "isar": (244, 11, 2012),
    "elevation": (246, 16, 26),
    "vsar": (180, 10, 68),
    "multibeam": (251, 15, 63),
    "dbs": (71, 6, 47),
}


@pytest.mark.parametrize(
    "job", [job if job in ("focus", "ships") else pytest.param(job, marks=pytest.mark.slow) for job in MOST]
)
def test_launches_waits_and_passes(emulator, job):
    mode, scene, options = JOBS[job]
    echoes = scene().to("cuda")
    with emulator.configure(check_races=False, check_uninit=False), emulator.record() as seen:
        mode(echoes, **options)
    launches = seen.launches.total() + sum(count for name, count in seen.calls.items() if name.startswith("cufftExec"))
    counts = launches, seen.waits, round(seen.traffic.total() / (2 * echoes.data.nbytes), 1)
    assert all(0.7 * most <= count <= most for count, most in zip(counts, MOST[job], strict=True)), counts


@pytest.mark.parametrize("job", [job if job == "focus" else pytest.param(job, marks=pytest.mark.slow) for job in MOST])
def test_a_second_call_makes_no_plan_and_no_allocation(emulator, cupy, job):
    """With CuPy's real pool and its default reductions, where the result must be the CPU's too."""
    from cudasim.analysis import floor

    from gpusar.backend.cuda.cache import clear

    mode, scene, options = JOBS[job]
    echoes = (on_cpu := scene()).to("cuda")
    clear()
    with floor.as_on_a_gpu(), floor.default_reductions():
        mode(echoes, **options)
        with emulator.record() as seen:
            result = mode(echoes, **options)
        assert error(pixels(result), pixels(mode(on_cpu, **options))) < 0.05
    clear()
    assert [seen.calls[name] for name in ("cufftCreate", "cudaMalloc", "cudaFree")] == [0, 0, 0]


def pixels(result):
    image = getattr(result, "image", result)
    return np.nan_to_num(abs(host(image if hasattr(image, "shape") else image.data)))


def test_a_job_is_played_back_with_its_own_downloads(emulator, cupy):
    from cudasim.analysis.floor import cost

    ones, sums = cupy.ones(1000), []
    with emulator.record() as seen:
        measured = cost(lambda: sums.append(float((2 * ones).sum())), rounds=3)
    assert sums == [2000] * 5
    assert (measured.launches, measured.copies, seen.launches.total()) == (2, 1, 4)
