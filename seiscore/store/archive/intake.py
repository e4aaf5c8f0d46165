"""The writing side of the archive: into the journal at once, and into the day files later.

Whoever adds blocks only appends to the journal. One thread syncs it, and another writes the day files and
then removes the journal files whose samples are all safe there.
"""

import logging
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.store.archive.dayfiles import DayFiles
from seiscore.store.archive.index import Appended
from seiscore.store.archive.journal import JournalFile, journal_files, read_journal
from seiscore.store.archive.merging import by_day
from seiscore.store.archive.records import why_unfit
from seiscore.store.archive.settings import ArchiveSettings
from seiscore.store.disk import DiskError, describe
from seiscore.waveform import Block

log = logging.getLogger(__name__)

_BLOCK_OVERHEAD_BYTES = 300  # of the Python objects around a block's samples
_FLUSH_BYTES = 4 << 20
_FLUSH_BYTES_PER_CHANNEL = 64 << 10  # with less, most of what is written would be half-filled pages
_HELD_FLUSHES = 8  # how many flushes' worth is held in memory while the disk takes nothing
_LEAST_HELD_BYTES = 64 << 20
_FILES_PER_COMMIT = 250
_STORED_TYPES = tuple(map(np.dtype, (np.int32, np.float32, np.float64)))


