"""The one way to reckon with intervals, and with the stretches of time for which a channel has samples."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from seiscore.times import EARLIEST_NS, LATEST_NS, MINUTE_NS, SECOND_NS

Interval = tuple[int, int]
"""From a start up to but not including an end. A list called `held` is sorted, and its intervals apart."""

_START, _END = itemgetter(0), itemgetter(1)
RATE_TOLERANCE = 1e-4
"""A measured rate wavers by less than this share, which is also what the miniSEED decoder allows."""


@dataclass(frozen=True, slots=True)
class Span:
    """An unbroken stretch of one channel."""

    channel: str
    start_ns: int
    end_ns: int
    """When the sample after the last one is due."""
    rate_hz: float
    volume: str | None = None
    """Where it was offloaded to; None if it is in the archive itself."""

    @property
    def interval(self) -> Interval:
        """Its start and end."""
        return self.start_ns, self.end_ns

    @property
    def samples(self) -> int:
        """How many it holds if its clock does not drift."""
        return round((self.end_ns - self.start_ns) * self.rate_hz / SECOND_NS)

    def cut(self, window: Interval) -> "Span":
        """The part inside a window; see `intersection`."""
        return Span(self.channel, *intersection(self.interval, window), self.rate_hz, self.volume)


def intersection(first: Interval, second: Interval) -> Interval:
    """What two intervals share. If that is nothing, it does not end after its start."""
    return max(first[0], second[0]), min(first[1], second[1])


def overlap(first: Interval, second: Interval) -> int:
    """The length that two intervals share, or minus the gap between them."""
    return min(first[1], second[1]) - max(first[0], second[0])


def union(intervals: Iterable[Interval], slack: int = 0) -> list[Interval]:
    """Intervals sorted and apart: those that overlap, or have a gap of at most `slack`, become one."""
    held: list[Interval] = []
    for start, end in sorted(intervals):
        if held and start <= held[-1][1] + slack:
            held[-1] = held[-1][0], max(held[-1][1], end)
        else:
            held.append((start, end))
    return held


def insert(held: list[Interval], new: Interval, slack: int = 0) -> int:
    """The `union` with one more interval, in place. Returns the position of the one that now holds it."""
    start, end = new
    first, stop = bisect_left(held, start - slack, key=_END), bisect_right(held, end + slack, key=_START)
    if first < stop:
        new = min(start, held[first][0]), max(end, held[stop - 1][1])
    held[first:stop] = [new]
    return first


def difference(wanted: Interval, held: Sequence[Interval], slack: int = 0) -> list[Interval]:
    """The parts of an interval that are not held, and are longer than `slack`."""
    (start, end), parts = wanted, []
    for low, high in held[bisect_right(held, start, key=_END) : bisect_left(held, end, key=_START)]:
        if low - start > slack:
            parts.append((start, low))
        start = high
    return [*parts, (start, end)] if end - start > slack else parts


def same_rate(first_hz: float, second_hz: float) -> bool:
    """Whether two rates are those of one recording."""
    return math.isclose(first_hz, second_hz, rel_tol=RATE_TOLERANCE)


def half_sample_ns(rate_hz: float) -> int:
    """How far a sample may be from where it is due, without that being a gap."""
    return round(SECOND_NS / 2 / rate_hz)


def merge_spans(spans: Iterable[Span]) -> list[Span]:
    """One channel's spans in time order, with those that touch or overlap made one."""
    merged: list[Span] = []
    for span in sorted(spans, key=lambda span: span.start_ns):
        if merged and (both := _merged(merged[-1], span)):
            merged[-1] = both
        else:
            merged.append(span)
    return merged


def merge_counted(parts: Iterable[tuple[Span, int]], window: Interval) -> list[tuple[Span, int]]:
    """`merge_spans` within a window, for spans with their numbers of samples. An overlap counts once."""
    merged: list[tuple[Span, int]] = []
    for whole, count in sorted(parts, key=lambda part: part[0].start_ns):
        span = whole.cut(window)
        if span.start_ns >= span.end_ns:
            continue
        count = count if span == whole else span.samples
        if merged and (both := _merged(merged[-1][0], span)):
            last, before = merged[-1]
            shared = span.cut(last.interval).samples
            merged[-1] = both, before + (0 if span.end_ns <= last.end_ns else count - max(shared, 0))
        else:
            merged.append((span, count))
    return merged


def _merged(first: Span, later: Span) -> Span | None:
    if (
        later.start_ns <= first.end_ns + half_sample_ns(later.rate_hz)
        and same_rate(first.rate_hz, later.rate_hz)
        and first.volume == later.volume
    ):
        return Span(
            first.channel, first.start_ns, max(first.end_ns, later.end_ns), first.rate_hz, first.volume
        )
    return None


def covered_ns(spans: Iterable[Span], start_ns: int = EARLIEST_NS, end_ns: int = LATEST_NS) -> int:
    """How much of a window has samples, counting overlaps once."""
    return sum(max(overlap(part, (start_ns, end_ns)), 0) for part in union(span.interval for span in spans))


def add_span(held: list[Interval], span: Span) -> None:
    """`insert` for a span. A gap of up to half a sample is none."""
    insert(held, span.interval, half_sample_ns(span.rate_hz))


def lacking(wanted: Span, held: Sequence[Interval]) -> list[Span]:
    """`difference` for a span. Up to half a sample is nothing."""
    return [wanted.cut(part) for part in difference(wanted.interval, held, half_sample_ns(wanted.rate_hz))]


def window_of(span: Span) -> Interval:
    """A window that holds a span's samples and no others, even if their times are a little off."""
    half_ns = half_sample_ns(span.rate_hz)
    return span.start_ns - half_ns, span.end_ns - half_ns


def slices(
    spans: Sequence[Span], samples: int, least_ns: int = MINUTE_NS
) -> Iterator[tuple[Interval, list[Span]]]:
    """Windows of about so many samples, but `least_ns` or longer, that cover the spans; each with its own."""
    rate_hz = sum({span.channel: span.rate_hz for span in spans}.values())
    step_ns = max(round(samples / (rate_hz or 1) * SECOND_NS), least_ns)
    waiting = sorted(spans, key=lambda span: -span.start_ns)
    inside: list[Span] = []
    end_ns = EARLIEST_NS
    while waiting or inside:
        start_ns = end_ns if inside else waiting[-1].start_ns
        end_ns = min(start_ns + step_ns, LATEST_NS)
        while waiting and waiting[-1].start_ns < end_ns:
            inside.append(waiting.pop())
        yield (start_ns, end_ns), inside
        inside = [span for span in inside if span.end_ns > end_ns]


def true_runs(mask: NDArray[np.bool_], shortest: int = 1) -> list[list[int]]:
    """The first index of each run of true values, and the one after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    runs: list[list[int]] = edges[edges[:, 1] - edges[:, 0] >= shortest].tolist()
    return runs
