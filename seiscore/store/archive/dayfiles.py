"""The day files and their index, kept in step: reading, appending, rewriting and removing."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from seiscore.spans import half_sample_ns
from seiscore.store.archive.index import Appended, DayFile, Index
from seiscore.store.archive.merging import overlaps, start_of, without_repeats
from seiscore.store.archive.openday import OpenDay
from seiscore.store.archive.records import LIVE_RECORD_BYTES, Extent, find_extents, pack, scan_file
from seiscore.store.archive.sds import date_of, day_path, walk
from seiscore.store.disk import draft_of, make_folder, replacing, sync_file, sync_folder, write_all
from seiscore.times import EARLIEST_NS, LATEST_NS
from seiscore.waveform import Block

log = logging.getLogger(__name__)


class DayFiles:
    """The SDS tree of a data folder. Only the holder of the folder's lock calls what writes."""

    def __init__(self, folder: Path) -> None:
        self.root = folder / "archive"
        self.index = Index(folder / "index.sqlite")
        self.lock = threading.RLock()
        """Held by whichever of the writer's threads changes files."""
        self._damaged = folder / "damaged"

    def path(self, channel: str, day: int) -> Path:
        """Where a day file lies."""
        return day_path(self.root, channel, day)

    @contextmanager
    def open(
        self, channel: str, day: int, start_ns: int = EARLIEST_NS, end_ns: int = LATEST_NS
    ) -> Iterator[OpenDay | None]:
        """A window of a day file as it is now, whatever the writer does next; None if there is no file."""
        path = self.path(channel, day)
        while known := self.index.file(channel, day):
            extents = self.index.extents(known, start_ns, end_ns)  # may have grown beyond `known.size`
            try:
                file = path.open("rb")
            except FileNotFoundError:
                if (now := self.index.file(channel, day)) and not now.stale:
                    log.warning("%s is missing; run: seiscore archive verify", path)
                break
            with file:
                now = self.index.file(channel, day)
                if now and now.id == known.id:  # otherwise it was replaced meanwhile
                    if now.stale:
                        yield OpenDay.scanned(path, file, channel, start_ns, end_ns)
                    else:
                        yield OpenDay(path, file, channel, extents, known)
                    return
        yield None

    def append(self, channel: str, day: int, blocks: list[Block]) -> Appended | None:
        """Write and sync what is new in a day's sorted blocks. The caller enters the result in the index."""
        known = self.catch_up(channel, day)
        stored: list[Block] = []
        # In an adopted tree, the last record of the day before may run over midnight.
        for entry in (self.index.file(channel, day - 1), known):
            if entry and blocks[0].start_ns < entry.end_ns - half_sample_ns(blocks[0].rate_hz):
                with self.open(channel, entry.day) as opened:
                    stored += opened.around(blocks) if opened else []
        stored.sort(key=start_of)
        blocks = without_repeats(blocks, stored)
        if not blocks:
            return None
        if stored and overlaps(blocks, stored):
            log.warning(
                "%s, %s: new samples overlap stored ones with other values; both are kept",
                channel,
                date_of(day),
            )
        size = known.size if known else 0
        record_length = known.record_length if known else LIVE_RECORD_BYTES
        data = b"".join(pack(block, record_length) for block in blocks)
        path = self.path(channel, day)
        make_folder(path.parent)
        with path.open("ab", buffering=0) as file:
            try:
                write_all(file, data)
                sync_file(file)
            except OSError:
                file.truncate(size)
                raise
        if not known:
            sync_folder(path.parent)
        return Appended(channel, day, size + len(data), find_extents(data, size))

    def catch_up(self, channel: str, day: int) -> DayFile | None:
        """Make the index and a file agree on its length, after a crash or a change from outside."""
        path = self.path(channel, day)
        known = self.index.file(channel, day)
        size = path.stat().st_size if path.exists() else 0
        if size == (known.size if known else 0) and not (known and known.stale):
            return known
        if not size:
            self._forget(channel, day)
            return None
        start = known.size if known and not known.stale and known.size < size else 0
        with path.open("r+b") as file:
            extents = scan_file(file, channel, start)
            end = extents[-1].stop if extents else start
            if end < size:
                self._cut_off(path, file, end)
            sync_file(file)  # the journal that holds these samples may go next
        sync_folder(path.parent)
        if not start:
            self.index.replace(Appended(channel, day, end, extents))
        elif extents:
            self.index.append([Appended(channel, day, end, extents)])
        if sum(extent.length for extent in extents) < end - start:
            self.repair(channel, day)
        return self.index.file(channel, day)

    def recover(self) -> None:
        """Finish what an earlier writer left undone, and fill a new index from the files."""
        for file in self.index.unfinished_files():
            draft_of(self.path(file.channel, file.day)).unlink(missing_ok=True)
            self.catch_up(file.channel, file.day)
        if self.index.is_complete():
            return
        if self.root.is_dir():
            log.info("indexing the day files in %s", self.root)
        for channel, day in walk(self.root):
            if not self.index.file(channel, day):
                self.enter(channel, day)
        self.index.set_complete()

    def enter(self, channel: str, day: int) -> None:
        """Index a file's sound records, without changing it; or forget the file if it has gone."""
        path = self.path(channel, day)
        if not path.exists():
            self._forget(channel, day)
            return
        with path.open("rb") as file:
            self.index.replace(Appended(channel, day, path.stat().st_size, scan_file(file, channel)))

    def rewrite(self, known: DayFile, parts: Iterable[bytes], repacked: bool = False) -> None:
        """Replace a file by other records of the same samples. If `parts` raises, the file stays."""
        extents: list[Extent] = []
        size = 0
        self.index.mark_drafted(known)
        with replacing(self.path(known.channel, known.day)) as draft:
            for data in parts:
                draft.write(data)
                extents += find_extents(data, size)
                size += len(data)
            sync_file(draft)
            self.index.mark_stale(known)
        self.index.replace(Appended(known.channel, known.day, size, extents), repacked, known.change)

    def repair(self, channel: str, day: int) -> None:
        """Leave only the sound records in a file. A copy of it as it was goes to `damaged/`."""
        with self.lock:
            path = self.path(channel, day)
            with self.open(channel, day) as opened:
                parts = [run for extent in opened.extents for run in opened.runs(extent)] if opened else []
            if path.exists():
                self._set_aside(path, path.read_bytes())
            if parts and (known := self.index.file(channel, day)):
                self.rewrite(known, parts)
            else:
                self.remove(channel, day)

    def remove(self, channel: str, day: int) -> None:
        """Delete a day file, and the folders that this empties."""
        path = self.path(channel, day)
        with self.lock:
            if known := self.index.file(channel, day):
                with suppress(OSError):  # on a full disk, deleting is what makes room for the index
                    self.index.mark_stale(known)
            path.unlink(missing_ok=True)
            self._forget(channel, day)
            with suppress(OSError):
                for folder in path.relative_to(self.root).parents[:-1]:
                    (self.root / folder).rmdir()

    def _forget(self, channel: str, day: int) -> None:
        self.index.replace(Appended(channel, day, 0, []))

    def _cut_off(self, path: Path, file: BinaryIO, end: int) -> None:
        file.seek(end)
        rest = file.read()
        if len(rest.strip(b"\0")) >= LIVE_RECORD_BYTES:  # more than the torn record that a crash leaves
            self._set_aside(path, rest)
        file.truncate(end)

    def _set_aside(self, path: Path, data: bytes) -> None:
        target = self._damaged / f"{path.name}.{time.time_ns()}"
        with replacing(target) as copy:
            copy.write(data)
        log.warning("%s: damaged bytes were taken out; they are kept in %s", path, target)
