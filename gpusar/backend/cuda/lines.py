"""Launching a kernel that transforms lines with kernels/lines.cuh."""

from functools import lru_cache
from typing import Any

import numpy as np

from gpusar.backend.arrays import fast_size
from gpusar.backend.cuda.cache import table
from gpusar.backend.cuda.loader import SHARED_BYTES, covering, launch
from gpusar.backend.fft_tables import bluestein, radices_of, scrambled

_MOST_LANES, _MOST_THREADS, _STATIC_BYTES = 8, 512, 1024
LARGEST_RECORD = 1 << 18  # samples for one block. A larger one is better spread over the GPU by cuFFT.


def lanes(size: int, extra: int) -> int:
    """How many lines of `size` fit beside `extra` bytes of shared memory; 0 if none does."""
    most = min(max(SHARED_BYTES - _STATIC_BYTES - extra, 0) // (8 * _room(size)), _MOST_LANES)
    return (1 << most.bit_length()) // 2


def launch_on_lines(name: str, blocks: int | tuple[int, int], size: int, extra: int, *arguments: Any) -> None:
    room, count = _room(size), lanes(size, extra)
    threads = min(32 * covering(room * count, 8 * 32), _MOST_THREADS)
    plan = size, room, count, *table(_tables, size)
    launch(name, name, blocks, (threads,), *plan, *arguments, shared=8 * room * count + extra)


@lru_cache(256)
def _room(size: int) -> int:
    return fast_size(2 * size - 1) if radices_of(size) is None else size


def _tables(size: int) -> tuple[int, np.ndarray, np.ndarray]:
    radices = radices_of(_room(size)) or []
    bins, chirps = scrambled(radices), np.zeros(1)
    if len(bins) > size:
        bins, chirps = np.arange(size), np.concatenate(bluestein(size, bins))
    packed = sum(radix << 4 * step for step, radix in enumerate(radices))
    return packed, bins.astype(np.int32), chirps.astype(np.complex64)
