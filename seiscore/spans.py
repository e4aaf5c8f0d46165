"""Stretches of time for which a channel has samples."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from seiscore.times import SECOND_NS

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
        last = merged[-1] if merged else None
        if (
            last
            and span.start_ns <= last.end_ns + half_sample_ns(span.rate_hz)
            and same_rate(last.rate_hz, span.rate_hz)
            and last.volume == span.volume
        ):
            end_ns = max(last.end_ns, span.end_ns)
            merged[-1] = Span(last.channel, last.start_ns, end_ns, last.rate_hz, last.volume)
        else:
            merged.append(span)
    return merged


def covered_ns(spans: Iterable[Span], start_ns: int, end_ns: int) -> int:
    """How much of a window has samples, counting overlaps once."""
    total = 0
    for span in sorted(spans, key=lambda span: span.start_ns):
        until_ns = min(span.end_ns, end_ns)
        total += max(until_ns - max(span.start_ns, start_ns), 0)
        start_ns = max(start_ns, until_ns)
    return total
