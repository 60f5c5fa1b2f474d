"""A recording whose samples are in a file, of which runs of pulses are taken as recordings of their own."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gpusar.backend.memory.budget import available
from gpusar.backend.storage.stored import Stored
from gpusar.model.echoes import Echoes
from gpusar.model.gaps import Gaps
from gpusar.model.radar import Radar
from gpusar.model.samples import Array
from gpusar.stages.echoes import blind_ranges, pulses
from gpusar.stages.echoes.clock import Clock
from gpusar.stages.echoes.motion import chain as motion
from gpusar.stages.echoes.options import EchoOptions, PulseOptions

_NEIGHBOURS = 24  # pulses beyond a run of even times that its reconstruction may use
_SURVEYED, _LEAST_SURVEYED = 4096, 64  # pulses to a piece
_SURVEY_COPIES = 6


@dataclass(frozen=True, eq=False)
class PulseStream:
    data: Stored
    radar: Radar
    clock: Clock | None
    valid: Array | None
    is_heard: np.ndarray = field(repr=False)  # (gates,): by any pulse of the segments so far
    is_straightened: bool = False  # then it is compressed and weighted, and its lost samples are zeros

    @classmethod
    def of(cls, echoes: Echoes, options: EchoOptions) -> "PulseStream":
        pulses.require_one_channel(echoes.data.shape)
        echoes, clock, radar = pulses.timed(echoes, echoes.data)
        stream = cls(echoes.data, radar, clock, echoes.valid, np.zeros(echoes.data.shape[1], bool))
        gain = pulses.linear_gain(radar, len(stream.data))
        return replace(stream, data=pulses.admitted_samples(stream.data, radar, stream.gaps_of, gain, options))

    @property
    def is_even(self) -> bool:
        return self.clock is None or self.clock.is_even

    @cached_property
    def grid(self) -> np.ndarray:
        """s: the times of the even pulses."""
        return self.clock.grid if self.clock else np.arange(len(self.data)) / (self.radar.prf or 1)

    def recorded(self, even: slice) -> slice:
        """The pulses that these even ones are made from."""
        if self.clock is None or self.is_even:
            return even
        first, last = np.searchsorted(self.clock.times, self.grid[[even.start, even.stop - 1]]).tolist()
        return slice(max(first - _NEIGHBOURS, 0), min(last + _NEIGHBOURS, len(self.data)))

    def gaps_of(self, recorded: slice) -> Gaps:
        gaps = Gaps.none(recorded.stop - recorded.start, self.data.shape[1])
        if self.is_straightened:
            return gaps
        if self.valid is not None:
            gaps = blind_ranges.from_mask(self.valid[recorded])
        elif self.clock:
            gaps = blind_ranges.from_timing(self.clock, self.radar, self.data.shape[1], recorded)
        self.is_heard[~gaps.blind] = True
        return gaps

    def prepared(self, options: PulseOptions, window: str, *, circular: bool) -> tuple["PulseStream", Radar]:
        """On its line, with its centroid known and its motion compensated; and its radar as it was recorded."""

        def holding(own: pulses.Recording) -> PulseStream:
            return replace(self, data=own.data, radar=own.radar, clock=own.clock, is_straightened=own.is_weighted)

        def with_centroid(own: pulses.Recording) -> pulses.Recording:
            return own._replace(radar=pulses.centred_radar(holding(own).pieces, own.radar, own.clock, options))

        whole = pulses.Recording(
            self.data, self.radar, self.clock, self.gaps_of(slice(0, min(len(self.data), _SURVEYED)))
        )
        whole = motion.centred(motion.on_its_line(whole), with_centroid, self.gaps_of)
        return holding(motion.straightened(whole, window, circular=circular, gaps_of=self.gaps_of)), whole.radar

    def segment(self, even: slice, data: Array | None = None) -> pulses.Recording:
        """`data` is its recorded pulses, if they have been read."""
        own, decibels = self.recorded(even), self.radar.pulse_gain_db
        gaps = self.gaps_of(own)
        return pulses.Recording(
            self.data[own] if data is None else data,
            replace(self.radar, pulse_gain_db=None if decibels is None else decibels[own]),
            self.clock and replace(self.clock, times=self.clock.times[own], stands_for=self.grid[even]),
            gaps,
        )

    def pieces(self) -> Iterator[pulses.Recording]:
        """All of it, in pieces that leave room to transform them."""
        most = available(self.data) / (_SURVEY_COPIES * self.data.itemsize * self.data.shape[1])
        count = -(-len(self.grid) // int(np.clip(most, _LEAST_SURVEYED, _SURVEYED)))
        edges = np.linspace(0, len(self.grid), count + 1).astype(int).tolist()
        return map(self.segment, map(slice, edges[:-1], edges[1:]))

    @property
    def gaps(self) -> Gaps:
        """Of one pulse that heard all that any has."""
        return Gaps(np.arange(len(self.is_heard) + 1), self.is_heard[None])
