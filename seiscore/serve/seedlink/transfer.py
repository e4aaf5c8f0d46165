"""Which packets one client gets: first its windows from the archive, and then the ring."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from seiscore.serve.auth.access import Access
from seiscore.serve.seedlink.packets import V3_SEQUENCES, Packet, frame3, frame4, packets_of, station_id
from seiscore.serve.seedlink.request import Request, StationRequest
from seiscore.serve.seedlink.ring import FIRST_SEQUENCE, Ring
from seiscore.spans import Interval, add_span, lacking, slices
from seiscore.store.archive.archive import Archive
from seiscore.store.archive.merging import new_parts, span_of
from seiscore.store.archive.records import unpack
from seiscore.times import EARLIEST_NS, LATEST_NS, SECOND_NS

_SLICE_SAMPLES = 200_000
_PATIENCE_NS = 15 * SECOND_NS  # after a window's end, for a channel that is late


@dataclass(frozen=True, slots=True)
class _Start:
    """Where a station's packets begin."""

    sequence: int
    """In the ring."""
    start_ns: int
    end_ns: int
    from_archive: bool = False
    skipped: int = 0
    """How many of its packets from the archive the client has had already."""


@dataclass(slots=True)
class _Stream:
    start: _Start
    station: bytes
    from_archive: list[Interval]
    reached_ns: int = EARLIEST_NS


class Transfer:
    """Made at the end of the handshake, which is what "the next packet" is counted from."""

    def __init__(self, request: Request, access: Access, ring: Ring) -> None:
        self._request = request
        self._access = access
        self._ring = ring
        self._began_ns = time.time_ns()
        self._starts = {id(station): self._start_of(station) for station in request.stations}
        self._streams: dict[str, _Stream | None] = {}
        self._counts: Counter[bytes] = Counter()
        self.sequence = min(start.sequence for start in self._starts.values())
        """The next number in the ring to look at."""
        self._end_ns = max(start.end_ns for start in self._starts.values())

    @property
    def is_finite(self) -> bool:
        """Whether it will end by itself."""
        return self._request.dial_up or self._end_ns < LATEST_NS

    def is_complete(self) -> bool:
        """For a client that has had all that there is: whether nothing more is to be waited for."""
        if not self.is_finite:
            return False
        if (
            self._request.dial_up
            or self._end_ns <= self._began_ns
            or time.time_ns() > self._end_ns + _PATIENCE_NS
        ):
            return True
        return all(stream.reached_ns >= stream.start.end_ns for stream in self._streams.values() if stream)

    def archived(self, archive: Archive) -> Iterator[bytes]:
        """The windows, in time order across all channels. This blocks."""
        if not self.is_finite and not any(start.from_archive for start in self._starts.values()):
            return
        windows: dict[tuple[int, int], dict[str, _Stream]] = {}
        for channel in archive.channels():
            if (stream := self._stream(channel)) and stream.start.from_archive:
                windows.setdefault((stream.start.start_ns, stream.start.end_ns), {})[channel] = stream
        streams = {channel: stream for group in windows.values() for channel, stream in group.items()}
        spans = [span for window, group in windows.items() for span in archive.spans(list(group), *window)]
        ends_ns = {
            streams[span.channel].station: span.end_ns for span in sorted(spans, key=lambda span: span.end_ns)
        }
        for window, inside in slices(spans, _SLICE_SAMPLES):
            blocks = []
            for whole in archive.read({span.channel for span in inside}, *window):
                stream = streams[whole.channel]
                if len((block := whole.cut(stream.start.start_ns, stream.start.end_ns)).samples):
                    add_span(stream.from_archive, span_of(block))
                    blocks.append(block)
            ending = {station for station, end_ns in ends_ns.items() if end_ns <= window[1]}
            yield from self._numbered(packets_of(blocks), ending)

    def frames(self, packets: Iterable[Packet]) -> bytes:
        """Of the ring's packets from `sequence` on, those that the client wants."""
        frames = []
        for sequence, packet in enumerate(packets, self.sequence):
            self.sequence = sequence + 1
            span = packet.span
            if not (stream := self._stream(span.channel)) or sequence < stream.start.sequence:
                continue
            stream.reached_ns = max(stream.reached_ns, span.end_ns)
            for part in _without(packet, stream.from_archive) if stream.from_archive else (packet,):
                if part.span.end_ns > stream.start.start_ns and part.span.start_ns < stream.start.end_ns:
                    frames.append(self._frame(sequence, part, stream))
        return b"".join(frames)

    def _start_of(self, station: StationRequest) -> _Start:
        ring, sequence = self._ring, station.sequence
        end_ns = LATEST_NS if station.end_ns is None else station.end_ns
        start_ns = EARLIEST_NS if station.start_ns is None else station.start_ns
        if sequence is not None and self._request.version == 3:
            sequence = ring.next - (ring.next - sequence) % V3_SEQUENCES
            if sequence >= ring.oldest:
                start_ns = EARLIEST_NS  # the time is only for when the number fails: channels lag each other
        if sequence is not None and ring.oldest <= sequence <= ring.next:
            return _Start(sequence, start_ns, end_ns)
        # Such a number counts packets from the archive; without a time, those of DATA ALL.
        resumes = self._request.version == 4 and sequence is not None and 1 < sequence < FIRST_SEQUENCE
        if station.start_ns is None and not resumes:
            is_old = sequence is not None and sequence < ring.oldest
            return _Start(ring.oldest if is_old else ring.next, start_ns, end_ns)
        return _Start(ring.recent(), start_ns, end_ns, True, (sequence or 1) - 1 if resumes else 0)

    def _stream(self, channel: str) -> _Stream | None:
        if channel not in self._streams:
            station = self._request.station_for(channel, self._access)
            name = station_id(channel).encode("ascii", "replace")
            self._streams[channel] = _Stream(self._starts[id(station)], name, []) if station else None
        return self._streams[channel]

    def _numbered(self, packets: list[Packet], ending: set[bytes]) -> Iterator[bytes]:
        """The archive's packets are counted by station, with numbers that are not the ring's.

        An archive that grows is cut into other packets at its end. So the last one of a station that goes
        on has the number before its first in the ring, and a client that has it resumes there.
        """
        is_v4 = self._request.version == 4
        first = 0 if is_v4 else self.sequence - V3_SEQUENCES // 2
        wanted = [(packet, stream) for packet in packets if (stream := self._stream(packet.span.channel))]
        last = {stream.station: packet for packet, stream in wanted if stream.station in ending}
        for packet, stream in wanted:
            stream.reached_ns = max(stream.reached_ns, packet.span.end_ns)
            self._counts[stream.station] += 1
            if is_v4 and stream.start.end_ns == LATEST_NS and last.get(stream.station) is packet:
                yield self._frame(self.sequence - 1, packet, stream)
            elif self._counts[stream.station] > stream.start.skipped:
                yield self._frame(first + self._counts[stream.station], packet, stream)

    def _frame(self, sequence: int, packet: Packet, stream: _Stream) -> bytes:
        if self._request.version == 3:
            return frame3(sequence, packet.record)
        return frame4(sequence, packet.record, packet.format, stream.station)


def _without(packet: Packet, sent: list[Interval]) -> list[Packet]:
    """What is left of a packet that the archive may have had too."""
    parts = lacking(packet.span, sent)
    if not parts or parts == [packet.span]:
        return [packet] * len(parts)
    return packets_of(part for block in unpack(packet.record) for part in new_parts(block, sent))
