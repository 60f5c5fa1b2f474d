"""Under cudasim: launches (FFTs included), waits of the host for the GPU, and passes over the cube.

A pass is the traffic of reading and writing the input once. Every load counts, though most of our kernels' repeated
ones come from a cache. The limits are the counts as they stand and a twentieth more, since CuPy's own may change.
"""

import pytest
from helpers.jobs import JOBS

MOST = {
    "focus": (10, 1, 26),
    "ships": (1980, 18, 51),
    "staggered": (2960, 19, 128),
    "isar": (5346, 8, 10430),
    "elevation": (2045, 14, 30),
    "vsar": (3240, 26, 152),
    "multibeam": (5593, 18, 275),
    "dbs": (92, 4, 44),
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
