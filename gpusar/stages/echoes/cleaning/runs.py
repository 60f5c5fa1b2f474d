"""Going through samples that may be in a file."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gpusar.backend.memory.budget import available
from gpusar.backend.storage.stored import Stored
from gpusar.model.gaps import Gaps
from gpusar.model.samples import Array

GapsOf = Callable[[slice], Gaps]  # for a run of pulses

_LONGEST, _COPIES = 2048, 4
_LARGEST = 32e6  # bytes, which the allocator uses again instead of asking for new pages


def runs_of(data: Array) -> Iterator[slice]:
    """Of pulses: all at once if they are in memory."""
    records, pulses, samples = data.shape
    if not isinstance(data, Stored):
        return iter([slice(0, pulses)])
    each = _COPIES * data.itemsize * records * samples
    step = max(int(available(data, min(each * _LONGEST / records, _COPIES * _LARGEST)) / each), 2)
    return (slice(first, min(first + step, pulses)) for first in range(0, pulses, step))


def for_a_glance(data: Array) -> Array:
    """Samples in a file are not worth an upload for one."""
    return data.beside(np.empty(0)) if isinstance(data, Stored) else data


def as_records(data: Array) -> Array:
    """With a leading axis, if it has none."""
    if data.ndim == 3 or not isinstance(data, Stored):
        return data if data.ndim == 3 else data[None]
    return replace(data, shape=(1, *data.shape), take=lambda box: data.take(box[1:])[None], put=None)


def only_record(data: Array) -> Array:
    if not isinstance(data, Stored):
        return data[0]
    return replace(data, shape=data.shape[1:], take=lambda box: data.take((slice(0, 1), *box))[0], put=None)
