"""The unbroken segments of some waveforms, found without keeping their samples."""

from collections.abc import Iterable
from dataclasses import dataclass

from seiscore.waveform import Batch, Block


@dataclass(slots=True)
class Segment:
    """One channel between two gaps, with the times of its first and last sample."""

    channel: str
    start_ns: int
    rate_hz: float
    last_ns: int = 0
    samples: int = 0


def list_segments(batches: Iterable[Batch]) -> list[Segment]:
    """By channel and time."""
    segments: list[Segment] = []
    latest: dict[str, tuple[Block, Segment]] = {}
    for block in (block for batch in batches for block in batch.blocks):
        earlier, segment = latest.get(block.channel, (block, None))
        if segment is None or not block.continues(earlier):
            segment = Segment(block.channel, block.start_ns, block.rate_hz)
            segments.append(segment)
        segment.last_ns = block.time_of(len(block.samples) - 1)
        segment.samples += len(block.samples)
        last = Block(block.channel, segment.last_ns, block.rate_hz, block.samples[-1:].copy())
        latest[block.channel] = last, segment
    return sorted(segments, key=lambda segment: (segment.channel, segment.start_ns))
