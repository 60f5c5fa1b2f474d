"""Under cudasim, each stage's estimate of memory beside the peak that it reaches, FFT work space included."""

import pytest
from helpers import peaks
from helpers.jobs import JOBS


@pytest.mark.parametrize("job", [job if job == "ships" else pytest.param(job, marks=pytest.mark.slow) for job in JOBS])
def test_each_estimate_is_the_peak_or_up_to_30_percent_more(emulator, cupy, job):
    mode, scene, options = JOBS[job]
    echoes = scene().to("cuda")
    with emulator.configure(check_races=False, check_uninit=False), peaks.measured(cupy) as stages:
        mode(echoes, **options)
    ratios = [(stage.purpose, round(stage.estimate / stage.peak, 3)) for stage in stages]
    assert ratios
    assert [(purpose, ratio) for purpose, ratio in ratios if not 1 <= ratio <= 1.3] == []
