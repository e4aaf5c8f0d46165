"""Samples into pages and back. A page is one miniSEED record, which keeps every bit and every flag."""

import logging
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.mseed import RecordScanner, decode_records
from seiscore.formats.waveforms.mseed_writer import MseedEncoder, fits_version2
from seiscore.station.protocol.messages import PAGE_BYTES
from seiscore.times import SECOND_NS
from seiscore.waveform import Block

log = logging.getLogger(__name__)

_TOLERANCE_SAMPLES = 0.25


class FilledPage(NamedTuple):
    """A page's bytes, and the time of its samples."""

    data: bytes
    start_ns: int
    end_ns: int


def blocks_of(data: bytes) -> list[Block]:
    """The samples in a page."""
    return [item for item in decode_records(data) if isinstance(item, Block)]


class _Channel:
    def __init__(self, name: str) -> None:
        self.encoder = MseedEncoder(2 if fits_version2(name) else 3, PAGE_BYTES)
        self.waiting: deque[tuple[float, int]] = deque()
        """For each block that is not all in pages: when it came, and the count at its end."""
        self.given = self.paged = 0
        self._first: Block | None = None
        self._count = 0

    def snapped(self, block: Block) -> Block:
        """Without the jitter in its time, which would make it start a page of its own."""
        first, count = self._first, self._count + len(block.samples)
        if first is not None:
            start_ns = first.time_of(self._count)
            off_ns = max(abs(block.start_ns - start_ns), abs(block.end_ns - first.time_of(count)))
            if off_ns * first.rate_hz <= _TOLERANCE_SAMPLES * SECOND_NS:
                self._count = count
                return replace(block, start_ns=start_ns, rate_hz=first.rate_hz)
        self._first, self._count = replace(block, samples=block.samples[:0].copy()), len(block.samples)
        return block


class Pager:
    """Fills a page for each channel. `now` is a monotonic time in seconds."""

    def __init__(self) -> None:
        self._channels: dict[str, _Channel] = {}
        self._scanner = RecordScanner()
        self._last_warned = ""

    def feed(self, blocks: Iterable[Block], now: float) -> list[FilledPage]:
        """The pages that these blocks fill."""
        pages = []
        for block in blocks:
            if block.channel not in self._channels:
                self._channels[block.channel] = _Channel(block.channel)
            channel = self._channels[block.channel]
            try:
                records = channel.encoder.encode([channel.snapped(block)])
            except SeiscoreError as error:  # a date that miniSEED cannot hold
                if self._last_warned != block.channel:
                    log.warning("%s; those samples are left out", error)
                self._last_warned = block.channel
                continue
            channel.given += len(block.samples)
            channel.waiting.append((now, channel.given))
            pages += self._split(channel, records)
        return sorted(pages, key=lambda page: page.end_ns)

    def flush(self, came_before: float) -> list[FilledPage]:
        """Close the pages, full or not, of each channel that has had samples waiting since then."""
        return [
            page
            for channel in self._channels.values()
            if channel.waiting and channel.waiting[0][0] <= came_before
            for page in self._split(channel, channel.encoder.finish())
        ]

    def _split(self, channel: _Channel, records: bytes) -> list[FilledPage]:
        if not records:
            return []
        table = self._scanner.scan(records)[0]
        channel.paged += int(table["count"].sum())
        while channel.waiting and channel.waiting[0][1] <= channel.paged:
            channel.waiting.popleft()
        return [
            FilledPage(records[offset : offset + length].ljust(PAGE_BYTES, b"\0"), start_ns, end_ns)
            for offset, length, start_ns, end_ns in table[["offset", "length", "start_ns", "end_ns"]].tolist()
        ]
