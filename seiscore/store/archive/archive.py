"""The waveform archive as its users see it: day files, journal and offloaded volumes as one."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.selection import Patterns, matcher
from seiscore.spans import Span, covered_ns, intersection, merge_counted, merge_spans, overlap, slices
from seiscore.store.archive.dayfiles import DayFiles
from seiscore.store.archive.intake import Intake
from seiscore.store.archive.journal import read_journal
from seiscore.store.archive.merging import (
    by_day,
    join_on_time,
    span_of,
    start_of,
    without_overlaps,
    without_repeats,
)
from seiscore.store.archive.openday import OpenDay
from seiscore.store.archive.records import LIVE_RECORD_BYTES, Extent, length_to_match, pack
from seiscore.store.archive.sds import date_of, day_path
from seiscore.store.archive.settings import ArchiveSettings
from seiscore.store.archive.volumes import Volumes
from seiscore.times import DAY_NS, EARLIEST_NS, LATEST_NS, SECOND_NS
from seiscore.waveform import Batch, Block, by_channel

_BATCH_SAMPLES = 4_000_000


@dataclass(frozen=True, slots=True)
class DayCoverage:
    """How much of a UTC day a channel has samples for."""

    channel: str
    date: date
    coverage: float
    """From 0 to 1."""
    volume: str | None = None
    """Where some of it was offloaded to."""


class Archive:
    """Any thread may use it, and any number of programs may read beside the one that writes.

    A window runs from `start_ns` up to but not including `end_ns`. Answers come channel by channel, in the
    order of their codes, and in time order within each.
    """

    def __init__(self, folder: Path) -> None:
        self.files = DayFiles(folder)
        self.volumes = Volumes(folder / "volumes.sqlite")
        self._folder = folder
        self._intake: Intake | None = None

    def start_writing(self, settings: ArchiveSettings, on_stored: Callable[[int, int], None]) -> None:
        """Recover from a crash and take blocks from now on. For `DataFolder`, which holds the lock."""
        self.files.recover()
        self._intake = Intake(self._folder / "journal", self.files, settings, on_stored)

    def add(self, blocks: Iterable[Block]) -> None:
        """Store blocks, in any order; repeats are stored once. They outlive this program when it returns.

        While the disk takes nothing they are held in memory and `fault` says why. `DiskError` means that
        this memory is used up too, and that none of the blocks was taken.
        """
        self._writer().add(blocks)

    def sync(self) -> None:
        """Wait until all that was added would survive a power cut, or raise `DiskError`."""
        self._writer().sync()

    def flush(self) -> None:
        """Wait until all that was added is in the day files, or raise `DiskError`."""
        self._writer().flush()

    def reconfigure(self, settings: ArchiveSettings) -> None:
        """Use other intervals, once the running ones have passed."""
        self._writer().settings = settings

    @property
    def fault(self) -> str | None:
        """Why this writer's samples are not reaching the disk, as long as that lasts."""
        return self._intake.fault if self._intake else None

    def channels(self, patterns: Patterns = "*") -> list[str]:
        """The channels that have any samples."""
        return list(self._select(patterns, EARLIEST_NS, LATEST_NS))

    def read(
        self, patterns: Patterns = "*", start_ns: int = EARLIEST_NS, end_ns: int = LATEST_NS
    ) -> Iterator[Block]:
        """The samples of a window, each time once. A stretch of over a million samples comes in parts."""
        for channel, pending in self._select(patterns, start_ns, end_ns).items():
            blocks = (
                block.cut(start_ns, end_ns)
                for opened, others in self._days(channel, pending, start_ns, end_ns)
                for block in heapq.merge(opened.blocks() if opened else (), others, key=start_of)
            )
            yield from join_on_time(without_overlaps(blocks))

    def batches(
        self,
        patterns: Patterns = "*",
        start_ns: int = EARLIEST_NS,
        end_ns: int = LATEST_NS,
        samples: int | None = None,
    ) -> Iterator[Batch]:
        """The samples of a window in time order across all channels, about `samples` at a time."""
        spans = self.spans(patterns, start_ns, end_ns)
        channels = {span.channel for span in spans}
        for window, _ in slices(spans, samples or _BATCH_SAMPLES, 10 * SECOND_NS):
            until_ns = min(window[1], end_ns)
            yield Batch(list(self.read(channels, window[0], until_ns)), until_ns)

    def records(
        self,
        patterns: Patterns = "*",
        start_ns: int = EARLIEST_NS,
        end_ns: int = LATEST_NS,
        record_length: int | None = None,
    ) -> Iterator[bytes]:
        """A window as miniSEED, a few whole records at a time, with overlaps of other values included.

        Records are passed on as they are stored, unless they cross the window's edge or another
        `record_length` is asked for.
        """
        for channel, pending in self._select(patterns, start_ns, end_ns).items():
            for opened, others in self._days(channel, pending, start_ns, end_ns):
                extents = opened.extents if opened else []
                length = record_length or length_to_match(extents[0].record_length if extents else 1)
                pieces: list[Extent | Block] = [*extents, *others]
                for piece in sorted(pieces, key=lambda piece: piece.start_ns):
                    if isinstance(piece, Block):
                        blocks = [piece]
                    else:
                        assert opened
                        inside = start_ns <= piece.start_ns and piece.end_ns <= end_ns
                        if inside and record_length in (None, piece.record_length):
                            yield from opened.runs(piece)
                            continue
                        blocks = opened.decode(piece)
                    cuts = (block.cut(start_ns, end_ns) for block in blocks)
                    yield from (pack(cut, length) for cut in cuts if len(cut.samples))

    def estimate_bytes(
        self, patterns: Patterns = "*", start_ns: int = EARLIEST_NS, end_ns: int = LATEST_NS
    ) -> int:
        """About how much `records` would give, from the index alone; 0 only if there is nothing."""
        total = 0
        for channel, pending in self._select(patterns, start_ns, end_ns).items():
            for file in self.files.index.files(channel, start_ns, end_ns):
                if start_ns <= file.start_ns and file.end_ns <= end_ns:
                    total += file.size
                    continue
                for extent in self.files.index.extents(file, start_ns, end_ns):
                    inside_ns = overlap((extent.start_ns, extent.end_ns), (start_ns, end_ns))
                    share = extent.length * inside_ns // (extent.end_ns - extent.start_ns)
                    total += max(share, extent.record_length)
            for span in _spans_of(pending) + self.volumes.spans(channel, start_ns, end_ns):
                samples = covered_ns([span], start_ns, end_ns) * span.rate_hz / SECOND_NS
                total += LIVE_RECORD_BYTES + round(2 * samples)  # compressed, a sample seldom takes more
        return total

    def spans(
        self, patterns: Patterns = "*", start_ns: int = EARLIEST_NS, end_ns: int = LATEST_NS
    ) -> list[Span]:
        """The unbroken stretches, cut to the window. Offloaded ones name their volume."""
        return list(self.each_span(patterns, start_ns, end_ns))

    def each_span(self, patterns: Patterns, start_ns: int, end_ns: int) -> Iterator[Span]:
        """As `spans`, with only one channel's in memory at a time."""
        for channel, pending in self._select(patterns, start_ns, end_ns).items():
            files = self.files.index.files(channel, start_ns, end_ns)
            here = _spans_of(pending) + [span for file in files for span in self.files.index.spans(file)]
            spans = merge_spans(here) + merge_spans(self.volumes.spans(channel, start_ns, end_ns))
            parts = (span.cut((start_ns, end_ns)) for span in sorted(spans, key=lambda span: span.start_ns))
            yield from (part for part in parts if part.start_ns < part.end_ns)

    def counted_spans(self, patterns: Patterns, start_ns: int, end_ns: int) -> Iterator[tuple[Span, int]]:
        """As `spans`, each with its samples: under a drifting clock, not its length times its rate."""
        index = self.files.index
        for channel, pending in self._select(patterns, start_ns, end_ns).items():
            files = index.files(channel, start_ns, end_ns)
            parts = [(span, span.samples) for span in _spans_of(pending)]
            parts += [part for file in files for part in index.counted_parts(file, start_ns, end_ns)]
            away = merge_spans(self.volumes.spans(channel, start_ns, end_ns))
            counted = merge_counted(parts, (start_ns, end_ns))
            counted += merge_counted([(span, span.samples) for span in away], (start_ns, end_ns))
            yield from sorted(counted, key=lambda pair: pair[0].start_ns)

    def availability(
        self, patterns: Patterns = "*", start_ns: int = EARLIEST_NS, end_ns: int = LATEST_NS
    ) -> Iterator[DayCoverage]:
        """The coverage of each whole day that the window touches and that has any samples."""
        start_ns = max(start_ns // DAY_NS * DAY_NS, EARLIEST_NS)
        end_ns = min(-(-end_ns // DAY_NS) * DAY_NS, LATEST_NS)
        for channel, pending in self._select(patterns, start_ns, end_ns).items():
            files = {file.day: file for file in self.files.index.files(channel, start_ns, end_ns)}
            others: dict[int, list[Span]] = {}
            for span in _spans_of(pending) + self.volumes.spans(channel, start_ns, end_ns):
                others.setdefault(span.start_ns // DAY_NS, []).append(span)
            for day in sorted(files.keys() | others.keys()):
                if not start_ns // DAY_NS <= day <= (end_ns - 1) // DAY_NS:
                    continue
                spans = others.get(day, [])
                volume = next((span.volume for span in spans if span.volume), None)
                if spans:
                    spans += self.files.index.spans(files[day]) if day in files else []
                    covered = covered_ns(merge_spans(spans), day * DAY_NS, (day + 1) * DAY_NS)
                else:
                    covered = files[day].covered_ns
                yield DayCoverage(channel, date_of(day), covered / DAY_NS, volume)

    def missing_volumes(
        self, patterns: Patterns = "*", start_ns: int = EARLIEST_NS, end_ns: int = LATEST_NS
    ) -> list[str]:
        """The volumes that must be mounted before all of a window can be read."""
        missing = set()
        for channel in filter(matcher(patterns), self.volumes.channels()):
            for day, folders in self.volumes.folders(channel, start_ns, end_ns).items():
                if all(day_path(folder, channel, day).exists() for folder in folders):
                    continue
                window = intersection((day * DAY_NS, (day + 1) * DAY_NS), (start_ns, end_ns))
                file = self.files.index.file(channel, day)
                here = self.files.index.spans(file) if file else []
                for span in self.volumes.spans(channel, *window):
                    if covered_ns([*here, span], *window) > covered_ns(here, *window) + SECOND_NS // 1000:
                        missing.add(span.volume or "")
        return sorted(missing)

    def unflushed(self, patterns: Patterns = "*") -> list[Block]:
        """The blocks that may be only in the journal so far, as they arrived."""
        wanted = matcher(patterns)
        if self._intake:
            return self._intake.pending(wanted)
        return list(read_journal(self._folder / "journal", wanted))

    def close(self) -> None:
        """Write everything out and close the files. For `DataFolder`."""
        with ExitStack() as stack:
            stack.callback(self.files.index.database.close)
            stack.callback(self.volumes.close)
            if self._intake:
                self._intake.close()

    def _writer(self) -> Intake:
        if not self._intake:
            raise SeiscoreError(f"{self._folder} is open only for reading")
        return self._intake

    def _select(self, patterns: Patterns, start_ns: int, end_ns: int) -> dict[str, list[Block]]:
        """The channels that fit, each with its unflushed blocks in the window."""
        patterns = patterns if isinstance(patterns, str) else list(patterns)
        # The journal is read before the index: what leaves the one has entered the other by then.
        unflushed = self.unflushed(patterns)
        pending = by_channel(one for one in unflushed if one.start_ns < end_ns and one.end_ns > start_ns)
        stored = filter(matcher(patterns), self.files.index.channels() + self.volumes.channels())
        return {channel: pending.get(channel, []) for channel in sorted({*pending, *stored})}

    def _days(
        self, channel: str, pending: list[Block], start_ns: int, end_ns: int
    ) -> Iterator[tuple[OpenDay | None, list[Block]]]:
        """For each day its open file, and sorted, the samples that this file lacks."""
        unflushed = by_day(pending)
        stored = {file.day for file in self.files.index.files(channel, start_ns, end_ns)}
        offloaded = self.volumes.folders(channel, start_ns, end_ns)
        for day in sorted(stored | unflushed.keys() | offloaded.keys()):
            others = unflushed.get(day, [])
            with ExitStack() as stack:
                opened = stack.enter_context(self.files.open(channel, day, start_ns, end_ns))
                for path in {day_path(folder, channel, day) for folder in offloaded.get(day, ())}:
                    if path.exists():
                        file = stack.enter_context(path.open("rb"))
                        copy = OpenDay.scanned(path, file, channel, start_ns, end_ns)
                        if opened:
                            others = sorted([*others, *copy.blocks()], key=start_of)
                        opened = opened or copy
                if others:
                    others = without_repeats(others, opened.around(others) if opened else ())
                yield opened, others


def _spans_of(blocks: list[Block]) -> list[Span]:
    return [span_of(block) for day in by_day(blocks).values() for block in day]
