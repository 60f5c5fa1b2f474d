"""gpusar inside someone else's program."""

import gc
import importlib
import os
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers.scenes import AIRBORNE, ORBITAL, at_sea, error, noise

import gpusar
from gpusar.backend.memory.budget import limited_to


@pytest.fixture
def pooled(device):
    """cudasim's allocator bounds each array exactly, but serves one thread only. CuPy's own serves any number."""
    if device.name == "cuda":
        allocator, pool = device.xp.cuda.get_allocator(), device.xp.cuda.MemoryPool()
        device.xp.cuda.set_allocator(pool.malloc)
    yield
    if device.name == "cuda":
        device.xp.cuda.set_allocator(allocator)
        importlib.import_module("gpusar.backend.cuda.cache").clear()
        gc.collect()
        pool.free_all_blocks()  # a pool that is only dropped never gives back the blocks that it has split


def test_calls_from_several_threads(device, pooled):
    sources = [at_sea(ORBITAL, (640 + 16 * n, 400), 300 + n, 60, 40, seed=n).to(device.name) for n in range(4)]
    alone = [gpusar.ships(echoes) for echoes in sources]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(gpusar.ships, sources))
    for one, other in zip(alone, together, strict=True):
        assert one.ships == other.ships != []
        assert (one.image.data == other.image.data).all()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_calls_after_a_fork(python):
    script = """
import multiprocessing, gpusar
from helpers import scenes
echoes = scenes.at_sea(scenes.ORBITAL, (1024, 512), 500, 60, 40)
def work(_): return [(ship.row, ship.column) for ship in gpusar.ships(echoes).ships]
first = work(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print([first, *pool.map(work, range(2))])
"""
    assert python(script, GPUSAR_THREADS="2").strip() == str([[(500, 60)]] * 3)


def test_global_settings_are_left_alone_and_strict_ones_do_no_harm():
    def settings():
        return np.geterr(), list(warnings.filters), dict(os.environ), np.random.get_state()[1].tolist()

    echoes = at_sea(ORBITAL, (640, 400), 300, 60, 40)
    gpusar.ships(echoes)  # other libraries add warning filters as they are imported
    with np.errstate(all="raise"), warnings.catch_warnings(action="error"):
        before = settings()
        assert len(gpusar.ships(echoes).ships) == 1
        assert settings() == before


CHECK_CFAR = """
import numpy as np, gpusar
power = np.ones((9, 21), np.float32); power[4, 11] = 1e3
print(gpusar.__file__, np.argwhere(gpusar.cfar(power, guard=1, window=5, pfa=1e-3)).tolist())
"""


def test_works_where_no_kernel_cache_can_be_written(python, tmp_path, monkeypatch):
    """Files stand in the way of every cache folder, since permissions do not bind root."""
    shutil.copytree(Path(gpusar.__file__).parent, tmp_path / "gpusar", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path.parent for path in tmp_path.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    blocked = str(tmp_path / "gpusar" / "__pycache__" / "below")
    monkeypatch.chdir(tmp_path)
    printed = python(CHECK_CFAR, HOME=blocked, XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR=blocked)
    assert printed.strip() == f"{tmp_path / 'gpusar' / '__init__.py'} [[4, 11]]"


def test_a_job_over_the_memory_limit_is_refused_with_both_figures():
    with limited_to(1e5), pytest.raises(gpusar.Error, match=r"needs [\d.]+ MB.*allows 0.10 MB"):
        gpusar.focus(gpusar.Echoes(noise(0, 200, 200), AIRBORNE))


def test_a_gpu_that_runs_out_of_memory_gives_our_error(emulator, cupy):
    echoes = gpusar.Echoes(noise(0, 500, 600), AIRBORNE).to("cuda")
    cupy.get_default_memory_pool().free_all_blocks()
    with emulator.configure(total_memory=1), pytest.raises(gpusar.Error, match=r"needs 1\d MB .* only 0.00 MB"):
        gpusar.focus(echoes, clean=False)
    with emulator.configure(total_memory=1), pytest.raises(gpusar.Error, match="out of memory on cuda"):
        gpusar.focus(echoes)


def test_threads_do_not_change_the_image(monkeypatch):
    echoes, images = gpusar.Echoes(noise(0, 700, 901), AIRBORNE), []
    for threads in "1", "5":
        monkeypatch.setenv("GPUSAR_THREADS", threads)
        images.append(gpusar.focus(echoes).data)
    assert error(*images) == 0
