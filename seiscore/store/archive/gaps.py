"""What one set of spans has that another lacks."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace

from seiscore.spans import Span, half_sample_ns
from seiscore.times import EARLIEST_NS, LATEST_NS, MINUTE_NS, SECOND_NS
from seiscore.waveform import Block


def span_of(block: Block) -> Span:
    """The time that a block covers."""
    return Span(block.channel, block.start_ns, block.end_ns, block.rate_hz)


def add_span(held: list[Span], span: Span) -> None:
    """Keep one channel's spans sorted and apart, whatever their rates."""
    half_ns = half_sample_ns(span.rate_hz)
    first = bisect_right(held, span.start_ns - half_ns - 1, key=lambda one: one.end_ns)
    last = bisect_right(held, span.end_ns + half_ns, key=lambda one: one.start_ns)
    if first < last:
        start_ns, end_ns = min(span.start_ns, held[first].start_ns), max(span.end_ns, held[last - 1].end_ns)
        span = Span(span.channel, start_ns, end_ns, span.rate_hz)
    held[first:last] = [span]


def lacking(wanted: Span, held: Sequence[Span]) -> list[Span]:
    """The parts of a span that spans kept by `add_span` do not cover. Less than half a sample is nothing."""
    half_ns = half_sample_ns(wanted.rate_hz)
    edges = [wanted.start_ns]
    for at in range(bisect_right(held, wanted.start_ns, key=lambda one: one.end_ns), len(held)):
        if held[at].start_ns >= wanted.end_ns:
            break
        edges += [held[at].start_ns, held[at].end_ns]
    edges.append(wanted.end_ns)
    parts = zip(edges[::2], edges[1::2], strict=True)
    return [replace(wanted, start_ns=start, end_ns=end) for start, end in parts if end - start > half_ns]


def window_of(span: Span) -> tuple[int, int]:
    """A window that holds a span's samples and no others, even if their times are a little off."""
    half_ns = half_sample_ns(span.rate_hz)
    return span.start_ns - half_ns, span.end_ns - half_ns


def just_after(time_ns: int) -> int:
    """The end of a window that holds a sample at this time, which clients give in microseconds."""
    return min(time_ns + 500, LATEST_NS)


def new_parts(block: Block, held: Sequence[Span]) -> list[Block]:
    """The samples of a block that spans kept by `add_span` do not cover."""
    parts = (block.cut(*window_of(span)) for span in lacking(span_of(block), held))
    return [part for part in parts if len(part.samples)]


def slices(spans: Sequence[Span], samples: int) -> Iterator[tuple[tuple[int, int], list[Span]]]:
    """Windows of about so many samples, but a minute at least, that cover the spans; each with its own."""
    rate_hz = sum({span.channel: span.rate_hz for span in spans}.values())
    step_ns = max(round(samples / (rate_hz or 1) * SECOND_NS), MINUTE_NS)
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
