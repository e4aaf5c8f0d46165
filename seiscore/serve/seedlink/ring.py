"""The newest records under their sequence numbers, kept on disk so that clients resume across a restart.

A segment is a file named by its first sequence number: `_MAGIC`, a line of JSON with the stretches of each
channel that earlier segments reached, and records. Only its head is synced at once. A run starts a new
segment, so a number is never used twice, whatever a power cut took from the last one.
"""

import json
import logging
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from seiscore.errors import SeiscoreError
from seiscore.serve.seedlink.packets import Packet, split_records
from seiscore.spans import Interval, Span, add_span
from seiscore.store.disk import replacing, sync_file, write_all

log = logging.getLogger(__name__)

FIRST_SEQUENCE = 1 << 40
"""The numbers below it are for packets that come from the archive."""
SEGMENT_PACKETS = 1024

_NAME = b"seiscore seedlink "
_MAGIC = _NAME + b"1\n"
_IN_MEMORY = 4
_MOST_SPANS = 100
_SAVED_SPANS = 3
_RECENT_S = 5.0


class Ring:
    """One thread appends; any number read. Without a folder it is only in memory."""

    def __init__(self, folder: Path | None, capacity_bytes: int) -> None:
        self._folder = folder
        self._capacity_bytes = capacity_bytes
        self._file: BinaryIO | None = None
        self._failing = False
        self._memory: dict[int, list[Packet]] = {}
        self._marks: deque[tuple[float, int]] = deque()
        self._rates_hz: dict[str, float] = {}
        self.held: dict[str, list[Interval]] = {}
        """The latest stretches of each channel that have had their numbers. For the appending thread."""
        paths = sorted(folder.glob("[0-9]" * 16)) if folder else []
        self._sizes = {int(path.name): path.stat().st_size for path in paths}
        self.next = max(self._sizes) + SEGMENT_PACKETS if paths else FIRST_SEQUENCE
        """The number that the next packet will get."""
        self.oldest = min(self._sizes, default=self.next)
        if paths:
            self._recall(paths[-1])

    def append(self, packets: Sequence[Packet]) -> None:
        """Number packets and keep them. A disk that fails costs only the depth of the ring."""
        now = time.monotonic()
        self._marks.append((now, self.next))
        while self._marks[0][0] < now - _RECENT_S:
            self._marks.popleft()
        while packets:
            first = self.next - self.next % SEGMENT_PACKETS
            if first == self.next:
                self._start_segment(first)
            room = first + SEGMENT_PACKETS - self.next
            part, packets = packets[:room], packets[room:]
            self._write(first, b"".join(packet.record for packet in part))
            self._note([packet.span for packet in part])
            self._memory[first] += part
            self.next += len(part)

    def recent(self) -> int:
        """A number from a few seconds ago. What came before it is in the archive by now."""
        marks = list(self._marks)
        return next((number for when, number in marks if when >= time.monotonic() - _RECENT_S), self.next)

    def in_memory(self, sequence: int) -> list[Packet] | None:
        """The packets from a number to the end of its segment; None if they must be read from the disk."""
        place = sequence % SEGMENT_PACKETS
        segment = self._memory.get(sequence - place)
        return None if segment is None else segment[place:]

    def on_disk(self, sequence: int) -> list[Packet]:
        """As `in_memory`, for a segment that is closed. It may have ended early, or be gone."""
        place = sequence % SEGMENT_PACKETS
        return _read_segment(self._folder / f"{sequence - place:016d}")[1][place:] if self._folder else []

    def close(self) -> None:
        """Sync and close the newest segment."""
        file, self._file = self._file, None
        if file:
            with suppress(OSError), file:  # the archive has it all
                sync_file(file)

    def _recall(self, path: Path) -> None:
        head, packets = _read_segment(path)
        try:
            self._note([Span(channel, *row) for channel, rows in json.loads(head).items() for row in rows])
        except (ValueError, TypeError, AttributeError, ArithmeticError):
            log.warning("%s is damaged; SeedLink clients that resume may get some samples again", path)
        self._note([packet.span for packet in packets])

    def _note(self, spans: Sequence[Span]) -> None:
        for span in spans:
            held = self.held.setdefault(span.channel, [])
            add_span(held, span)
            del held[:-_MOST_SPANS]
            self._rates_hz[span.channel] = span.rate_hz

    def _start_segment(self, first: int) -> None:
        self.close()
        self._memory[first] = []
        if len(self._memory) > _IN_MEMORY:
            del self._memory[min(self._memory)]
        if self._folder:
            try:
                self._open_segment(self._folder, first)
                self._failing = False
            except OSError as error:
                self._warn_once(error)
        self.oldest = min([*self._sizes, *self._memory])

    def _open_segment(self, folder: Path, first: int) -> None:
        while len(self._sizes) > 1 and sum(self._sizes.values()) > self._capacity_bytes:
            (folder / f"{(oldest := min(self._sizes)):016d}").unlink(missing_ok=True)
            del self._sizes[oldest]
        held = {
            channel: [(*interval, self._rates_hz[channel]) for interval in spans[-_SAVED_SPANS:]]
            for channel, spans in self.held.items()
        }
        path = folder / f"{first:016d}"
        with replacing(path) as file:
            self._sizes[first] = file.write(_MAGIC + json.dumps(held, separators=(",", ":")).encode() + b"\n")
        self._file = path.open("ab", buffering=0)

    def _write(self, first: int, data: bytes) -> None:
        if self._file:
            try:
                write_all(self._file, data)
                self._sizes[first] += len(data)
            except OSError as error:
                self.close()
                self._warn_once(error)

    def _warn_once(self, error: OSError) -> None:
        if not self._failing:
            log.warning("%s: %s; SeedLink clients can resume only from memory", self._folder, error.strerror)
        self._failing = True


def _read_segment(path: Path) -> tuple[bytes, list[Packet]]:
    try:
        magic, head, records = [*path.read_bytes().split(b"\n", 2), b"", b""][:3]
    except OSError:
        return b"", []
    if magic + b"\n" == _MAGIC:
        return head, split_records(records)
    if magic.startswith(_NAME) and magic[len(_NAME) :].isdigit():
        raise SeiscoreError(f"{path} is of a later format; install a newer seiscore, or remove its folder")
    return b"", []
