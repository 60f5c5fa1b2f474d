"""Finding the samples that were not recorded, from a mask or from the timing."""

import warnings
from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import as_array, beside, namespace, to_host, working_on
from gpusar.backend.fusion import fused
from gpusar.backend.memory.budget import counted
from gpusar.backend.storage.stored import Box, Stored
from gpusar.model.errors import Error
from gpusar.model.gaps import Gaps
from gpusar.model.radar import SPEED_OF_LIGHT, Radar
from gpusar.model.samples import Array
from gpusar.stages.echoes.clock import Clock

_MARGIN = 1e-3  # samples: one that lies on a pulse's very edge counts as lost


def from_mask(valid: Array) -> Gaps:
    valid = as_array("valid", valid)
    if valid.dtype.kind not in "biuf":
        raise Error(f"valid must hold true or false, not {valid.dtype}")
    with working_on(valid):
        valid = valid.astype(bool, copy=False)
        starts = np.append(0, np.flatnonzero(to_host((valid[:, 1:] != valid[:, :-1]).any(axis=0))) + 1)
        return Gaps(np.append(starts, valid.shape[1]), to_host(valid[:, beside(valid, starts)]))


def from_timing(clock: Clock, radar: Radar, gates: int, pulses: slice = slice(None)) -> Gaps:
    """What arrived during a transmission. A compressed echo is lost if any part of it did."""
    if radar.near_range is None or radar.sample_rate is None or radar.pulse_duration is None:
        return Gaps.none(len(clock.times[pulses]), gates)
    delay, duration = 2 * radar.near_range / SPEED_OF_LIGHT, radar.pulse_duration
    lead, window = duration * radar.range_compressed, gates / radar.sample_rate
    sent, opens = clock.transmissions(delay + window + lead), clock.times[pulses] - clock.times[0] + delay
    first, last = np.searchsorted(sent, opens - duration), np.searchsorted(sent, opens + window + lead)
    pulse, later = np.nonzero(np.arange((last - first).max()) < (last - first)[:, None])
    start = (sent[first[pulse] + later] - opens[pulse] - lead) * radar.sample_rate
    bounds = (
        np.ceil([start - _MARGIN, start + (lead + duration) * radar.sample_rate + _MARGIN]).clip(0, gates).astype(int)
    )

    edges = np.union1d(bounds, [0, gates])
    depth = np.zeros((len(opens), len(edges)), np.int8)
    np.add.at(depth, (pulse, np.searchsorted(edges, bounds)), np.array([[1], [-1]], np.int8))
    return Gaps(edges, np.cumsum(depth[:, :-1], axis=1, dtype=np.int8) == 0)


def require_some(gaps: Gaps, *, is_masked: bool) -> Gaps:
    if gaps.valid.any():
        return gaps
    if is_masked:
        raise Error("valid marks no sample as recorded")
    raise Error("by pulse_times, near_range and pulse_duration, every sample arrives during a transmission")


def blanked(data: Array, gaps: Gaps) -> Array:
    """Zeros in place of the lost samples."""
    if gaps.valid.all():
        return data
    if isinstance(data, Stored):
        return replace(data, take=lambda box: _masked(data.take(box), gaps, box), is_plain=False)
    return counted(_masked(data, gaps))


def blank(data: Array, gaps: Gaps) -> None:
    """The same in place."""
    if not gaps.valid.all():
        namespace(data).copyto(data, data.dtype.type(0), where=_is_lost(*_runs(data, gaps)))


def _masked(data: Array, gaps: Gaps, box: Box | None = None) -> Array:
    return _without_lost(data, *_runs(data, gaps, box))


def _runs(data: Array, gaps: Gaps, box: Box | None = None) -> tuple[Array, np.ndarray]:
    pulses, gates = box[-2:] if box else (slice(None), slice(None))
    return beside(data, gaps.valid[pulses]), gaps.run_of(np.arange(gaps.edges[-1])[gates])


@fused()
def _is_lost(valid: Array, runs: Array) -> Array:
    return (~valid)[:, runs]


@fused()
def _without_lost(data: Array, valid: Array, runs: Array) -> Array:
    return np.where(valid[:, runs], data, 0)


def blind_share(gaps: Gaps, radar: Radar) -> np.ndarray | None:
    """(gates,): how much of each range's echo falls on samples that no pulse recorded. None if there are none."""
    if not (blind := gaps.blind).any():
        return None
    first, last = np.flatnonzero(blind)[[0, -1]]
    warnings.warn(
        f"{blind.sum()} range samples, from {first} to {last}, are blind on every pulse and are left empty",
        stacklevel=4,
    )
    length = 1 if radar.range_compressed else max(round((radar.pulse_duration or 0) * (radar.sample_rate or 0)), 1)
    running, gate = np.append(0, np.cumsum(blind)), np.arange(len(blind))
    end = np.minimum(gate + length, len(blind))
    return (running[end] - running[gate]) / (end - gate)
