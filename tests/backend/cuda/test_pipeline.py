"""Each wait between the streams of the pipeline is needed, and cudasim notices when it is gone."""

import inspect

import numpy as np
import pytest
from helpers.runs import budget, run
from helpers.scenes import AIRBORNE, error, noise

import gpusar
from gpusar.backend.storage.block_steps import Steps

WAITS = "up.wait_event(compute.record())", "compute.wait_event(arrived)", "down.wait_event(compute.record())"


def doubled_blocks(without="no such line"):
    from gpusar.backend.cuda import pipeline

    exec(inspect.getsource(pipeline).replace(without, "pass"), module := {})
    written = {}
    steps = Steps(
        read=lambda number, inbox: inbox.fill(number),
        work=lambda number, block: 2 * block,
        write=lambda number, outbox: written.update({number: complex(np.mean(outbox))}),
    )
    module["run_blocks"](steps, 5, (4, 8), 4)
    return written


def test_the_pipeline_is_in_order(emulator):
    with emulator.configure(check_streams=True):
        assert doubled_blocks() == {number: 2 * number for number in range(5)}


@pytest.mark.parametrize("wait", WAITS)
def test_a_missing_wait_is_reported(emulator, wait):
    with emulator.configure(check_streams=True), pytest.raises(Exception, match="a wait between streams is missing"):
        doubled_blocks(without=wait)


def test_focusing_in_blocks_misses_no_wait(emulator, tmp_path):
    echoes = gpusar.Echoes(noise(0, 6000, 300), AIRBORNE)
    with emulator.configure(check_streams=True, check_races=False, check_uninit=False), emulator.record() as seen:
        image = run("focus", echoes, tmp_path, *budget(1.2 * echoes.data.nbytes), device="cuda")
    assert seen.calls["cudaStreamWaitEvent"] > 6
    assert error(image.data, gpusar.focus(echoes).data) < 0.05
