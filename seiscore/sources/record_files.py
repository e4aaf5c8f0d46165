"""Reading miniSEED files in time order, whatever order their records are in.

One pass over the headers sums each file up as extents: short stretches of neighbouring records. Then
extents are loaded as their time comes, so that memory holds about one extent of each channel.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass
from io import FileIO

import numpy as np
from numpy.typing import NDArray

from seiscore._kernels.codecs.mseed_scan import EXTENT, RECORD, find_extents
from seiscore._kernels.codecs.mseed_unpack import TIME_TOLERANCE_NS
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.mseed import Records, RecordScanner, RecordUnpacker, Rename
from seiscore.selection import Selection
from seiscore.sources.damage import DamageLog
from seiscore.times import MINUTE_NS
from seiscore.waveform import Batch, Damage

BATCH_SAMPLES = 1_000_000
BATCH_NS = 10 * MINUTE_NS
_EXTENT_BYTES = 1 << 15
_MOST_OPEN = 64
_CHUNK_BYTES = 1 << 18  # stays in the processor's cache between reading and scanning


@dataclass(frozen=True, slots=True)
class RecordFile:
    """Where records lie: a file that is opened when needed, or a stretch of the open spool."""

    name: str
    place: str | FileIO
    start: int
    end: int

    def open(self) -> AbstractContextManager[FileIO]:
        """The file, for the length of a `with` block."""
        return FileIO(self.place) if isinstance(self.place, str) else nullcontext(self.place)


@dataclass(frozen=True, slots=True)
class Excerpt:
    """The part of an index that a time window needs. Another process can read the window from it."""

    files: list[RecordFile]
    channels: list[str]
    extents: NDArray[np.void]
    rename: Rename | None = None


class RecordIndex:
    """The extents of any number of files."""

    def __init__(self, damage: DamageLog, rename: Rename | None = None) -> None:
        self._damage, self._rename = damage, rename
        self._scanner = RecordScanner(rename=rename)
        self._files: list[RecordFile] = []
        self._sorted = np.empty(0, EXTENT)
        self._added = bytearray()

    @classmethod
    def of_excerpt(cls, excerpt: Excerpt, damage: DamageLog) -> "RecordIndex":
        """An index that holds just an excerpt."""
        index = cls(damage, excerpt.rename)
        index._scanner = RecordScanner(excerpt.channels, excerpt.rename)
        index._files, index._sorted = list(excerpt.files), excerpt.extents
        return index

    def excerpt(self, wanted: Selection) -> Excerpt:
        """The extents that reach into a time window, and their files."""
        extents = self.extents()[_inside(self.extents(), wanted)]
        numbers, extents["file"] = np.unique(extents["file"], return_inverse=True)
        return Excerpt(
            [self._files[number] for number in numbers], list(self._scanner.channels), extents, self._rename
        )

    @property
    def channels(self) -> list[str]:
        """Every channel found, sorted."""
        return sorted(self._scanner.channels)

    def add(self, source: RecordFile) -> None:
        """Index a file as far as it reached when it was listed; it may still be growing."""
        number, at, size = len(self._files), source.start, _CHUNK_BYTES
        self._files.append(source)
        with source.open() as file:
            while at < source.end:
                file.seek(at)
                data = file.read(min(size, source.end - at))
                final = len(data) < size or at + size == source.end
                records, skipped, used = self._scanner.scan(data, final)
                for reason, offset, length in skipped:
                    self._damage.add(source.name, Damage(reason, at + offset - source.start, length))
                extents = find_extents(records, _EXTENT_BYTES, BATCH_NS)
                extents["offset"] += at
                extents["file"] = number
                self._added += extents.tobytes()
                at = source.end if final else at + used
                size = _CHUNK_BYTES if used else 2 * size

    def extents(self) -> NDArray[np.void]:
        """All extents, by the time that they start."""
        if self._added:
            table = np.concatenate([self._sorted, np.frombuffer(self._added, EXTENT)])
            self._added = bytearray()
            self._sorted = table.take(table["start_ns"].argsort(kind="stable"))
        return self._sorted

    def batches(self, wanted: Selection) -> Iterator[tuple[Batch, float]]:
        """The wanted samples in time order, without repeats, and with each batch the fraction done."""
        extents = self.extents()
        if not (inside := _inside(extents, wanted)).all():
            extents = extents[inside]
        if not len(extents):
            return
        end_ns = min(int(extents["end_ns"].max()), wanted.end_ns)
        taken = np.array([wanted.takes(channel) for channel in self._scanner.channels])
        queue = _Queue(self._files, self._scanner, extents, wanted, taken)
        unpacker = RecordUnpacker(self._scanner.channels, drop_repeats=True)
        with closing(queue):
            while len(records := queue.take()):
                blocks, failures = unpacker.unpack(queue.pieces, records)
                self._damage.add_repeats(unpacker.take_repeats())
                for reason, record in failures:
                    self._damage.add(*queue.describe(reason, record))
                next_ns = queue.next_ns()
                until_ns = end_ns if next_ns is None else next_ns - TIME_TOLERANCE_NS
                yield Batch(wanted.cut(blocks), until_ns), queue.fraction_done()


def _inside(table: NDArray[np.void], wanted: Selection) -> NDArray[np.bool_]:
    inside: NDArray[np.bool_] = (table["end_ns"] > wanted.start_ns) & (table["start_ns"] < wanted.end_ns)
    return inside


class _Queue:
    """Records in the order of their start times, loaded a little ahead of their use."""

    def __init__(
        self,
        files: list[RecordFile],
        scanner: RecordScanner,
        extents: NDArray[np.void],
        wanted: Selection,
        taken: NDArray[np.bool_],
    ) -> None:
        self._files, self._scanner, self._extents = files, scanner, extents
        self._wanted, self._taken = wanted, taken
        self._starts_ns = np.ascontiguousarray(extents["start_ns"])
        self._samples_through = extents["count"].cumsum(dtype=np.int64)
        self._loaded = 0
        self._open: dict[int, FileIO] = {}
        self._closing = ExitStack()
        self._waiting: Records = np.empty(0, RECORD)
        self._origins: dict[int, NDArray[np.void]] = {}
        self.pieces: dict[int, bytes | memoryview] = {}
        """The bytes of the records that were last taken, and of those that wait."""

    def take(self) -> Records:
        """The records of the next batch; none at the end."""
        oldest = self._waiting["piece"].min(initial=self._loaded)
        for piece in [piece for piece in self.pieces if piece < oldest]:
            del self.pieces[piece], self._origins[piece]
        while True:
            starts_ns = self._waiting["start_ns"]
            count = 0
            if len(starts_ns):
                by_size = self._waiting["count"].cumsum().searchsorted(BATCH_SAMPLES) + 1
                count = int(min(by_size, starts_ns.searchsorted(starts_ns[0] + BATCH_NS)))
            if self._loaded == len(self._extents):
                break
            # A tie need not wait, or a stuck clock would bring its whole file into memory.
            if count < len(starts_ns) and starts_ns[count] <= self._starts_ns[self._loaded]:
                break
            self._load()
        records, self._waiting = self._waiting[:count], self._waiting[count:]
        return records

    def next_ns(self) -> int | None:
        """When the first record that has not been taken starts."""
        return int(self._waiting["start_ns"][0]) if len(self._waiting) else None

    def fraction_done(self) -> float:
        """The share of all samples that has been taken."""
        done = self._samples_through[self._loaded - 1] - self._waiting["count"].sum()
        return float(done / self._samples_through[-1])

    def describe(self, reason: str, record: np.void) -> tuple[str, Damage]:
        """The file of a damaged record, and its place there."""
        extents = self._origins[int(record["piece"])]
        ends = extents["length"].cumsum()
        row = ends.searchsorted(record["offset"], side="right")
        source = self._files[extents["file"][row]]
        offset = extents["offset"][row] + extents["length"][row] - ends[row] + record["offset"] - source.start
        channel = self._scanner.channels[record["channel"]]
        return source.name, Damage(reason, int(offset), int(record["length"]), channel)

    def close(self) -> None:
        """Close the files; they are opened again if needed."""
        self._open.clear()
        self._closing.close()

    def _file(self, number: int) -> FileIO:
        if number not in self._open:
            if len(self._open) == _MOST_OPEN:
                self.close()
            self._open[number] = self._closing.enter_context(self._files[number].open())
        return self._open[number]

    def _load(self) -> None:
        first = self._loaded
        self._loaded = min(
            int(self._samples_through.searchsorted(self._samples_through[first] + BATCH_SAMPLES)) + 1,
            first + 4096,
            len(self._extents),
        )
        extents = self._extents[first : self._loaded]
        extents = extents.take(np.lexsort((extents["offset"], extents["file"])))
        data = np.empty(extents["length"].sum(), np.uint8).data
        at = 0
        for _, _, offset, length, _, number in extents.tolist():
            file = self._file(number)
            file.seek(offset)
            if file.readinto(data[at : at + length]) != length:
                raise SeiscoreError(f"{self._files[number].name}: it shrank while being read; try again")
            at += length
        records, skipped, _ = self._scanner.scan(data)
        if skipped or len(self._scanner.channels) != len(self._taken):
            raise SeiscoreError("an input file was rewritten while being read; try again")
        records["piece"] = first
        self.pieces[first], self._origins[first] = data, extents
        if self._wanted != Selection():
            records = records[_inside(records, self._wanted) & self._taken[records["channel"]]]
        both = np.frombuffer(self._waiting.tobytes() + records.tobytes(), RECORD)
        self._waiting = both.take(both["start_ns"].argsort(kind="stable"))
