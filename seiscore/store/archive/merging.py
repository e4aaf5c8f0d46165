"""Putting one channel's blocks together: cutting them at midnight, and leaving out repeats."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from seiscore.spans import (
    Interval,
    Span,
    covered_ns,
    half_sample_ns,
    lacking,
    same_rate,
    true_runs,
    window_of,
)
from seiscore.times import DAY_NS, EARLIEST_NS, SECOND_NS
from seiscore.waveform import Block

_SHORTEST_REPEAT = 32  # among other values, fewer equal samples in a row may be chance
_ON_TIME_SAMPLES = 0.1  # leaves most of the half sample that is no gap for the step to the next block
_MOST_JOINED_SAMPLES = 1 << 20  # bounds the memory of a long read


def start_of(block: Block) -> int:
    """The key that sorts blocks by time."""
    return block.start_ns


def span_of(block: Block) -> Span:
    """The time that a block covers."""
    return Span(block.channel, block.start_ns, block.end_ns, block.rate_hz)


def new_parts(block: Block, held: Sequence[Interval]) -> list[Block]:
    """The samples of a block whose times are not held."""
    parts = (block.cut(*window_of(span)) for span in lacking(span_of(block), held))
    return [part for part in parts if len(part.samples)]


def join_on_time(blocks: Iterable[Block]) -> Iterator[Block]:
    """Make one block of neighbours that follow each other, without letting a clock's drift add up.

    Stamps that jitter within half a sample are evened out. But a joined block ends with a part that is on
    time, so what comes next still continues it: under drift it is short, and the next has its own time.
    """
    source = iter(blocks)
    again: list[Block] = []  # parts that were looked at and not joined, the earliest last
    while first := again.pop() if again else next(source, None):
        run, count, on_time = [first], len(first.samples), 1
        widest_samples = jitter_samples = 0.0
        kind = (first.channel, first.rate_hz, first.flags, first.samples.dtype)
        while block := again.pop() if again else next(source, None):
            run.append(block)
            off_samples = abs((block.start_ns - first.start_ns) * first.rate_hz / SECOND_NS - count)
            alike = (block.channel, block.rate_hz, block.flags, block.samples.dtype) == kind
            if not alike or off_samples > 0.5 or count >= _MOST_JOINED_SAMPLES:
                break
            count += len(block.samples)
            widest_samples = max(widest_samples, off_samples)
            if off_samples <= _ON_TIME_SAMPLES:
                on_time, jitter_samples = len(run), widest_samples
        else:
            if (
                widest_samples <= jitter_samples
            ):  # the last stamps are no further off than some that came back
                on_time = len(run)
        again += reversed(run[on_time:])
        parts = [part.samples for part in run[:on_time]]
        yield replace(first, samples=np.concatenate(parts)) if on_time > 1 else first


def by_day(blocks: Iterable[Block]) -> dict[int, list[Block]]:
    """Blocks in any order, joined, cut at midnight and sorted, for each day counted from 1970."""
    days: dict[int, list[Block]] = {}
    for block in join_on_time(sorted(join_on_time(blocks), key=start_of)):
        while len(block.samples):
            day = block.start_ns // DAY_NS
            count = max(block.index_at((day + 1) * DAY_NS), 1)
            days.setdefault(day, []).append(_part(block, 0, count))
            block = _part(block, count, len(block.samples))
    return {day: sorted(parts, key=start_of) for day, parts in sorted(days.items())}


def without_overlaps(blocks: Iterable[Block]) -> Iterator[Block]:
    """Give each time once. The blocks come sorted by their start.

    A stretch that has begun runs to its end; what overlaps it only fills the time after that.
    """
    due_ns, slack_ns = EARLIEST_NS, 0
    spare: list[Block] = []
    for block in chain(blocks, [None]):
        if block and not len(block.samples):
            continue
        while spare and (block is None or block.start_ns > due_ns + slack_ns):
            rest = spare.pop(0)
            rest = rest.cut(due_ns - slack_ns, rest.end_ns)
            if len(rest.samples):
                due_ns, slack_ns = rest.end_ns, half_sample_ns(rest.rate_hz)
                yield rest
        if block and block.start_ns < due_ns - slack_ns:
            spare = [other for other in (*spare, block) if other.end_ns > due_ns]
        elif block:
            due_ns, slack_ns = block.end_ns, half_sample_ns(block.rate_hz)
            yield block


def overlaps(first: list[Block], second: list[Block]) -> bool:
    """Whether two lists of blocks share more time than their jitter explains."""
    ours, theirs = list(map(span_of, first)), list(map(span_of, second))
    slack_ns = sum(4 * half_sample_ns(block.rate_hz) for block in first)
    return covered_ns(ours) + covered_ns(theirs) - covered_ns(ours + theirs) > slack_ns


def without_repeats(blocks: Iterable[Block], stored: Iterable[Block] = ()) -> list[Block]:
    """What is left of blocks without the samples that `stored`, or an earlier block, has at the same time.

    Both come sorted by their start. An overlap with other values is no repeat: after a clock has jumped,
    both stretches are real.
    """
    waiting = iter(stored)
    upcoming = next(waiting, None)
    near: list[Block] = []
    fresh: list[Block] = []
    for block in blocks:
        end_ns = block.end_ns
        while upcoming is not None and upcoming.start_ns < end_ns:
            near.append(upcoming)
            upcoming = next(waiting, None)
        near = [other for other in near if other.end_ns > block.start_ns]
        parts = [block]
        if near:
            new = np.ones(len(block.samples), dtype=bool)
            for other in near:
                if other.start_ns < end_ns and same_rate(block.rate_hz, other.rate_hz):
                    _strike_repeats(block, other, new)
            parts = [_part(block, first, stop) for first, stop in true_runs(new)]
        fresh += parts
        near += parts
    return list(join_on_time(sorted(fresh, key=start_of)))


def _strike_repeats(block: Block, other: Block, new: NDArray[np.bool_]) -> None:
    earlier = min(block, other, key=start_of)
    nominal = round((other.start_ns - block.start_ns) * earlier.rate_hz / SECOND_NS)
    # Each copy may have moved by half a sample when it was joined, so the neighbours are tried too.
    for shift in (nominal, nominal - 1, nominal + 1):
        first, stop = max(shift, 0), min(shift + len(other.samples), len(block.samples))
        if first >= stop:
            continue
        ours, theirs = block.samples[first:stop], other.samples[first - shift : stop - shift]
        equal = (ours == theirs) | ((ours != ours) & (theirs != theirs))  # NaN repeats NaN
        if equal.all() and (shift == nominal or stop - first >= _SHORTEST_REPEAT):
            new[first:stop] = False
            return
        if shift == nominal:
            partly = [(first + low, first + high) for low, high in true_runs(equal, _SHORTEST_REPEAT)]
            for low, high in partly:
                new[low:high] = False


def _part(block: Block, first: int, stop: int) -> Block:
    return Block(block.channel, block.time_of(first), block.rate_hz, block.samples[first:stop], block.flags)
