import gc
import importlib

import numpy as np
import pytest
from helpers.scenes import AIRBORNE, error, noise

import gpusar
from gpusar.backend.arrays import working_on
from gpusar.backend.fourier import fft
from gpusar.backend.memory import budget


@pytest.fixture
def pool(cupy):
    importlib.import_module("gpusar.backend.cuda.cache")._entries.by_age.clear()
    allocator, pool = cupy.cuda.get_allocator(), cupy.cuda.MemoryPool()
    cupy.cuda.set_allocator(pool.malloc)
    yield pool
    cupy.cuda.set_allocator(allocator)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: gpusar.nudft(x, np.arange(len(x)), 1),
        lambda x: gpusar.ctfd(x, bins=len(x)),
        lambda x: gpusar.focus(gpusar.Echoes(x, AIRBORNE), pad=False),
    ],
    ids=["nudft", "ctfd", "focus"],
)
def test_memory_levels_off_over_many_fft_lengths(cupy, pool, call):
    theirs = cupy.fft.config.get_plan_cache()
    before, used = (theirs.get_size(), theirs.get_memsize(), theirs.get_curr_size()), []
    for pulses in range(200, 180, -1):
        call(cupy.asarray(noise(0, pulses, 40)))
        used.append(pool.used_bytes())
    assert 0 < used[-1] <= max(used[:10])
    assert (theirs.get_size(), theirs.get_memsize(), theirs.get_curr_size()) == before


def test_what_is_kept_is_bounded_in_bytes(cupy, pool, monkeypatch):
    monkeypatch.setattr("gpusar.backend.cuda.cache._MOST_BYTES", 1e5)
    for pulses in 100, 120, 140, 1000:
        gpusar.nudft(cupy.asarray(noise(0, pulses, 40)), np.arange(pulses), 1)
        assert pool.used_bytes() <= 1.05e5


@pytest.fixture
def large_gpu(emulator, cupy, monkeypatch):
    monkeypatch.setattr("cudasim.memory.MAX_POISON", 1 << 20)
    with emulator.configure(total_memory=1 << 36):
        yield
    gc.collect()
    cupy.get_default_memory_pool().free_all_blocks()


def test_offsets_past_32_bits(emulator, cupy, large_gpu):
    """The kernels work on the last columns of 50,000 x 50,000, of which only the pages that they touch ever exist."""
    launch, upload = (getattr(importlib.import_module("gpusar.backend.cuda.loader"), n) for n in ("launch", "upload"))
    side, gates = 50_000, 3
    huge = cupy.empty((side, side), np.complex64)
    x, columns, last = noise(0, 5, gates), (side, side - gates, gates), np.s_[..., side - gates :]

    rows, work = upload(np.arange(side - 5, side), np.int32), cupy.empty((gates, 5), np.complex64)
    picking = upload(np.arange(5), np.int32), cupy.ones(5, np.float32), rows, 5
    launch("nudft", "nudft_pick", 1, (32, 8), upload(x.T, np.complex64), 5, *picking, huge, *columns)
    assert np.array_equal(huge[-5:][last].get(), x)
    launch("nudft", "nudft_spread", 1, (32, 8), huge, *columns, cupy.arange(6), rows, cupy.ones(5, "F"), 5, work)
    assert np.array_equal(work.get(), x.T)

    # Five rows, as far apart as the array allows.
    columns, wide = (side**2 // 5, side**2 // 5 - gates, gates), huge.reshape(5, -1)
    wide[:, -gates:] = cupy.asarray(x)
    sums = cupy.empty((15, gates), np.complex64)
    launch("capon", "capon_covariance", 1, (32, 3), wide, 5, 1, *columns, sums)
    assert error(sums, (x[:, None] * x.conj())[np.tril_indices(5)]) < 1e-6
    shifted = huge.reshape(-1)
    launch("burg", "burg", 1, (32, gates), 77, 36, shifted, 5, 4, -1, 0, shifted, *columns, shared=8 * 77 * gates)
    assert error(wide[:, -gates:], gpusar.burg(x, 4)) < 1e-4
    spectrum, ones = huge.view(np.float32).reshape(10, -1), cupy.ones((3, 10), np.complex64)
    launch(
        "capon",
        "capon",
        1,
        (32, 2),
        ones[:, :gates].copy(),
        cupy.ones(gates, "f"),
        2,
        ones,
        10,
        spectrum,
        *columns,
        shared=256,
    )
    np.testing.assert_allclose(spectrum[:, -gates:].get(), 0.2)


def test_a_large_work_area_is_kept_within_a_call(emulator, monkeypatch):
    monkeypatch.setattr("gpusar.backend.cuda.cache._MOST_BYTES", 1e3)
    samples = importlib.import_module("cupy").ones((8, 500), np.complex64)
    with working_on(samples), emulator.record() as seen:
        for _ in range(3):
            fft(samples)
    assert seen.calls["cufftCreate"] == 1


def test_a_gpu_that_shares_the_hosts_memory_may_use_the_page_cache(emulator, cupy, monkeypatch):
    from cudasim import memory, runtime

    near = cupy.empty(1)
    monkeypatch.setattr(budget, "free_on_host", lambda: 4e9)
    page_cache = memory.allocate(emulator.config.total_memory - memory.used[0] - 1_000_000, 0)
    try:
        assert not budget.fits(2e9, near)
        monkeypatch.setitem(runtime.ATTRIBUTES, 18, 1)
        assert budget.fits(2e9, near)
    finally:
        memory.release(page_cache)


@pytest.mark.parametrize("copies", [2, 8])
def test_an_awkward_length_takes_no_more_work_area_than_one_copy(emulator, cupy, pool, copies):
    samples = noise(0, 3, 101, 1009)
    on_gpu = cupy.asarray(samples)
    held = pool.used_bytes()
    with emulator.configure(fft_work_copies=copies):
        fft(on_gpu, overwrite=True)
        with emulator.record() as seen:
            fft(on_gpu, overwrite=True)
    assert pool.used_bytes() - held <= samples.nbytes + 512
    assert seen.calls["cufftCreate"] == 0
    assert error(on_gpu, np.fft.fft(np.fft.fft(samples))) < 1e-5
