"""Each estimate of memory beside the peak that CuPy's pool then reaches."""

import contextlib
import importlib
import sys
from dataclasses import dataclass
from unittest import mock

from gpusar.backend.arrays import is_cuda
from gpusar.backend.memory import budget, outputs
from gpusar.modes.elevation import beamforming

# An estimate holds while the function that made it runs, or else while one of these does.
SCOPES = {
    "focusing, in the smallest blocks,": {"focus_in_blocks"},
    "refocusing": {"cut_chips", "refocus", "measure_speeds", "velocity_spectrum", "_refocused", "composed"},
    "the second pass over each ship": {"focus_patches"},
    "beamforming": {"form_beams"},
    "the map, with pixels of this pixel_size,": {"ground_map"},
}
# One array each, or a floor that is checked early, after which each stage asks for its own.
NO_STAGE = "the result", "reading it", "a map with", "the outlines", "the search, in the smallest sections,"


@dataclass(eq=False)
class Stage:
    purpose: str
    estimate: float
    held: int  # before it
    scope: set
    peak: int = 0


def _callers():
    frame, names = sys._getframe(), set()
    while frame := frame.f_back:
        names |= {frame.f_code.co_name, frame.f_code}
    return names


@contextlib.contextmanager
def measured(cupy):
    """Yield a list that gets a Stage for each request on the GPU. Work goes in pieces as on a device that is full."""
    stages, pool, fits = [], cupy.get_default_memory_pool(), budget.fits

    def asked(size, near=None):
        asker = sys._getframe(1)
        if asker.f_code is budget.require_memory.__code__ and is_cuda(near):
            purpose = asker.f_locals["purpose"]
            if not purpose.startswith(NO_STAGE):
                importlib.import_module("gpusar.backend.cuda.cache").clear()  # so that FFT work space counts anew
                scope = SCOPES.get(purpose, {asker.f_back.f_code})
                stages.append(Stage(purpose, size, pool.used_bytes(), scope))
        return fits(size, near)

    class Hook(cupy.cuda.MemoryHook):
        last = None

        def malloc_postprocess(self, mem_size, **_):
            used, names = pool.used_bytes(), _callers()
            if {"second_pass", "refocus"} <= names:  # as much again as the first time, on top of its chips
                return
            # A stage inside another asks for its own memory, and that covers what it leaves behind.
            if stage := next((stage for stage in reversed(stages) if stage.scope & names), None):
                if self.last and stages.index(self.last) > stages.index(stage):
                    stage.held += max(used - mem_size - self.last.held, 0)
                stage.peak, self.last = max(stage.peak, used - stage.held), stage

    with (
        mock.patch.object(budget, "fits", asked),
        mock.patch.object(outputs, "_GPU_PIECE", 0),
        mock.patch.object(beamforming, "_GPU_BLOCK", 2e6),
        Hook(),
    ):
        yield stages
