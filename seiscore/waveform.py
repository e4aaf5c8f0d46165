"""Samples on their way through the system."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntFlag
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from seiscore._kernels.records import quick
from seiscore.times import SECOND_NS

if TYPE_CHECKING:
    from seiscore.spans import Span

_MOST_JOINED_SAMPLES = 1 << 20  # bounds the memory of a long read


class Flag(IntFlag):
    """What the digitiser says about a stretch of samples."""

    NONE = 0
    CALIBRATION = 1
    """A calibration signal drives the sensor."""
    COARSE_TIME = 2
    """The time comes from a clock that GPS does not steer."""


@quick
@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """Evenly spaced samples of one channel, without a gap."""

    channel: str
    """`NET.STA.LOC.CHA`."""
    start_ns: int
    """Time of the first sample, in nanoseconds since 1970 UTC."""
    rate_hz: float
    samples: NDArray[Any]
    """One-dimensional and contiguous: int32, float32 or float64. Nobody changes it afterwards."""
    flags: Flag = Flag.NONE

    def time_of(self, index: int) -> int:
        """The time of a sample."""
        return self.start_ns + round(index * SECOND_NS / self.rate_hz)

    def index_at(self, time_ns: int) -> int:
        """The first sample at or after a time, from 0 to the number of samples."""
        index = math.ceil((time_ns - self.start_ns - 1) * self.rate_hz / SECOND_NS)
        return min(max(index, 0), len(self.samples))

    @property
    def end_ns(self) -> int:
        """When the sample after the last one is due."""
        return self.time_of(len(self.samples))

    def cut(self, start_ns: int, end_ns: int) -> "Block":
        """The samples from `start_ns` up to but not including `end_ns`; possibly none."""
        first = self.index_at(start_ns)
        samples = self.samples[first : self.index_at(end_ns)]
        return Block(self.channel, self.time_of(first), self.rate_hz, samples, self.flags)

    def continues(self, earlier: "Block") -> bool:
        """Whether this starts where `earlier` ends, within half a sample, at the same rate."""
        return (
            self.channel == earlier.channel
            and math.isclose(self.rate_hz, earlier.rate_hz, rel_tol=1e-9)
            and abs(self.start_ns - earlier.end_ns) * self.rate_hz <= SECOND_NS / 2
        )


@dataclass(frozen=True, slots=True)
class Damage:
    """Bytes that a decoder had to skip."""

    reason: str
    """A few words without numbers, so that reports of one kind can be counted together."""
    offset: int
    """Where the bytes start in the stream."""
    length: int
    channel: str | None = None


@dataclass(frozen=True, slots=True)
class Batch:
    """Blocks from a time-ordered reader, with the time before which no more samples will come."""

    blocks: list[Block]
    until_ns: int


_Stretch = TypeVar("_Stretch", Block, "Span")


def by_channel(stretches: Iterable[_Stretch]) -> dict[str, list[_Stretch]]:
    """Each channel's blocks or spans, in the order in which they come."""
    channels: dict[str, list[_Stretch]] = {}
    for stretch in stretches:
        channels.setdefault(stretch.channel, []).append(stretch)
    return channels


def join(blocks: Iterable[Block], tolerance_samples: float | None = 0.5) -> Iterator[Block]:
    """Make one block of neighbours that follow each other in time and have the same flags.

    No sample moves in time by more than the tolerance or changes its type, and a block stops growing at about
    a million samples. With None, a block goes on for as long as each part `continues` the one before.
    """
    run: list[Block] = []
    count = 0
    for block in blocks:
        if run:
            first = run[0]
            if tolerance_samples is None:
                follows = block.continues(run[-1])
            else:
                late_samples = (block.start_ns - first.start_ns) * first.rate_hz / SECOND_NS - count
                follows = (
                    abs(late_samples) <= tolerance_samples
                    and count < _MOST_JOINED_SAMPLES
                    and block.channel == first.channel
                    and block.rate_hz == first.rate_hz
                    and block.samples.dtype == first.samples.dtype
                )
            if not follows or block.flags != first.flags:
                yield _concatenate(run)
                run, count = [], 0
        run.append(block)
        count += len(block.samples)
    if run:
        yield _concatenate(run)


def _concatenate(run: list[Block]) -> Block:
    return replace(run[0], samples=np.concatenate([one.samples for one in run])) if run[1:] else run[0]