class _Pending:
    """Blocks that are not in the day files yet."""

    def __init__(self) -> None:
        self.blocks: dict[str, list[Block]] = {}
        self.size = 0
        self.journalled = True
        """False if the journal may lack some of them."""

    def add(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            self.blocks.setdefault(block.channel, []).append(block)
            self.size += block.samples.nbytes + _BLOCK_OVERHEAD_BYTES

    def drop(self, channel: str) -> None:
        self.size -= sum(block.samples.nbytes + _BLOCK_OVERHEAD_BYTES for block in self.blocks.pop(channel))

    def all(self) -> list[Block]:
        return [block for blocks in self.blocks.values() for block in blocks]


class Intake:
    """Takes blocks from any thread. `on_stored` hears the window of the new samples of each day file."""

    def __init__(
        self, folder: Path, files: DayFiles, settings: ArchiveSettings, on_stored: Callable[[int, int], None]
    ) -> None:
        self.settings = settings
        self.fault: str | None = None
        """Why samples are not reaching the disk, as long as that lasts."""
        self._folder = folder
        self._files = files
        self._on_stored = on_stored
        self._state = threading.Condition()  # guards what follows, and is never held during a sync
        self._arriving = _Pending()
        self._leaving = _Pending()
        self._journal: JournalFile | None = None
        self._refused: set[str] = set()
        self._closed = False
        self._syncing = threading.Lock()  # keeps the journal file open while it is synced
        self._flushing = threading.Lock()
        self._flush_wanted = threading.Event()
        self._stopping = threading.Event()
        self._arriving.add(read_journal(folder, lambda _channel: True))
        if journal_files(folder):
            log.info("catching up from the journal in %s", folder)
            self._attempt(self.flush)
        self._threads = [
            threading.Thread(target=self._keep_syncing, name="journal", daemon=True),
            threading.Thread(target=self._keep_flushing, name="day files", daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def add(self, blocks: Iterable[Block]) -> None:
        """See `Archive.add`."""
        fit = [_in_stored_type(block) for block in blocks if len(block.samples) and self._is_fit(block)]
        if not fit:
            return
        with self._state:
            while not self._closed and not self.fault and self._arriving.size >= self._flush_bytes():
                self._flush_wanted.set()
                self._state.wait(1.0)  # a fast reader must not outrun the disk
            if self._closed:
                raise SeiscoreError(f"{self._folder.parent} has been closed")
            most_bytes = max(_HELD_FLUSHES * self._flush_bytes(), _LEAST_HELD_BYTES)
            if self.fault and self._arriving.size + self._leaving.size > most_bytes:
                raise DiskError(f"{self.fault}; no more samples can be held in memory")
            self._arriving.add(fit)
            self._attempt(lambda: self._append(fit))
            if not self.fault and self._arriving.size >= self._flush_bytes():
                self._flush_wanted.set()

    def pending(self, wanted: Callable[[str], bool]) -> list[Block]:
        """The blocks of the wanted channels that may not be in the day files yet."""
        with self._state:
            sides = [(c, list(b)) for side in (self._leaving, self._arriving) for c, b in side.blocks.items()]
        return [block for channel, blocks in sides if wanted(channel) for block in blocks]

    def sync(self) -> None:
        """See `Archive.sync`."""
        if self._arriving.journalled and self._leaving.journalled:
            self._sync_journal()
        else:
            self.flush()

    def flush(self) -> None:
        """See `Archive.flush`."""
        with self._flushing:
            finished = self._start_next_journal_file()
            channels = len(self._leaving.blocks)
            try:
                self._write_day_files()
            except OSError as error:
                if len(self._leaving.blocks) < channels:
                    self._carry_over(finished)
                raise DiskError(describe(error, self._files.root)) from error
            for path in finished:
                path.unlink(missing_ok=True)
            with self._state:
                self._leaving.journalled = True
                if self.fault and self._arriving.journalled:
                    log.info("the archive is being written again")
                    self.fault = None

    def close(self) -> None:
        """Write everything out. If the disk refuses, what the journal holds is kept for the next writer."""
        with self._state:
            self._closed = True
        self._stopping.set()
        self._flush_wanted.set()
        for thread in self._threads:
            thread.join()
        try:
            self.flush()
        finally:
            if self._journal:
                self._journal.close()

    def _flush_bytes(self) -> int:
        channels = max(len(self._arriving.blocks), len(self._leaving.blocks))
        return max(_FLUSH_BYTES, channels * _FLUSH_BYTES_PER_CHANNEL)

    def _is_fit(self, block: Block) -> bool:
        reason = why_unfit(block)
        if reason and block.channel not in self._refused and len(self._refused) < 1000:
            self._refused.add(block.channel)
            log.warning("samples of %r are not archived: %s", block.channel[:80], reason)
        return not reason

    def _append(self, blocks: list[Block]) -> None:
        try:
            self._journal = self._journal or JournalFile(self._folder)
            self._journal.append(blocks)
        except OSError:
            self._arriving.journalled = False
            raise

    def _sync_journal(self) -> None:
        with self._syncing:
            try:
                if journal := self._journal:
                    journal.sync()
            except OSError as error:
                self._arriving.journalled = False  # a second fsync would succeed without writing anything
                raise DiskError(describe(error, self._folder)) from error

    def _start_next_journal_file(self) -> list[Path]:
        """Hand all that has arrived to the flush, and name the journal files that hold it."""
        with self._syncing:
            with self._state:
                finished = journal_files(self._folder)
                journal, self._journal = self._journal, None
                if journal and journal.is_empty:  # closing removes it, and the next file may take its name
                    finished = [path for path in finished if path != journal.path]
                if self._leaving.size:
                    self._leaving.add(self._arriving.all())
                    self._leaving.journalled &= self._arriving.journalled
                else:
                    self._leaving = self._arriving
                self._arriving = _Pending()
                self._state.notify_all()
            if journal:
                self._attempt(journal.sync)  # the day files may take longer than the sync interval
                journal.close()
        return finished

    def _write_day_files(self) -> None:
        """Write each channel that can be written, and raise the first failure afterwards."""
        failure: OSError | None = None
        waiting = iter(list(self._leaving.blocks.items()))
        while group := list(islice(waiting, _FILES_PER_COMMIT)):
            additions: list[Appended] = []
            done = []
            with self._files.lock:
                for channel, blocks in group:
                    try:
                        for day, parts in by_day(blocks).items():
                            additions += filter(None, [self._files.append(channel, day, parts)])
                        done.append(channel)
                    except OSError as error:
                        failure = failure or error
                if additions:
                    self._files.index.append(additions)
            with self._state:
                for channel in done:
                    self._leaving.drop(channel)
            self._announce(additions)
        if failure:
            raise failure

    def _announce(self, additions: list[Appended]) -> None:
        windows: dict[int, tuple[int, int]] = {}
        for addition in additions:
            for extent in addition.extents:
                start_ns, end_ns = windows.get(addition.day, (extent.start_ns, extent.end_ns))
                windows[addition.day] = (min(start_ns, extent.start_ns), max(end_ns, extent.end_ns))
        try:
            for window in windows.values():
                self._on_stored(*window)
        except SeiscoreError as error:  # recording does not depend on the listener
            log.warning("%s", error)

    def _carry_over(self, finished: list[Path]) -> None:
        """Journal again what could not be written, so that one bad day file keeps no old journal."""
        if self._leaving.size:
            with self._state:
                self._append(self._leaving.all())
        self._sync_journal()
        self._leaving.journalled = True
        for path in finished:
            path.unlink(missing_ok=True)

    def _attempt(self, work: Callable[[], None]) -> None:
        try:
            work()
        except (OSError, SeiscoreError) as error:
            fault = describe(error, self._folder) if isinstance(error, OSError) else str(error)
            if not self.fault:
                log.error("%s; samples are held in memory until the archive can be written", fault)
            self.fault = fault

    def _keep_syncing(self) -> None:
        while not self._stopping.wait(self.settings.sync_interval_s):
            if self.fault:
                self._flush_wanted.set()
            self._attempt(self._sync_journal)

    def _keep_flushing(self) -> None:
        try:
            while not self._stopping.is_set():
                self._flush_wanted.wait(self.settings.flush_interval_s)
                if not self._stopping.is_set():
                    self._flush_wanted.clear()
                    self._attempt(self.flush)
        finally:
            if not self._stopping.is_set():
                self.fault = "the thread that writes the day files has failed"


def _in_stored_type(block: Block) -> Block:
    if block.samples.dtype in _STORED_TYPES:
        return block
    whole = block.samples.astype(np.int32) if block.samples.dtype.kind in "iub" else None
    exact = whole is not None and np.array_equal(whole, block.samples)
    return replace(block, samples=whole if whole is not None and exact else block.samples.astype(np.float64))
