"""Following a primary. A mirror only ever adds, so what is damaged or deleted there stays whole here."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.event import Event, Record
from seiscore.store.archive.records import unpack
from seiscore.store.archive.sds import date_of
from seiscore.store.catalog.revision import Revision
from seiscore.store.database import Database
from seiscore.store.disk import WriterLock, sync_folder
from seiscore.store.folder import MIRROR_FILE, DataFolder
from seiscore.store.mirror.primary import Ask
from seiscore.store.mirror.protocol import Reply

log = logging.getLogger(__name__)

_MIGRATIONS = ("CREATE TABLE cursors (feed TEXT PRIMARY KEY, cursor TEXT NOT NULL) WITHOUT ROWID",)
_SAVE_BYTES = 16 << 20  # the most that is fetched again after a break


@dataclass(slots=True)
class Fetched:
    """What one pass brought."""

    waveform_bytes: int = 0
    revisions: int = 0
    event_files: int = 0
    damaged_records: int = 0
    """Those that the primary held back."""


class Mirror:
    """A data folder that follows a primary, with how far it has got. An empty folder becomes one."""

    def __init__(self, path: Path) -> None:
        with ExitStack() as stack:
            self.folder = stack.enter_context(DataFolder(path, write=True, as_mirror=True))
            has_data = self.folder.archive.channels() or self.folder.catalog.last_sequence()
            if has_data and not self.folder.is_mirror:
                raise SeiscoreError(
                    f"{path} holds data of its own; give --data an empty folder for the mirror"
                )
            self._state = stack.enter_context(closing(Database(path / MIRROR_FILE, _MIGRATIONS)))
            self._open = stack.pop_all()
        self._unsaved: dict[str, str] = {}
        self._unsaved_bytes = 0

    def close(self) -> None:
        """Write everything out and let go of the folder."""
        self._open.close()

    def start_over(self) -> None:
        """Have the next pass compare everything again, which brings back what this mirror has lost."""
        self._state.change("DELETE FROM cursors")

    def catch_up(self, ask: Ask) -> Fetched:
        """Fetch all that is new. After a failure, the next call goes on from where this one got to."""
        fetched = Fetched()
        try:
            self._copy_events(ask, fetched)
            self._copy_waveforms(ask, fetched)
            self._copy_event_files(ask, fetched)
        finally:
            self._save()
        return fetched

    def _copy_events(self, ask: Ask, fetched: Fetched) -> None:
        for head, _ in self._feed(ask, "events"):
            revisions = (
                Revision(0, item["stored_ns"], Event.from_json(item["event"])) for item in head["items"]
            )
            fetched.revisions += self.folder.catalog.copy(revisions) if head["items"] else 0

    def _copy_waveforms(self, ask: Ask, fetched: Fetched) -> None:
        # The journal is asked for first: what leaves it meanwhile is in the day files by the time they are.
        recent, recent_data = ask("recent", {})
        for page, _ in self._feed(ask, "days"):
            for item in page["items"]:
                channel, day = item["channel"], item["day"]
                for head, data in self._feed(ask, "day", {"channel": channel, "day": str(day)}):
                    self._add(channel, data, fetched)
                    if head["damaged"]:
                        fetched.damaged_records += head["damaged"]
                        log.warning(
                            "%s, %s: damaged on the primary; verify its archive", channel, date_of(day)
                        )
        at = 0
        for channel, length in recent["lengths"].items():
            self._add(channel, recent_data[at : at + length], fetched)
            at += length

    def _copy_event_files(self, ask: Ask, fetched: Fetched) -> None:
        for page, _ in self._feed(ask, "event-files"):
            for event_id in page["items"]:
                if not self.folder.catalog.get(event_id):
                    self._copy_events(ask, fetched)  # it is newer than this pass
                if event := self.folder.catalog.get(event_id):
                    _, data = ask("event-file", {"id": event_id})
                    fetched.event_files += self.folder.keep_waveforms(event, unpack(data))

    def _add(self, channel: str, data: bytes, fetched: Fetched) -> None:
        self.folder.archive.add(unpack(data, channel))
        fetched.waveform_bytes += len(data)
        self._unsaved_bytes += len(data)

    def _feed(self, ask: Ask, question: str, subject: Record | None = None) -> Iterator[Reply]:
        """The new pages of a feed. One counts as done when the next is asked for."""
        subject = subject or {}
        feed = " ".join([question, *subject.values()])
        rows = self._state.rows("SELECT cursor FROM cursors WHERE feed = ?", feed)
        cursor = self._unsaved.get(feed, rows[0][0] if rows else "")
        more = True
        while more:
            head, data = ask(question, subject | {"after": cursor})
            yield head, data
            more = head["more"] and head["cursor"] != cursor
            if head["cursor"] != cursor:
                self._unsaved[feed] = cursor = head["cursor"]
            if self._unsaved_bytes >= _SAVE_BYTES:
                self._save()

    def _save(self) -> None:
        self.folder.archive.sync()  # a cursor must never be ahead of the samples
        if self._unsaved:
            with self._state.writing() as connection:
                connection.executemany("INSERT OR REPLACE INTO cursors VALUES (?, ?)", self._unsaved.items())
        self._unsaved, self._unsaved_bytes = {}, 0


def promote(path: Path) -> None:
    """Make a mirror an ordinary data folder, which a hub can write."""
    if not (path / MIRROR_FILE).exists():
        raise SeiscoreError(f"{path} is not a mirror, so there is nothing to promote")
    lock = WriterLock(path)
    try:
        for suffix in ("-wal", "-shm", ""):
            (path / f"{MIRROR_FILE}{suffix}").unlink(missing_ok=True)
        sync_folder(path)
    finally:
        lock.release()
