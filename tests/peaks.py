"""Each estimate of memory beside the peak that CuPy's pool then reaches."""

import contextlib
import importlib
import sys
from dataclasses import dataclass
from unittest import mock

from gpusar.backend import memory
from gpusar.backend.arrays import is_cuda

# An estimate holds while the function that made it runs, or else while one of these does.
SCOPES = {
    "focusing, in the smallest blocks,": {"focus_in_blocks"},
    "the search, in the smallest sections,": set(),  # a floor: each stage of the search then asks for its own
    "refocusing": {"cut_chips", "refocus", "measure_speeds", "velocity_spectrum", "_refocused", "composed"},
    "the second pass over each ship": {"focus_patches"},
    "beamforming": {"form_beams"},
}
ONE_ARRAY = "the result", "reading it"


@dataclass(eq=False)
class Stage:
    purpose: str
    estimate: float
    held: int  # before it
    scope: set
    peak: int = 0


def _is_running(stage):
    frame, names = sys._getframe(), set()
    while frame := frame.f_back:
        names.add(frame.f_code.co_name)
    return stage.scope & names and (stage.purpose != "refocusing" or "second_pass" not in names)


@contextlib.contextmanager
def measured(cupy):
    """Yield a list that gets a Stage for each request on the GPU."""
    stages, latest, pool, fits = [], {}, cupy.get_default_memory_pool(), memory.fits

    def asked(size, near=None):
        asker = sys._getframe(1)
        if asker.f_code is memory.require_memory.__code__ and is_cuda(near):
            purpose = asker.f_locals["purpose"]
            if purpose not in ONE_ARRAY:
                importlib.import_module("gpusar.backend.cuda.cache").clear()  # so that FFT work space counts anew
                scope = SCOPES.get(purpose, {asker.f_back.f_code.co_name})
                latest[purpose] = Stage(purpose, size, pool.used_bytes(), scope)
                stages.append(latest[purpose])
        return fits(size, near)

    class Hook(cupy.cuda.MemoryHook):
        def malloc_postprocess(self, **_):
            used = pool.used_bytes()
            for stage in latest.values():
                if used - stage.held > stage.peak and _is_running(stage):
                    stage.peak = used - stage.held

    with mock.patch.object(memory, "fits", asked), Hook():
        yield stages
